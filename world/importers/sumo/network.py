"""Reads a SUMO network into the road model."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, groupby

import numpy as np

from roadtalk.world import geometry
from roadtalk.world.geometry import Floats
from roadtalk.world.importers.sumo.classes import admitted
from roadtalk.world.importers.sumo.junction_room import Joint, trims_m
from roadtalk.world.importers.sumo.lengths import LengthFitter
from roadtalk.world.importers.sumo.net_file import LanePair, NetFile, points_of
from roadtalk.world.importers.sumo.signals import read_programs
from roadtalk.world.importers.sumo.speed_limits import SLOWEST_MPS, SpeedLimits
from roadtalk.world.inputs.errors import InputError, unknown
from roadtalk.world.inputs.xml_files import Element
from roadtalk.world.network.builder import LaneDraft, RoadBuilder
from roadtalk.world.network.road import LinkControl, RoadMap, SignalProgram, SpeedLimit

_DEFAULT_WIDTH_M = 3.2
_CONTROLS: dict[str, LinkControl] = {"s": "stop", "w": "all-way-stop", "Z": "zipper"}  # By a connection's state.


@dataclass(frozen=True)
class Placed:
    """Where a SUMO lane has gone. Its stated length need not be that of its shape."""

    index: int
    road: str
    stated_m: float
    scale: float
    trimmed_m: float

    def position_m(self, stated_position_m: float) -> float:
        """Negative positions count back from the end."""
        along_m = stated_position_m + self.stated_m if stated_position_m < 0 else stated_position_m
        return max(along_m * self.scale - self.trimmed_m, 0.0)


@dataclass
class Network:
    road: RoadMap
    placed: dict[str, Placed]  # By lane id.
    edge_lanes: dict[str, list[str]]  # Of every edge, also those left out, in SUMO's order.
    ends: dict[str, tuple[str, str]]  # The junctions of each road.
    zones: dict[str, Element]
    skipped: Counter[str]


def read_network(file: NetFile, categories: frozenset[str], additions: Sequence[Element], begin_s: float) -> Network:
    """Lanes at the sides of a road that are closed to all of `categories` are left out.

    `additions` holds the signal programs, edge types and speed signs of other files. The run starts at `begin_s`.
    """
    reader = _Reader(file, categories, SpeedLimits(file.lanes, [*file.others, *additions], begin_s))
    return reader.network(_programs(file, additions, begin_s))


class _Reader:
    def __init__(self, file: NetFile, categories: frozenset[str], limits: SpeedLimits) -> None:
        self._file, self._limits, self._builder = file, limits, RoadBuilder()
        self._skipped = Counter[str]()
        self._roads = self._open_roads(categories)
        self._ends = {name: _junctions_of(file.edges[name]) for name in self._roads}
        self._shapes = {
            lane: file.line(file.lanes[lane], file.edges[name]) for name, lanes in self._roads.items() for lane in lanes
        }
        self._joints = [
            (self._ends[name][1], (source, target), connection)
            for name, lanes in self._roads.items()
            for source in lanes
            for connection in file.leaving[source]
            if (target := file.target_of(connection)) in self._shapes
        ]
        self._placed: dict[str, Placed] = {}
        self._trimmed: dict[str, tuple[Floats, Floats]] = {}  # What the junctions took from the two ends of each lane.

    def network(self, programs: dict[str, SignalProgram]) -> Network:
        file = self._file
        self._builder.keeps_left = file.keeps_left
        self._fit_lengths()
        trims = trims_m(self._joint(*joint) for joint in self._joints)
        for name in self._roads:
            self._add_road(name, trims)
        superiors = dict(file.right_of_way())
        for junction, pair, connection in self._joints:
            self._add_link(junction, pair, connection, superiors.get(pair))
            if _place_in_program(connection) is not None and connection.text("tl") in programs:
                self._builder.signals[junction] = programs[connection.text("tl")]
        zones = {element.text("id"): element for element in file.others if element.tag == "taz"}
        self._skipped[f"speed limits below {SLOWEST_MPS:g} m/s, which are raised to it"] = len(self._limits.raised)
        road = replace(self._builder.build(), projection=file.projection)
        return Network(road, self._placed, file.edge_lanes, self._ends, zones, +self._skipped)

    def _open_roads(self, categories: frozenset[str]) -> dict[str, list[str]]:
        roads = {}
        for name, edge in self._file.edges.items():
            if edge.values.get("function", "normal") == "normal":
                lists = map(_allowed, edge.find("lane"))
                if open_at := [at for at, allowed in enumerate(lists) if allowed is None or allowed & categories]:
                    roads[name] = self._file.edge_lanes[name][open_at[0] : open_at[-1] + 1]
                else:
                    self._skipped["footways, rails and other closed edges"] += 1
        if not roads:
            raise InputError(f"{self._file.path}: the network has no road that these vehicles may use")
        return roads

    def _fit_lengths(self) -> None:
        fitter = LengthFitter(self._file, self._shapes, [pair for _, pair, _ in self._joints])
        for name, lanes in self._roads.items():
            if lines := fitter.fitted(name, lanes):
                self._shapes.update(zip(lanes, lines, strict=True))
            else:
                self._skipped["edge lengths that differ from the shape, which is driven instead"] += 1

    def _joint(self, junction: str, pair: LanePair, connection: Element) -> Joint:
        speed_mps = min(self._file.lanes[lane].number("speed") for lane in pair)
        has_stop_line = "tl" in connection.values or connection.values.get("state") in ("s", "w")
        return Joint(junction, self._shapes[pair[0]], self._shapes[pair[1]], speed_mps, has_stop_line)

    def _add_road(self, road: str, trims: Mapping[str, float]) -> None:
        drafts, cuts = [], []
        for name in self._roads[road][:: -1 if self._file.keeps_left else 1]:
            lane, line = self._file.lanes[name], self._shapes[name]
            length_m = float(geometry.stations(line)[-1])
            head_m, tail_m = (min(trims.get(junction, 0.0), length_m / 4) for junction in self._ends[road])
            head, middle, tail = geometry.split(line, head_m, length_m - tail_m)
            self._trimmed[name] = head, tail
            draft = _draft(name, middle, [lane], [self._limits.on_road(lane, self._file.edges[road])])
            # These two mean the driver's left and right in left-hand traffic too.
            draft.may_go_left, draft.may_go_right = admitted(lane, "changeLeft"), admitted(lane, "changeRight")
            drafts.append(draft)
            stated_m = max(lane.number("length", length_m), 1e-3)
            cuts.append((stated_m, length_m / stated_m, head_m))
        for draft, index, cut in zip(drafts, self._builder.add_road(road, drafts), cuts, strict=True):
            self._placed[draft.id] = Placed(index, road, *cut)

    def _add_link(self, junction: str, pair: LanePair, connection: Element, superiors: list[LanePair] | None) -> None:
        placed, control = self._placed, _CONTROLS.get(connection.values.get("state", ""))
        gives_way_to = None
        if control == "zipper":  # The file has each of its lanes give way to the other.
            superiors = []
        if superiors is not None:
            gives_way_to = frozenset(
                (placed[a].index, placed[b].index) for a, b in superiors if {a, b} <= placed.keys()
            )
        draft = self._through_junction(pair, connection)
        source, target = (placed[lane].index for lane in pair)
        via = [draft] if len(draft.points) > 1 else []
        self._builder.link(junction, source, target, via, gives_way_to, _place_in_program(connection), control)

    def _through_junction(self, pair: LanePair, connection: Element) -> LaneDraft:
        source, target = pair
        edges = [self._file.edges[self._placed[lane].road] for lane in pair]
        if lanes := self._file.internal_lanes(connection):
            name, parts = lanes[0].text("id"), [points_of(lane) for lane in lanes]
            limits = [self._limits.in_junction(lane, *edges) for lane in lanes]
        else:
            name, parts = f"{source}>{target}", [_joining_line(self._shapes[source], self._shapes[target]).tolist()]
            lanes = [self._file.lanes[lane] for lane in pair]
            limits = list(map(self._limits.on_road, lanes, edges))
        points = chain(self._trimmed[source][1].tolist(), *parts, self._trimmed[target][0].tolist())
        line = np.array([point for point, _ in groupby(points)])  # Each part starts on the end of the last.
        return _draft(name, line, [*lanes, connection], limits)


def _programs(file: NetFile, additions: Sequence[Element], begin_s: float) -> dict[str, SignalProgram]:
    own, added = ([element for element in group if element.tag == "tlLogic"] for group in (file.others, additions))
    signals = {logic.text("id") for logic in own}
    signals.update(connection.text("tl") for connection in file.connections if "tl" in connection.values)
    for logic in added:
        if logic.text("id") not in signals:
            raise logic.error(unknown("signal", logic.text("id"), signals))
    return read_programs([*own, *added], begin_s)


def _place_in_program(connection: Element) -> int | None:
    place = int(connection.number("linkIndex")) if "tl" in connection.values else -1
    return place if place >= 0 else None


def _junctions_of(edge: Element) -> tuple[str, str]:
    return edge.values.get("from", f"{edge.text('id')}<"), edge.values.get("to", f"{edge.text('id')}>")


def _allowed(element: Element) -> frozenset[str] | None:
    return admitted(element, "allow", "disallow")


def _draft(name: str, line: Floats, elements: list[Element], limits: list[SpeedLimit]) -> LaneDraft:
    """One lane with the tightest rules of the lanes and the connection that it stands for."""
    lists = [allowed for element in elements if (allowed := _allowed(element)) is not None]
    width_m = elements[0].number("width", _DEFAULT_WIDTH_M)
    return LaneDraft(
        name,
        line,
        min(limit.highest_mps if limit.varies else limit.usual_mps for limit in limits),
        width_m if width_m > 0 else _DEFAULT_WIDTH_M,
        frozenset.intersection(*lists) if lists else None,
        variable_limits=tuple(limit for limit in limits if limit.varies),
    )


def _joining_line(source: Floats, target: Floats) -> Floats:
    """The line through a junction of a network that has no internal lanes."""
    gap_m = math.dist(source[-1, :2], target[0, :2])
    if gap_m > 1:
        line = geometry.join_lines(source, target)
        if geometry.stations(line)[-1] < 2 * gap_m:
            return line
    return np.empty((0, 3))

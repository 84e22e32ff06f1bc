"""Reads a SUMO network into the road model."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, groupby
from pathlib import Path

import numpy as np

from roadtalk.world import geometry
from roadtalk.world.geometry import Floats
from roadtalk.world.importers.sumo import lengths
from roadtalk.world.importers.sumo.classes import admitted
from roadtalk.world.importers.sumo.signals import read_programs
from roadtalk.world.importers.sumo.speed_limits import SpeedLimits
from roadtalk.world.inputs.errors import InputError, unknown
from roadtalk.world.inputs.xml_files import Element, read_children, read_root
from roadtalk.world.network.builder import LaneDraft, RoadBuilder
from roadtalk.world.network.road import LinkControl, RoadMap, SpeedLimit

_DEFAULT_WIDTH_M = 3.2
_FARTHEST_M = 1e8
_LONGEST_LANE_M = 200_000.0
_ROOMY_JUNCTION_M = 6.0  # A junction with a shorter way through takes _TRIM_M from its roads, to have room to steer.
_TRIM_M = 3.0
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


@dataclass
class _Parts:
    edges: dict[str, Element] = field(default_factory=dict)
    lanes: dict[str, Element] = field(default_factory=dict)
    edge_lanes: dict[str, list[str]] = field(default_factory=dict)
    junctions: dict[str, Element] = field(default_factory=dict)
    others: list[Element] = field(default_factory=list)  # Edge types, signal programs and zones.
    leaving: dict[str, list[Element]] = field(default_factory=lambda: defaultdict(list))  # Connections, by lane id.

    def lane_id(self, connection: Element, edge_key: str, lane_key: str) -> str:
        lanes, number = self.edge_lanes.get(connection.text(edge_key), []), int(connection.number(lane_key))
        if not 0 <= number < len(lanes):
            raise connection.error(f"there is no lane {number} on an edge {connection.text(edge_key)!r}")
        return lanes[number]


def read_network(
    path: Path,
    categories: frozenset[str],
    additions: Sequence[Element],
    begin_s: float,
    inspect: Callable[[Element], None],
) -> Network:
    """Lanes at the sides of a road that are closed to all of `categories` are left out.

    `additions` are the signal programs, edge types and speed signs of other files. `inspect` is shown each element.
    """
    root = read_root(path)
    if root.tag != "net":
        raise InputError(f"{path}: this is not a SUMO network: its root is <{root.tag}>")
    inspect(root)
    parts, skipped = _gather(path, inspect), Counter[str]()
    others = [*parts.others, *additions]
    limits = SpeedLimits(parts.lanes, others, begin_s)
    roads: dict[str, list[Element]] = {}
    for name, edge in parts.edges.items():
        if edge.values.get("function", "normal") == "normal":
            lanes = edge.find("lane")
            open_ = [at for at, lane in enumerate(lanes) if (allowed := _allowed(lane)) is None or allowed & categories]
            if open_:
                roads[name] = lanes[open_[0] : open_[-1] + 1]
            else:
                skipped["footways, rails and other closed edges"] += 1
    if not roads:
        raise InputError(f"{path}: the network has no road that these vehicles may use")

    shapes = {lane.text("id"): _line(lane, parts.edges[name], parts) for name, lanes in roads.items() for lane in lanes}
    ends = {
        name: (parts.edges[name].values.get("from", f"{name}<"), parts.edges[name].values.get("to", f"{name}>"))
        for name in roads
    }
    connections = [
        (ends[name][1], source, target, connection)
        for name, lanes in roads.items()
        for source in (lane.text("id") for lane in lanes)
        for connection in parts.leaving[source]
        if (target := parts.lane_id(connection, "to", "toLane")) in shapes
    ]
    if count := _fit_lengths(shapes, roads, parts, [(source, target) for _, source, target, _ in connections]):
        skipped["edge lengths that differ from the shape, which is driven instead"] = count
    firsts, lasts = ({name: line[end, :2].tolist() for name, line in shapes.items()} for end in (0, -1))
    cramped = {j for j, a, b, _ in connections if math.dist(lasts[a], firsts[b]) < _ROOMY_JUNCTION_M}

    builder = RoadBuilder()
    builder.keeps_left = root.values.get("lefthand", "").lower() in ("true", "1")
    placed, stubs = {}, {}
    for name, lanes in roads.items():
        ordered, drafts, cuts = lanes[::-1] if builder.keeps_left else lanes, [], []
        for lane in ordered:
            line = shapes[lane.text("id")]
            length_m = float(geometry.stations(line)[-1])
            head_m, tail_m = (min(_TRIM_M, length_m / 4) * (junction in cramped) for junction in ends[name])
            head, middle, tail = geometry.split(line, head_m, length_m - tail_m)
            stubs[lane.text("id")] = head.tolist(), tail.tolist()
            draft = _draft(lane.text("id"), middle, [lane], [limits.on_road(lane, parts.edges[name])])
            drafts.append(_with_solid_lines(draft, lane, builder.keeps_left))
            stated_m = max(lane.number("length", length_m), 1e-3)
            cuts.append((stated_m, length_m / stated_m, head_m))
        for draft, index, cut in zip(drafts, builder.add_road(name, drafts), cuts, strict=True):
            placed[draft.id] = Placed(index, name, *cut)

    gives_way, signal_ids = _right_of_way(parts, placed), {}
    for junction, source, target, connection in connections:
        inner = _inner_lanes(connection, parts)
        through = [_points(lane) for lane in inner] or [_bridging(shapes[source], shapes[target]).tolist()]
        points = chain(stubs[source][1], *through, stubs[target][0])
        line = np.array([point for point, _ in groupby(points)])  # Each part starts on the end of the last.
        name = inner[0].text("id") if inner else f"{source}>{target}"
        edges = [parts.edges[placed[lane].road] for lane in (source, target)]
        if inner:
            draft = _draft(name, line, [*inner, connection], [limits.in_junction(lane, *edges) for lane in inner])
        else:
            outer = [parts.lanes[source], parts.lanes[target]]
            draft = _draft(name, line, [*outer, connection], list(map(limits.on_road, outer, edges)))
        via = [draft] if len(draft.points) > 1 else []
        signal = int(connection.number("linkIndex")) if "tl" in connection.values else -1
        if signal >= 0:
            signal_ids[junction] = connection.text("tl")
        pair = placed[source].index, placed[target].index
        control = _CONTROLS.get(connection.values.get("state", ""))
        superiors = frozenset[tuple[int, int]]() if control == "zipper" else gives_way.get(pair)
        builder.link(junction, *pair, via, superiors, signal if signal >= 0 else None, control)
    signals = {element.text("id") for element in parts.others if element.tag == "tlLogic"}
    signals.update(own.text("tl") for leaving in parts.leaving.values() for own in leaving if "tl" in own.values)
    for element in additions:
        if element.tag == "tlLogic" and element.text("id") not in signals:
            raise element.error(unknown("signal", element.text("id"), signals))
    programs = read_programs((element for element in others if element.tag == "tlLogic"), begin_s)
    builder.signals = {junction: programs[name] for junction, name in signal_ids.items() if name in programs}
    zones = {element.text("id"): element for element in parts.others if element.tag == "taz"}
    return Network(builder.build(), placed, parts.edge_lanes, ends, zones, skipped + limits.skipped)


def _gather(path: Path, inspect: Callable[[Element], None]) -> _Parts:
    parts, connections = _Parts(), []
    tables = {"edge": parts.edges, "junction": parts.junctions}
    for element in read_children(path):
        inspect(element)
        if element.tag in tables:
            tables[element.tag][element.text("id")] = element
        elif element.tag == "connection":
            connections.append(element)
        elif element.tag in ("type", "tlLogic", "taz"):
            parts.others.append(element)
        elif element.tag == "succ":
            raise element.error("this network is older than SUMO 0.13; convert it with netconvert -s")
    parts.lanes = {lane.text("id"): lane for edge in parts.edges.values() for lane in edge.find("lane")}
    parts.edge_lanes = {name: [lane.text("id") for lane in edge.find("lane")] for name, edge in parts.edges.items()}
    for connection in connections:
        parts.leaving[parts.lane_id(connection, "from", "fromLane")].append(connection)
    return parts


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


def _with_solid_lines(draft: LaneDraft, lane: Element, keeps_left: bool) -> LaneDraft:
    if "changeLeft" not in lane.values and "changeRight" not in lane.values:
        return draft
    left, right = admitted(lane, "changeLeft"), admitted(lane, "changeRight")
    return replace(draft, may_go_left=left, may_go_right=right)


def _fit_lengths(
    shapes: dict[str, Floats], roads: dict[str, list[Element]], parts: _Parts, joints: list[tuple[str, str]]
) -> int:
    """Gives shapes their stated lengths where that can be done, and counts the roads where it cannot."""
    left, entered = {source for source, _ in joints}, {target for _, target in joints}
    internal = any(name.startswith(":") for name in parts.edges)
    resizer, unfitted = None, 0
    for road, lanes in roads.items():
        names = [lane.text("id") for lane in lanes]
        lines = [shapes[name] for name in names]
        drawn_m = lengths.mean_length_m(lines)
        stated_m = sum(lane.number("length", drawn_m) for lane in lanes) / len(lanes)
        if not lengths.excess_m(stated_m, drawn_m):
            continue
        # netconvert states the mean of all lanes, also of those left out here. With no internal lanes, it measures
        # from the middle of one junction to the middle of the next.
        edge = parts.edges[road]
        whole_m = lengths.mean_length_m([_line(lane, edge, parts) for lane in edge.find("lane")])
        slack_m = 0.0 if internal else sum(map(math.dist, _junction_centres(edge, parts), lines[0][[0, -1], :2]))
        if not lengths.excess_m(stated_m, whole_m, slack_m):
            continue
        resized = None
        if (entered.isdisjoint(names) or left.isdisjoint(names)) and stated_m <= _LONGEST_LANE_M:
            resizer = resizer or lengths.Resizer(shapes)
            resized = resizer.resized(lines, stated_m - drawn_m, at_start=entered.isdisjoint(names))
        shapes.update(zip(names, resized or lines, strict=True))
        unfitted += resized is None
    return unfitted


def _junction_centres(edge: Element, parts: _Parts) -> list[Floats]:
    nodes = [parts.junctions.get(edge.values.get(key, "")) for key in ("from", "to")]
    return [np.array([node.number("x"), node.number("y")]) for node in nodes if node]


def _points(lane: Element) -> list[list[float]]:
    """Points with and without a height may share a shape, and an internal lane may have none."""
    try:
        numbers = ([*map(float, point.split(",")), 0.0] for point in lane.values.get("shape", "").split())
        points = [[x_m, y_m, z_m] for x_m, y_m, z_m, *_ in numbers]
    except ValueError:
        raise lane.error("shape: expected points such as 0.0,1.6 20.0,1.6") from None
    for point in points:
        if not (math.hypot(*point) < _FARTHEST_M and math.dist(point, points[0]) <= _LONGEST_LANE_M):
            raise lane.error(f"shape: it is not finite, or spans more than the limit of {_LONGEST_LANE_M / 1000:g} km")
    return points


def _line(lane: Element, edge: Element, parts: _Parts) -> Floats:
    """A lane's centre line. One that has shrunk to a point gets a little length, along its edge."""
    line = np.array(_points(lane))
    if not len(line):
        raise lane.error("the attribute shape is missing")
    if geometry.stations(line)[-1] > 0.01:
        return geometry.without_repeats(line)
    places = _junction_centres(edge, parts)
    heading_rad = geometry.heading_of(*places) if len(places) == 2 else 0.0
    return np.array([line[0], line[0] + (*geometry.direction(heading_rad) * 0.02, 0.0)])


def _inner_lanes(connection: Element, parts: _Parts) -> list[Element]:
    lanes: list[Element] = []
    via = connection.values.get("via")
    while via:
        if via not in parts.lanes or any(lane is parts.lanes[via] for lane in lanes):
            raise connection.error(f"via: the lane {via!r} does not exist, or leads back to itself")
        lanes.append(parts.lanes[via])
        via = next((onward.values.get("via") for onward in parts.leaving[via]), None)
    return lanes


def _bridging(source: Floats, target: Floats) -> Floats:
    """The line through a junction of a network that has no internal lanes."""
    gap_m = math.dist(source[-1, :2], target[0, :2])
    if gap_m > 1:
        line = geometry.join_lines(source, target)
        if geometry.stations(line)[-1] < 2 * gap_m:
            return line
    return np.empty((0, 3))


def _right_of_way(parts: _Parts, placed: dict[str, Placed]) -> dict[tuple[int, int], frozenset[tuple[int, int]]]:
    """A junction numbers its links by incoming lane, and each request's response has a bit for each, last first."""
    gives_way = {}
    for junction in parts.junctions.values():
        requests = {int(request.number("index")): request.text("response") for request in junction.find("request")}
        pairs = []
        for source in junction.values.get("incLanes", "").split():
            for connection in parts.leaving[source] if not source.startswith(":") else ():
                if not connection.text("to").startswith(":"):
                    target = parts.lane_id(connection, "to", "toLane")
                    known = source in placed and target in placed
                    pairs.append((placed[source].index, placed[target].index) if known else None)
        for index, pair in enumerate(pairs):
            if pair and index in requests:
                bits = zip(reversed(requests[index]), pairs, strict=False)
                gives_way[pair] = frozenset(other for bit, other in bits if bit == "1" and other)
    return gives_way

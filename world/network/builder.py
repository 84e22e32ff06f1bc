"""Assembles a road map. Built-in layouts and importers both go through here."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from roadtalk.world import geometry
from roadtalk.world.geometry import Floats
from roadtalk.world.kinematics import braking_envelope
from roadtalk.world.network.road import Lane, Link, LinkControl, RoadMap, SignalProgram, SpeedLimit, Turn
from roadtalk.world.vehicles import LATERAL_ACCEL_MPS2

LANE_WIDTH_M = 3.5
_FASTEST_MPS = 100.0
_TOUCHING_M = 0.01
_TIGHT_RADIUS_M = 4.0
_FASTEST_YAW_RAD_S = 1.5
_TRAILING_SAMPLES = 12
_NO_CURVES_MPS2 = np.full(2, _FASTEST_MPS**2)
_NO_CURVES_MPS2.flags.writeable = False


@dataclass
class LaneDraft:
    id: str
    points: Floats  # x and y, with or without height.
    speed_limit_mps: float
    width_m: float = LANE_WIDTH_M
    allowed: frozenset[str] | None = None
    oncoming: int | None = None
    may_go_left: frozenset[str] | None = None
    may_go_right: frozenset[str] | None = None
    variable_limits: tuple[SpeedLimit, ...] = ()
    stations_m: Floats = field(init=False)

    def __post_init__(self) -> None:
        points = np.asarray(self.points, dtype=np.float64)
        if points.shape[1] == 2:
            points = np.column_stack([points, np.zeros(len(points))])
        self.points, self.stations_m = points, geometry.stations(points)
        if any(later - earlier < _TOUCHING_M for earlier, later in pairwise(self.stations_m.tolist())):
            self.points = geometry.without_repeats(points)
            self.stations_m = geometry.stations(self.points)


class RoadBuilder:
    def __init__(self) -> None:
        self._drafts: list[LaneDraft] = []
        self._roads: dict[str, tuple[int, ...]] = {}
        self._links: list[Link] = []
        self.signals: dict[str, SignalProgram] = {}
        self.keeps_left = False

    def add_road(self, road: str, lanes: Sequence[LaneDraft]) -> tuple[int, ...]:
        """Add a one-way road from its lanes, right to left. Returns their indices."""
        self._roads[road] = self._add(lanes)
        return self._roads[road]

    def add_straight_road(
        self,
        road: str,
        start: ArrayLike,
        end: ArrayLike,
        lanes: int,
        speed_limit_mps: float,
        width_m: float = LANE_WIDTH_M,
    ) -> tuple[int, ...]:
        """Add a road whose left edge runs from `start` to `end`."""
        edge = np.array([start, end], dtype=np.float64)
        right = geometry.direction(geometry.heading_of(edge[0], edge[1]) - math.pi / 2)
        drafts = [
            LaneDraft(f"{road}_{number}", edge + right * width_m * (lanes - number - 0.5), speed_limit_mps, width_m)
            for number in range(lanes)
        ]
        return self.add_road(road, drafts)

    def draft(self, lane: int) -> LaneDraft:
        return self._drafts[lane]

    def link(
        self,
        junction: str,
        source: int,
        target: int,
        via: Sequence[LaneDraft] | None = None,
        gives_way_to: frozenset[tuple[int, int]] | None = None,
        signal: int | None = None,
        control: LinkControl | None = None,
    ) -> None:
        """Join two lanes, through `via` or else through a generated clothoid."""
        before, after = self._drafts[source], self._drafts[target]
        if via is None and math.dist(before.points[-1, :2], after.points[0, :2]) > _TOUCHING_M:
            line = geometry.join_lines(before.points, after.points)
            limit_mps = min(before.speed_limit_mps, after.speed_limit_mps)
            via = [LaneDraft(f"{before.id}>{after.id}", line, limit_mps, before.width_m)]
        turn = turn_of(before.points, after.points)
        inside = self._add(via or ())
        self._links.append(Link(junction, source, inside, target, turn, gives_way_to, signal, control=control))

    def build(self) -> RoadMap:
        """The curve speeds of lanes inside junctions are set when the map is fitted to its traffic."""
        places = {lane: (road, lanes, at) for road, lanes in self._roads.items() for at, lane in enumerate(lanes)}
        lanes = []
        for index, draft in enumerate(self._drafts):
            road, siblings, at = places.get(index, (None, (index,), 0))
            left, right = siblings[at + 1] if at + 1 < len(siblings) else None, siblings[at - 1] if at else None
            lanes.append(make_lane(index, draft, road, left, right))
        return RoadMap(tuple(lanes), tuple(self._links), self._roads, self.signals, keeps_left=self.keeps_left)

    def _add(self, lanes: Sequence[LaneDraft]) -> tuple[int, ...]:
        self._drafts.extend(lanes)
        return tuple(range(len(self._drafts) - len(lanes), len(self._drafts)))


def make_lane(
    index: int, draft: LaneDraft, road: str | None = None, left: int | None = None, right: int | None = None
) -> Lane:
    length_m = float(draft.stations_m[-1])
    bends = road is not None and len(draft.points) > 2
    return Lane(
        index=index,
        id=draft.id,
        road=road,
        points=draft.points,
        stations_m=draft.stations_m,
        length_m=length_m,
        width_m=draft.width_m,
        speed_limit_mps=draft.speed_limit_mps,
        curve_mps2=_curve_speeds(draft.points, 0.0, length_m) if bends else _NO_CURVES_MPS2,
        allowed=draft.allowed,
        left=left,
        right=right,
        oncoming=draft.oncoming,
        may_go_left=draft.may_go_left,
        may_go_right=draft.may_go_right,
        variable_limits=draft.variable_limits,
    )


def with_line(lane: Lane, points: Floats) -> Lane:
    """The same lane with another centre line."""
    stations_m = geometry.stations(points)
    length_m, bends = float(stations_m[-1]), lane.road is not None and len(points) > 2
    curve_mps2 = _curve_speeds(points, 0.0, length_m) if bends else _NO_CURVES_MPS2
    return replace(lane, points=points, stations_m=stations_m, length_m=length_m, curve_mps2=curve_mps2)


def with_curves_along(before: Floats, lanes: Sequence[Lane], after: Floats) -> Iterator[Lane]:
    """The lanes of a way through a junction, slowed for its curves. A kink shows only in the line as a whole."""
    line = geometry.without_repeats(np.concatenate([before, *(lane.points for lane in lanes), after]))
    start_m = float(geometry.stations(before)[-1])
    for lane in lanes:
        curve_mps2 = _curve_speeds(line, start_m, lane.length_m)
        so_far_mps2: Floats | float = _FASTEST_MPS**2
        if lane.curve_mps2 is not _NO_CURVES_MPS2:
            at_m = np.linspace(0, lane.length_m, len(curve_mps2))
            so_far_mps2 = np.interp(at_m, lane.curve_stations_m, lane.curve_mps2)
        curve_mps2 = np.minimum(curve_mps2, so_far_mps2)
        radius_m = float(curve_mps2[-_TRAILING_SAMPLES:].min()) / LATERAL_ACCEL_MPS2
        tight_mps = max(radius_m * _FASTEST_YAW_RAD_S, math.sqrt(radius_m * LATERAL_ACCEL_MPS2))
        yield replace(lane, curve_mps2=curve_mps2, tight_mps=tight_mps if radius_m < _TIGHT_RADIUS_M else math.inf)
        start_m += lane.length_m


def _curve_speeds(line: Floats, start_m: float, length_m: float) -> Floats:
    at_m = np.linspace(0.0, length_m, math.ceil(length_m) + 1)
    curvature = np.maximum(geometry.curvatures(line, start_m + at_m), LATERAL_ACCEL_MPS2 / _FASTEST_MPS**2)
    # Each dip is made a sample wider, so that a planner which looks once a metre cannot miss it.
    curvature[:-1] = np.maximum(curvature[:-1], curvature[1:])
    return braking_envelope(LATERAL_ACCEL_MPS2 / curvature, at_m)


def turn_of(before: Floats, after: Floats) -> Turn:
    turn_rad = geometry.heading_of(*after[:2].tolist()) - geometry.heading_of(*before[-2:].tolist())
    turn_deg = math.degrees(math.remainder(turn_rad, math.tau))
    if abs(turn_deg) > 160:
        return "u-turn"
    return "straight" if abs(turn_deg) < 30 else "left" if turn_deg > 0 else "right"

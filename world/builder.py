"""Assembles a road map. Built-in layouts and importers both go through here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from roadtalk.world import geometry
from roadtalk.world.geometry import Floats
from roadtalk.world.kinematics import braking_envelope
from roadtalk.world.road import Lane, Link, RoadMap, SignalProgram, Turn
from roadtalk.world.vehicles import LATERAL_ACCEL_MPS2

LANE_WIDTH_M = 3.5
_FASTEST_MPS = 100.0
_TOUCHING_M = 0.01


@dataclass
class LaneDraft:
    id: str
    points: Floats  # x and y, with or without height.
    speed_limit_mps: float
    width_m: float = LANE_WIDTH_M
    allowed: frozenset[str] | None = None
    oncoming: int | None = None

    def __post_init__(self) -> None:
        points = np.asarray(self.points, dtype=np.float64)
        self.points = geometry.without_repeats(np.pad(points, ((0, 0), (0, 3 - points.shape[1]))))


class RoadBuilder:
    def __init__(self) -> None:
        self._drafts: list[LaneDraft] = []
        self._roads: dict[str, tuple[int, ...]] = {}
        self._links: list[Link] = []
        self.signals: dict[str, SignalProgram] = {}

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
    ) -> None:
        """Join two lanes, through `via` or else through a generated clothoid."""
        before, after = self._drafts[source], self._drafts[target]
        start, end = before.points[-1], after.points[0]
        start_rad, end_rad = geometry.heading_of(*before.points[-2:]), geometry.heading_of(*after.points[:2])
        if via is None and math.dist(start[:2], end[:2]) > _TOUCHING_M:
            line = geometry.smooth_join(start[:2], start_rad, end[:2], end_rad)
            along_m = geometry.stations(line)
            points = np.column_stack([line, np.interp(along_m, (0, along_m[-1]), (start[2], end[2]))])
            limit_mps = min(before.speed_limit_mps, after.speed_limit_mps)
            via = [LaneDraft(f"{before.id}>{after.id}", points, limit_mps, before.width_m)]
        turn = _turn_of(end_rad - start_rad)
        self._links.append(Link(junction, source, self._add(via or ()), target, turn, gives_way_to, signal))

    def build(self) -> RoadMap:
        places = {lane: (road, lanes, at) for road, lanes in self._roads.items() for at, lane in enumerate(lanes)}
        surroundings = self._surroundings()
        lanes = []
        for index, draft in enumerate(self._drafts):
            road, siblings, at = places.get(index, (None, (index,), 0))
            stations_m = geometry.stations(draft.points)
            length_m = float(stations_m[-1])
            lanes.append(
                Lane(
                    index=index,
                    id=draft.id,
                    road=road,
                    points=draft.points,
                    stations_m=stations_m,
                    length_m=length_m,
                    width_m=draft.width_m,
                    speed_limit_mps=draft.speed_limit_mps,
                    curve_mps2=_curve_speeds(*surroundings.get(index, (draft.points, 0.0)), length_m),
                    allowed=draft.allowed,
                    left=siblings[at + 1] if at + 1 < len(siblings) else None,
                    right=siblings[at - 1] if at else None,
                    oncoming=draft.oncoming,
                )
            )
        return RoadMap(tuple(lanes), tuple(self._links), self._roads, self.signals)

    def _add(self, lanes: Sequence[LaneDraft]) -> tuple[int, ...]:
        self._drafts.extend(lanes)
        return tuple(range(len(self._drafts) - len(lanes), len(self._drafts)))

    def _surroundings(self) -> dict[int, tuple[Floats, float]]:
        """For each lane inside a junction, the line through it and where the lane starts on that line.

        A kink where two lanes meet shows only in the line as a whole.
        """
        found = {}
        for link in self._links:
            parts = [self._drafts[link.source].points[-2:], *(self._drafts[lane].points for lane in link.via)]
            line = geometry.without_repeats(np.vstack([*parts, self._drafts[link.target].points[:2]]))
            starts_m = np.cumsum([geometry.stations(part)[-1] for part in parts])
            found.update({lane: (line, float(start_m)) for lane, start_m in zip(link.via, starts_m, strict=False)})
        return found


def _curve_speeds(line: Floats, start_m: float, length_m: float) -> Floats:
    if len(line) == 2:
        return np.full(2, _FASTEST_MPS**2)
    at_m = np.linspace(0.0, length_m, math.ceil(length_m) + 1)
    curvature = np.maximum(geometry.curvatures(line, start_m + at_m), LATERAL_ACCEL_MPS2 / _FASTEST_MPS**2)
    return braking_envelope(LATERAL_ACCEL_MPS2 / curvature, at_m)


def _turn_of(turn_rad: float) -> Turn:
    turn_deg = math.degrees(math.remainder(turn_rad, math.tau))
    if abs(turn_deg) > 160:
        return "u-turn"
    return "straight" if abs(turn_deg) < 30 else "left" if turn_deg > 0 else "right"

"""Cuts a map's roads at the border of the focus, and surveys the junctions inside it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from roadtalk.world import geometry
from roadtalk.world.conflicts.journeys import Journey
from roadtalk.world.conflicts.preprocess import Fitted
from roadtalk.world.focus import Focus, junction_places
from roadtalk.world.kinematics import stopping_distance_m
from roadtalk.world.network.road import RoadMap
from roadtalk.world.vehicles import EASY_DECEL_MPS2, size_class

_SPACING_M = 2.0
_SHORTEST_GAP_M = 30.0  # Two parts of a road in focus that are closer than this become one.
_SPARE_M = 5.0
_RUN_UP_S = 2.0
_RUN_UP_M = 20.0


class Span(NamedTuple):
    """A part of a road."""

    from_m: float
    until_m: float
    in_focus: bool


class Area:
    """`fitted` has the survey of the junctions in focus alone."""

    def __init__(self, road: RoadMap, journeys: Iterable[Journey], focus: Focus, imported: bool) -> None:
        self._plain = road
        self._journeys = list(dict.fromkeys(journeys))
        self._behind = {road.lanes[link.target].road: link.junction for link in road.links}
        self._ahead = {road.lanes[link.source].road: link.junction for link in road.links}
        self._longest_m: dict[str, float] = defaultdict(float)
        for roads, kind in self._journeys:
            for name in roads:
                self._longest_m[name] = max(self._longest_m[name], kind.length)
        self._covered = {name: self._covered_by(focus, name) for name in self._longest_m}
        places = junction_places(road)
        inside = focus.contains(np.array(list(places.values()), dtype=np.complex128))
        self._junctions = {name for name, within in zip(places, inside, strict=True) if within}
        # The border needs a road on which a vehicle can stand. Without one, the area takes in the next junction.
        while True:
            self.fitted = Fitted(road, self._visits(), imported, may_cut=False)  # Spans are on whole roads.
            if not (beyond := set(self._beyond_cramped_roads())):
                break
            self._junctions |= beyond
        self.spans = {name: self._cut(name) for name in self._longest_m}  # Of each road that is used, in order.

    def _length_m(self, road: str) -> float:
        return min(self._plain.lanes[lane].length_m for lane in self._plain.roads[road])

    def _run_up_m(self, road: str) -> float:
        """The least road on which a vehicle can appear at full speed, negotiate, and still stop with ease."""
        limit_mps = max(self._plain.lanes[lane].speed_limit_mps for lane in self._plain.roads[road])
        return stopping_distance_m(limit_mps, EASY_DECEL_MPS2) + _RUN_UP_S * limit_mps + _RUN_UP_M

    def _covered_by(self, focus: Focus, road: str) -> list[tuple[float, float]]:
        """The parts of a road that the discs cover."""
        lane, length_m = self._plain.lanes[self._plain.roads[road][0]], self._length_m(road)
        shares = np.linspace(0.0, 1.0, int(length_m / _SPACING_M) + 2)
        points = geometry.points_at(lane.points, lane.stations_m, shares * lane.length_m)
        inside = np.concatenate([[False], focus.contains(points[:, 0] + 1j * points[:, 1]), [False]])
        edges = np.flatnonzero(np.diff(inside)).reshape(-1, 2).tolist()
        return [(float(shares[first] * length_m), float(shares[last - 1] * length_m)) for first, last in edges]

    def _visits(self) -> Iterator[Journey]:
        """The parts of journeys that lie in the area."""
        for roads, kind in self._journeys:
            cuts = [at for at in range(1, len(roads)) if self._behind[roads[at]] not in self._junctions]
            for first, last in pairwise([0, *cuts, len(roads)]):
                if last - first > 1 or self._covered[roads[first]] or any(self._ends_in_focus(roads[first])):
                    yield Journey(roads[first:last], kind)

    def _ends_in_focus(self, road: str) -> tuple[bool, bool]:
        return self._behind.get(road) in self._junctions, self._ahead.get(road) in self._junctions

    def _clear_m(self, road: str) -> float:
        """From here on, the longest of its vehicles is clear of the junction behind."""
        longest_m, surveyed = self._longest_m[road], self.fitted.road
        return max(longest_m, *(surveyed.clear_from_m(lane, size_class(longest_m)) for lane in self._plain.roads[road]))

    def usable_m(self, road: str) -> float:
        return min(map(self.fitted.road.usable_m, self._plain.roads[road]))

    def _beyond_cramped_roads(self) -> Iterator[str]:
        for name in self._longest_m:
            starts_inside, ends_inside = self._ends_in_focus(name)
            if ends_inside and not starts_inside and name in self._behind and name not in self.fitted.road.roads:
                yield self._behind[name]
            leaves = starts_inside and not ends_inside and name in self._ahead
            if leaves and self.usable_m(name) < self._clear_m(name) + _SPARE_M:
                yield self._ahead[name]

    def _cut(self, road: str) -> list[Span]:
        """Next to a junction that is outside there is always a span outside, if only of no length."""
        length_m, run_up_m = self._length_m(road), self._run_up_m(road)
        starts_inside, ends_inside = self._ends_in_focus(road)
        parts = list(self._covered[road])
        if starts_inside:
            parts.append((0.0, min(self._clear_m(road) + run_up_m, length_m)))
        if ends_inside:
            parts.append((max(self.usable_m(road) - run_up_m, 0.0), length_m))
        spans, done_m = [], 0.0
        for from_m, until_m in _joined(parts):
            # A road that begins or ends the map needs no sliver outside.
            from_m = 0.0 if from_m < _SHORTEST_GAP_M and road not in self._behind else from_m
            until_m = length_m if until_m > length_m - _SHORTEST_GAP_M and road not in self._ahead else until_m
            first, last = starts_inside and from_m == 0, ends_inside and until_m == length_m
            if first or last or until_m - from_m >= run_up_m:  # Else a disc only grazes the road.
                if not first and (from_m > 0 or road in self._behind):
                    spans.append(Span(done_m, from_m, False))
                spans.append(Span(from_m, until_m, True))
                done_m = until_m
        if not spans or done_m < length_m or (road in self._ahead and not ends_inside):
            spans.append(Span(done_m, length_m, False))
        return spans


def _joined(parts: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
    joined: list[tuple[float, float]] = []
    for from_m, until_m in sorted(parts):
        if joined and from_m < joined[-1][1] + _SHORTEST_GAP_M:
            joined[-1] = joined[-1][0], max(joined[-1][1], until_m)
        else:
            joined.append((from_m, until_m))
    return joined

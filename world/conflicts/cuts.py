"""Cuts roads, so that a stretch in the middle of one can be a junction.

The first part of a road keeps its name and the indices of its lanes. The next is named like `main~1`.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, count, pairwise
from typing import NamedTuple

import msgspec
import numpy as np

from roadtalk.world import geometry
from roadtalk.world.demand.trips import Trip
from roadtalk.world.network.road import Lane, Link, RoadMap

_SHORTEST_PART_M = 0.2


class Cut(NamedTuple):
    """A stretch of a road that becomes the inside of a junction. Its ends are shares of the road's length."""

    road: str
    from_share: float
    until_share: float
    junction: str


class _Part(NamedTuple):
    """A part of a lane that is still on a road."""

    road: str
    lane: int
    from_m: float


class CutMap:
    """`road` is the map with the cuts made, and `moved` puts a trip on it."""

    def __init__(self, road: RoadMap, cuts: Sequence[Cut]) -> None:
        self._whole = road
        self._lanes, self._roads = list(road.lanes), dict(road.roads)
        self._parts: dict[int, list[_Part]] = defaultdict(list)  # By the index of the whole lane.
        added: list[Link] = []
        for name in dict.fromkeys(cut.road for cut in cuts):
            added += self._cut(name, sorted(cut for cut in cuts if cut.road == name))
        last = {lane: parts[-1].lane for lane, parts in self._parts.items()}

        def rerouted(link: Link) -> Link:
            gives_way_to = link.gives_way_to and frozenset((last.get(a, a), b) for a, b in link.gives_way_to)
            return replace(link, source=last.get(link.source, link.source), gives_way_to=gives_way_to)

        links = (*map(rerouted, road.links), *added)
        cut_roads = {cut.road: self.parts_of([cut.road]) for cut in cuts}
        cut_roads |= {name: self.parts_of(parts) for name, parts in road.cut_roads.items()}
        self.road = replace(road, lanes=tuple(self._lanes), links=links, roads=self._roads, cut_roads=cut_roads)

    def parts_of(self, roads: Sequence[str]) -> tuple[str, ...]:
        """The same way as a list of whole roads."""
        return tuple(part.road for name in roads for part in self._parts_of(self._whole.roads[name][0]))

    def moved(self, trip: Trip) -> Trip:
        """It starts, stops and ends in the same places, as far as those are still on roads."""
        roads = self.parts_of(trip.roads)
        if len(roads) == len(trip.roads):
            return trip
        first_legs = [0, *accumulate(len(self.parts_of([name])) for name in trip.roads)]
        first, lane, front_m = self._locate(trip.lane, trip.front_m)
        stops = []
        for stop in trip.stops:
            part, stop_lane, at_m = self._locate(stop.lane, stop.at_m)
            stops.append(stop._replace(leg=max(first_legs[stop.leg] + part - first, 0), lane=stop_lane, at_m=at_m))
        part, _, arrive_m = self._locate(self._whole.roads[trip.roads[-1]][0], trip.arrive_m)
        last = max(first_legs[-2] + part, first + max((stop.leg for stop in stops), default=0))
        return msgspec.structs.replace(
            trip,
            roads=roads[first : last + 1],
            lane=lane,
            depart_m=max(front_m - trip.kind.length, 0.0),
            arrive_m=arrive_m if last == first_legs[-2] + part else math.inf,
            stops=tuple(stops),
        )

    def _parts_of(self, lane: int) -> list[_Part]:
        return self._parts.get(lane) or [_Part(self._whole.lanes[lane].road or "", lane, 0.0)]

    def _locate(self, lane: int, at_m: float) -> tuple[int, int, float]:
        """Which part of a lane a position is on or just past, that part's lane, and the position on it."""
        parts = self._parts_of(lane)
        number = max(sum(part.from_m <= at_m for part in parts) - 1, 0)
        return number, parts[number].lane, at_m - parts[number].from_m

    def _cut(self, name: str, cuts: Sequence[Cut]) -> list[Link]:
        road, lanes = self._whole, self._whole.roads[name]
        guide_m = road.lanes[lanes[0]].length_m
        shares = [share for cut in cuts for share in (cut.from_share, cut.until_share)]
        at_m = np.clip(np.array(shares) * guide_m, _SHORTEST_PART_M, guide_m - _SHORTEST_PART_M)
        at_m[::2] = np.minimum(at_m[::2], at_m[1::2] - _SHORTEST_PART_M / 2)
        bounds_m = [[road.abreast_m(lanes[0], m, lane) for m in (0.0, *at_m.tolist(), guide_m)] for lane in lanes]
        rows = []  # The lanes of each part, and between them those of each cut.
        for number, spans_m in enumerate(zip(*map(pairwise, bounds_m), strict=True)):
            own = tuple(range(len(self._lanes), len(self._lanes) + len(lanes))) if number else lanes
            own_name = next(f"{name}~{n}" for n in count(1) if f"{name}~{n}" not in self._roads) if number else name
            self._lanes += [road.lanes[lane] for lane in lanes] if number else []
            for place, (lane, index, span_m) in enumerate(zip(lanes, own, spans_m, strict=True)):
                piece = _piece(road.lanes[lane], index, *span_m)
                if number % 2:
                    piece = replace(piece, id=f"{piece.id}@{span_m[0]:.0f}", road=None, left=None, right=None)
                else:
                    left, right = own[place + 1] if place + 1 < len(own) else None, own[place - 1] if place else None
                    own_id = piece.id + own_name.removeprefix(name)
                    piece = replace(piece, id=own_id, road=own_name, left=left, right=right)
                    self._parts[lane].append(_Part(own_name, index, span_m[0]))
                self._lanes[index] = piece
            if not number % 2:
                self._roads[own_name] = own
            rows.append(own)
        return [
            Link(cut.junction, source, (via,), target, "straight")
            for number, cut in enumerate(cuts)
            for source, via, target in zip(*rows[2 * number : 2 * number + 3], strict=True)
        ]


def _piece(lane: Lane, index: int, from_m: float, until_m: float) -> Lane:
    inner = (lane.stations_m > from_m + 1e-3) & (lane.stations_m < until_m - 1e-3)
    at_m = np.concatenate([[from_m], lane.stations_m[inner], [until_m]])
    samples_m = np.linspace(from_m, until_m, 2 if lane.even_curve_mps2 else int(until_m - from_m) + 2)
    return replace(
        lane,
        index=index,
        points=geometry.points_at(lane.points, lane.stations_m, at_m),
        stations_m=at_m - from_m,
        length_m=float(until_m - from_m),
        curve_mps2=np.interp(samples_m, lane.curve_stations_m, lane.curve_mps2),
    )

"""Gives bridges a height where the map has none, so that roads that only pass over one another do not collide.

Wherever two lanes cross and no junction has both, each is at a *site*: a junction, or a stretch of a road. Sites with
no room for a ramp between them are one. Each site gets the lowest level that keeps it clear of those it crosses, and
roads rise and fall between their sites.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import count, pairwise
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
import shapely

from roadtalk.world import geometry
from roadtalk.world.network.road import Lane, RoadMap
from roadtalk.world.vehicles import HEADROOM_M

if TYPE_CHECKING:
    from scipy.cluster.hierarchy import DisjointSet

_LEVEL_M = 6.0
_CLEARANCE_M = HEADROOM_M + 0.5
_BESIDE_M = 4.0  # Bodies on lanes that are this near may touch.
_LEVEL_RUN_M = 12.0  # A bridge is at full height this far beyond that.
_SHORTEST_RAMP_M = 10.0
_RAMP_M = 25.0
_LONGEST_SPAN_M = 600.0


class _Stretch(NamedTuple):
    """A part of the roads between two junctions, in shares of the way from the first by name to the second."""

    roads: tuple[str, ...]
    from_share: float
    until_share: float


_Site: TypeAlias = str | _Stretch  # A junction goes by its name.


def with_bridges(road: RoadMap, ends: Mapping[str, tuple[str, str]]) -> RoadMap:
    """`ends` gives the two junctions of each road."""
    streets = _Streets(road, ends)
    crossings = list(streets.crossings())
    if all(abs(rise_m) >= _CLEARANCE_M for _, _, rise_m in crossings):
        return road
    sites = streets.grouped([site for crossing in crossings for site in crossing[:2]])
    crossed: dict[_Site, list[tuple[_Site, float]]] = defaultdict(list)
    for site, other, rise_m in crossings:
        if not sites.connected(site, other):  # Else they cross on the level, and get a conflict zone.
            crossed[sites[site]].append((sites[other], rise_m))
            crossed[sites[other]].append((sites[site], -rise_m))
    lifts_m: dict[_Site, float] = {}
    # The largest sites stay on the ground.
    for site in sorted(crossed, key=lambda site: (-sum(isinstance(s, str) for s in sites.subset(site)), repr(site))):
        taken_m = [lifts_m[other] - rise_m for other, rise_m in crossed[site] if other in lifts_m]
        lifts_m[site] = next(m for m in count(0.0, _LEVEL_M) if all(abs(m - at_m) >= _CLEARANCE_M for at_m in taken_m))
    return streets.lifted({site: lifts_m.get(sites[site], 0.0) for site in sites})


class _Streets:
    """The two directions of a street rise and fall together, so they are treated as one."""

    def __init__(self, road: RoadMap, ends: Mapping[str, tuple[str, str]]) -> None:
        self._road, self._ends = road, ends
        self._junction_of = {lane: link.junction for link in road.links for lane in link.via}
        self._lines = np.array([shapely.linestrings(lane.points[:, :2]) for lane in road.lanes])
        by_ends = defaultdict(list)
        for name in road.roads:
            by_ends[ends[name]].append(name)
        self._streets = {}
        for name in road.roads:
            back = (other for other in by_ends[ends[name][::-1]] if self._run_together(name, other))
            self._streets[name] = tuple(sorted({name, next(back, name)}))

    def crossings(self) -> Iterator[tuple[_Site, _Site, float]]:
        """The two sites of each crossing, and how far the first is above the second already."""
        lanes, lines = self._road.lanes, self._lines
        nodes = [self._ends[lane.road] if lane.road else (self._junction_of[lane.index],) for lane in lanes]
        for a, b in sorted(shapely.STRtree(lines).query(lines).T.tolist()):
            if a >= b or (set(nodes[a]) & set(nodes[b]) and not (lanes[a].road and lanes[b].road)):
                continue
            same_street = lanes[a].road and self._streets[lanes[a].road or ""] == self._streets.get(lanes[b].road or "")
            if not same_street and shapely.crosses(lines[a], lines[b]):
                for point in shapely.centroid(shapely.get_parts(shapely.intersection(lines[a], lines[b]))):
                    (site, height_m), (other, other_m) = self._site(a, b, point), self._site(b, a, point)
                    yield site, other, height_m - other_m

    def grouped(self, sites: list[_Site]) -> "DisjointSet[_Site]":
        """Joins the sites, and the junctions, that lie too close along a street for a ramp."""
        from scipy.cluster.hierarchy import DisjointSet

        groups = DisjointSet(sites)
        stretches = _by_street(sites)
        for street in sorted(set(self._streets.values())):
            first, last = sorted(self._ends[street[0]])
            row: list[tuple[_Site, float, float]] = [
                (own, own.from_share, own.until_share) for own in stretches[street]
            ]
            reached = 0.0
            for (site, _, until), (other, start, _) in pairwise([(first, 0.0, 0.0), *row, (last, 1.0, 1.0)]):
                reached = max(reached, until)
                if (start - reached) * self._length_m(street[0]) < _SHORTEST_RAMP_M:
                    groups.add(site)
                    groups.add(other)
                    groups.merge(site, other)
        return groups

    def lifted(self, lifts_m: Mapping[_Site, float]) -> RoadMap:
        stretches, lanes = _by_street(list(lifts_m)), []
        for lane in self._road.lanes:
            if lane.road:
                first, last = sorted(self._ends[lane.road])
                own = [(s.from_share, s.until_share, lifts_m[s]) for s in stretches[self._streets[lane.road]]]
                flats = [(0.0, 0.0, lifts_m.get(first, 0.0)), *own, (1.0, 1.0, lifts_m.get(last, 0.0))]
                if self._is_backward(lane.road):
                    flats = sorted((1 - until, 1 - start, lift_m) for start, until, lift_m in flats)
            else:
                flats = [(0.0, 1.0, lifts_m.get(self._junction_of[lane.index], 0.0))]
            lanes.append(_lifted(lane, flats) if any(lift_m for _, _, lift_m in flats) else lane)
        return replace(self._road, lanes=tuple(lanes))

    def _site(self, index: int, other: int, point: shapely.Geometry) -> tuple[_Site, float]:
        """Where one lane crosses another, and its height there."""
        lane = self._road.lanes[index]
        at_m = float(shapely.line_locate_point(self._lines[index], point))
        height_m = float(np.interp(at_m, lane.stations_m, lane.points[:, 2]))
        if not lane.road:
            return self._junction_of[index], height_m
        # At a shallow angle the two lanes overlap for a long way.
        first_m, last_m = max(at_m - _LONGEST_SPAN_M / 2, 0.0), min(at_m + _LONGEST_SPAN_M / 2, lane.length_m)
        samples_m = np.append(np.arange(first_m, last_m, 2.0), last_m)
        places = shapely.points(geometry.points_at(lane.points[:, :2], lane.stations_m, samples_m))
        apart_m = samples_m[~shapely.dwithin(self._lines[other], places, _BESIDE_M)]
        from_m, until_m = apart_m[apart_m < at_m].max(initial=first_m), apart_m[apart_m > at_m].min(initial=last_m)
        shares = np.clip(np.array([from_m - _LEVEL_RUN_M, until_m + _LEVEL_RUN_M]) / lane.length_m, 0, 1)
        shares = 1 - shares[::-1] if self._is_backward(lane.road) else shares
        return _Stretch(self._streets[lane.road], *shares.tolist()), height_m

    def _is_backward(self, road: str) -> bool:
        return self._ends[road][0] > self._ends[road][1]

    def _length_m(self, road: str) -> float:
        return self._road.lanes[self._road.roads[road][0]].length_m

    def _run_together(self, road: str, other: str) -> bool:
        lanes = [self._road.lanes[lane] for name in (road, other) for lane in self._road.roads[name]]
        apart_m = shapely.hausdorff_distance(self._lines[lanes[0].index], self._lines[lanes[-1].index])
        return bool(apart_m < 2 * sum(lane.width_m for lane in lanes))


def _by_street(sites: list[_Site]) -> dict[tuple[str, ...], list[_Stretch]]:
    stretches = defaultdict(list)
    for stretch in sorted({site for site in sites if isinstance(site, _Stretch)}):
        stretches[stretch.roads].append(stretch)
    return stretches


def _lifted(lane: Lane, flats: list[tuple[float, float, float]]) -> Lane:
    """`flats` are the level parts of a lane, in order: from which share of its length, to which, and by how much."""
    knots: list[tuple[float, float]] = []
    for from_share, until_share, lift_m in flats:
        from_m, until_m = from_share * lane.length_m, until_share * lane.length_m
        if knots and from_m - knots[-1][0] > 2 * _RAMP_M:  # There is room to come down to the ground.
            knots += [(knots[-1][0] + _RAMP_M, 0.0), (from_m - _RAMP_M, 0.0)]
        knots += [(at_m, lift_m) for at_m in (from_m, until_m) if not knots or at_m > knots[-1][0]]
    knots_m, lifts_m = np.array(knots).T
    new = np.abs(knots_m[:, None] - lane.stations_m).min(axis=1) > 0.01
    stations_m = np.unique(np.concatenate([lane.stations_m, knots_m[new]]))
    points = geometry.points_at(lane.points, lane.stations_m, stations_m)
    points[:, 2] += np.interp(stations_m, knots_m, lifts_m)
    return replace(lane, points=points, stations_m=stations_m)

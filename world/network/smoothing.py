"""Rounds the corners of an imported map's centre lines.

A map draws a bend as a few straight pieces. Driven as drawn, each corner is a tight turn: a motorway that bends by 5°
would be taken at 8 m/s, and a truck's tail would swing over the next lane. So each line is treated as an elastic rod,
which bends as evenly as it can while it stays close to the drawn line.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import solveh_banded
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from roadtalk.world import geometry
from roadtalk.world.geometry import Bools, Floats, Ints
from roadtalk.world.network.builder import with_line
from roadtalk.world.network.road import Lane, RoadMap

ROAD_TOLERANCE_M = 0.75  # How far a line may move.
JUNCTION_TOLERANCE_M = 1.5
_ROAD_SPACING_M, _JUNCTION_SPACING_M = 2.0, 1.0
_SPREAD_M = 12.0  # A slight corner is spread over about this much to either side.
_SHORT_ROAD_M = 3.0  # No vehicle can wait on a shorter road, so it is part of the junctions at its ends.
_ROUNDS = 8
_MOST_LEFT_OUT = 25  # Points in a row. A slight corner moves a long straight a long way.
_SHARP_RAD = math.radians(2)
_SLIGHT_RAD = 0.003  # A corner that slows nobody below 45 m/s.


def with_smooth_lines(road: RoadMap) -> RoadMap:
    """The ends of the roads stay where they are, and so do U-turns."""
    short = {
        name
        for name, lanes in road.roads.items()
        if all(road.lanes[lane].length_m < _SHORT_ROAD_M for lane in lanes)
        and any(road.links_into[lane] and road.links_from[lane] for lane in lanes)
    }
    lanes = list(road.lanes)
    for lane in _smooth_roads(road, [own for name, own in road.roads.items() if name not in short]):
        lanes[lane.index] = lane
    for lane in _smooth_junctions(road, lanes, [lane for name in sorted(short) for lane in road.roads[name]]):
        lanes[lane.index] = lane
    return replace(road, lanes=tuple(lanes))


def _smooth_roads(road: RoadMap, roads: Sequence[tuple[int, ...]]) -> list[Lane]:
    """The lanes of a road get their points abreast of one another, which is how `RoadMap.abreast_m` pairs them."""
    bent = [own for own in roads if any(_is_bent(road.lanes[lane].points) for lane in own)]
    rods, numbers = _Rods(), {}
    for own in bent:
        guide = road.lanes[own[0]]
        # A lane keeps its direction at an end, unless a corner so near to it leaves no room to bend.
        corners_m = guide.stations_m[1:-1][_turns_rad(guide.points) > _SHARP_RAD]
        at_start, at_end = (corners_m < _SPREAD_M / 2).any(), (corners_m > guide.length_m - _SPREAD_M / 2).any()
        free = slice(1 if at_start else 2, -1 if at_end else -2)
        guide_m = np.linspace(0.0, guide.length_m, math.ceil(guide.length_m / _ROAD_SPACING_M) + 2)
        for lane in (road.lanes[index] for index in own):
            if len(lane.points) == len(guide.points):
                at_m = np.interp(guide_m, guide.stations_m, lane.stations_m)
            else:
                at_m = guide_m * (lane.length_m / guide.length_m)
            numbers[lane.index] = row = rods.add(geometry.points_at(lane.points, lane.stations_m, at_m), free)
            rods.chains.append(row)
    points, smooth = rods.relaxed(ROAD_TOLERANCE_M), []
    for own in bent:
        kept = np.logical_or.reduce([_corners(points[numbers[lane]]) for lane in own])
        smooth += [with_line(road.lanes[lane], points[numbers[lane][kept]]) for lane in own]
    return smooth


def _smooth_junctions(road: RoadMap, lanes: Sequence[Lane], short: Sequence[int]) -> list[Lane]:
    """Each way leaves one lane and meets the next in their directions. Ways that share a short road bend together."""
    rods = _Rods()
    numbers = {lane: rods.add(lanes[lane].points[[0, -1]], slice(None)) for lane in short}
    for link in road.links:
        before, after = lanes[link.source].points[-2:], lanes[link.target].points[:2]
        inside, alone = [lanes[lane] for lane in link.via], numbers.keys().isdisjoint((link.source, link.target))
        line = np.vstack([before, *(lane.points for lane in inside), after])
        if alone and (link.turn == "u-turn" or not _is_bent(geometry.without_repeats(line))):
            continue
        ends = []
        for lane, points in ((link.source, before), (link.target, after)):
            ends.append(numbers[lane] if lane in numbers else rods.add(points, slice(0)))
        chain = list(ends[0])
        for lane in inside:
            at_m = np.linspace(0.0, lane.length_m, math.ceil(lane.length_m / _JUNCTION_SPACING_M) + 2)[1:]
            points = geometry.points_at(lane.points, lane.stations_m, at_m)
            own = rods.add(points[:-1], slice(None)) if lane is inside[-1] else rods.add(points, slice(None))
            numbers[lane.index] = np.array([chain[-1], *own, *ends[1][: lane is inside[-1]]])
            chain += list(own)
        if inside:
            rods.chains.append(np.array([*chain, *ends[1]]))
        else:  # The two lanes meet in a point, which must stay one.
            rods.pinned += [ends[0][-1], ends[1][0]]
    points = rods.relaxed(JUNCTION_TOLERANCE_M)
    return [with_line(lanes[lane], points[row][_corners(points[row])]) for lane, row in numbers.items()]


def _turns_rad(points: Floats) -> Floats:
    steps = np.diff(points[:, 0] + 1j * points[:, 1])
    return np.abs(np.angle(steps[1:] * steps[:-1].conj()))


def _is_bent(points: Floats) -> bool:
    return len(points) > 2 and bool(_turns_rad(points).max() > _SLIGHT_RAD)


def _corners(points: Floats) -> Bools:
    """The points to keep: the ends, and enough that the line turns or tilts only slightly at any that is left out."""
    slopes = np.diff(points[:, 2]) / np.maximum(np.diff(geometry.stations(points)), 1e-6)
    turned_rad = (_turns_rad(points) + np.abs(np.diff(slopes))).cumsum()
    kept = np.ones(len(points), dtype=np.bool_)
    kept[2:-2] = np.diff(turned_rad // _SLIGHT_RAD)[:-1] > 0
    kept[::_MOST_LEFT_OUT] = True
    return kept


class _Rods:
    """Numbered points, and chains of them that resist bending."""

    def __init__(self) -> None:
        self.chains: list[Ints] = []
        self.pinned: list[int] = []  # Points that stay after all.
        self._points: list[Floats] = [np.empty((0, 3))]
        self._free: list[Ints] = [np.empty(0, dtype=np.int64)]
        self._count = 0

    def add(self, points: Floats, free: slice) -> Ints:
        """Returns the numbers of the points. Only those in `free` may move."""
        numbers = np.arange(self._count, self._count + len(points))
        self._points.append(points)
        self._free.append(numbers[free])
        self._count += len(points)
        return numbers

    def relaxed(self, tolerance_m: float) -> Floats:
        """All the points, at the least bending energy. A spring ties each to its place, and stiffens if it strays."""
        points, free = np.concatenate(self._points), np.setdiff1d(np.concatenate(self._free), self.pinned)
        if not self.chains or not len(free):
            return points
        bending = self._bending(points, free)
        stiffness = (bending.T @ bending).tocsr()
        free = free[reverse_cuthill_mckee(stiffness[free][:, free], symmetric_mode=True)]
        forces = -(bending.T @ (bending @ points[:, :2]))[free]
        matrix = stiffness[free][:, free].tocoo()
        lower = matrix.row >= matrix.col
        bands = np.zeros((int((matrix.row - matrix.col).max(initial=0)) + 1, len(free)))
        bands[(matrix.row - matrix.col)[lower], matrix.col[lower]] = matrix.data[lower]
        diagonal, springs = bands[0].copy(), np.ones(len(free))
        for _ in range(_ROUNDS):
            bands[0] = diagonal + springs / _SPREAD_M**4
            moves_m = solveh_banded(bands, forces, lower=True)
            springs = np.maximum(springs * np.clip((np.hypot(*moves_m.T) / tolerance_m) ** 4, 0.5, 30.0), 1.0)
        points[free, :2] += moves_m
        return points

    def _bending(self, points: Floats, free: Ints) -> csr_array:
        """Takes points to the change of direction at each inner point of a chain, weighted to give the energy."""
        triples = np.concatenate([np.column_stack([own[:-2], own[1:-1], own[2:]]) for own in self.chains])
        before_m, after_m = np.maximum(np.linalg.norm(np.diff(points[triples, :2], axis=1), axis=2), 1e-3).T
        moves = np.isin(triples, free)  # A step between two points that stay takes no part in the bend.
        share_m = np.maximum(before_m * moves[:, :2].any(axis=1) + after_m * moves[:, 1:].any(axis=1), 1e-3) / 2
        weights = np.column_stack([1 / before_m, -1 / before_m - 1 / after_m, 1 / after_m]) / np.sqrt(share_m)[:, None]
        rows = np.repeat(np.arange(len(triples)), 3)
        return csr_array((weights.ravel(), (rows, triples.ravel())), shape=(len(triples), len(points)))

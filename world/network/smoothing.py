"""Rounds the corners of an imported map's centre lines.

A map draws a bend as a few straight pieces. Driven as drawn, each corner is a tight turn: a motorway that bends by 5°
would be taken at 8 m/s, and a truck's tail would swing over the next lane. So each line is treated as an elastic rod,
which bends as evenly as it can while it stays close to the drawn line.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from roadtalk.world import geometry
from roadtalk.world.geometry import Bools, Floats
from roadtalk.world.inputs.progress import with_progress
from roadtalk.world.network.builder import with_line
from roadtalk.world.network.road import Lane, Link, RoadMap
from roadtalk.world.network.rods import SPREAD_M, Rods

ROAD_TOLERANCE_M = 0.75  # How far a line may move.
JUNCTION_TOLERANCE_M = 1.5
_ROAD_SPACING_M, _JUNCTION_SPACING_M = 2.0, 1.0
SHORT_ROAD_M = 3.0  # No vehicle can wait on a shorter road, so it is part of the junctions at its ends.
_MOST_LEFT_OUT = 25  # Points in a row. A slight corner moves a long straight a long way.
_TIGHT_CORNER_M = 8.0
_BATCH_M = 100_000.0
_SHARP_RAD = math.radians(2)
_SLIGHT_RAD = 0.003  # A corner that slows nobody below 45 m/s.


def with_smooth_lines(road: RoadMap) -> RoadMap:
    """The ends of the roads stay where they are, and so do U-turns."""
    lanes = list(road.lanes)
    for batch in with_progress(_bent_roads(road), "Smoothing the roads"):
        for lane in _smooth_roads(road, batch):
            lanes[lane.index] = lane
    for lane in _smooth_junctions(road.links, lanes):
        lanes[lane.index] = lane
    # A tight corner has become much shorter than its rod, which leaves a peak in its middle. A new rod evens that out.
    turns = (link for link in road.links if link.turn != "straight" and link.via)
    for lane in _smooth_junctions([link for link in turns if lanes[link.via[0]].length_m < _TIGHT_CORNER_M], lanes):
        lanes[lane.index] = lane
    return replace(road, lanes=tuple(lanes))


def _bent_roads(road: RoadMap) -> list[list[tuple[int, ...]]]:
    """The lanes of each road that bends, in batches that bound the memory."""
    batches, length_m = defaultdict(list), 0.0
    for own in road.roads.values():
        if any(_is_bent(road.lanes[lane].points) for lane in own):
            length_m += sum(road.lanes[lane].length_m for lane in own)
            batches[length_m // _BATCH_M].append(own)
    return list(batches.values())


def _smooth_roads(road: RoadMap, bent: Sequence[tuple[int, ...]]) -> list[Lane]:
    """The lanes of a road get their points abreast of one another, which is how `RoadMap.abreast_m` pairs them."""
    rods, numbers = Rods(), {}
    for own in bent:
        guide = road.lanes[own[0]]
        # A lane keeps its direction at an end, unless a corner so near to it leaves no room to bend.
        corners_m = guide.stations_m[1:-1][_turns_rad(guide.points) > _SHARP_RAD]
        at_start, at_end = (corners_m < SPREAD_M / 2).any(), (corners_m > guide.length_m - SPREAD_M / 2).any()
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
        kept = np.logical_or.reduce([needed_points(points[numbers[lane]]) for lane in own])
        smooth += [with_line(road.lanes[lane], points[numbers[lane][kept]]) for lane in own]
    return smooth


def _smooth_junctions(links: Sequence[Link], lanes: Sequence[Lane]) -> list[Lane]:
    """Each way leaves one lane and meets the next in their directions."""
    rods, numbers = Rods(), {}
    for link in links:
        source, target = lanes[link.source], lanes[link.target]
        # A very short road has no direction to speak of. The ways over it are eased once they are joined.
        if len(link.via) != 1 or link.turn == "u-turn" or min(source.length_m, target.length_m) < SHORT_ROAD_M:
            continue
        before, via, after = source.points[-2:], lanes[link.via[0]], target.points[:2]
        if _is_bent(geometry.without_repeats(np.vstack([before, via.points, after]))):
            at_m = np.linspace(0.0, via.length_m, math.ceil(via.length_m / _JUNCTION_SPACING_M) + 2)[1:-1]
            inside = geometry.points_at(via.points, via.stations_m, at_m)
            chain = rods.add(np.vstack([before, inside, after]), slice(2, -2))
            rods.chains.append(chain)
            numbers[via.index] = chain[1:-1]
    points = rods.relaxed(JUNCTION_TOLERANCE_M)
    return [with_line(lanes[lane], points[row][needed_points(points[row])]) for lane, row in numbers.items()]


def _turns_rad(points: Floats) -> Floats:
    steps = np.diff(points[:, 0] + 1j * points[:, 1])
    turns_rad: Floats = np.abs(np.angle(steps[1:] * steps[:-1].conj()))
    return turns_rad


def _is_bent(points: Floats) -> bool:
    return len(points) > 2 and bool(_turns_rad(points).max() > _SLIGHT_RAD)


def needed_points(points: Floats) -> Bools:
    """The points to keep: the ends, and enough that the line turns or tilts only slightly at any that is left out."""
    slopes = np.diff(points[:, 2]) / np.maximum(np.diff(geometry.stations(points)), 1e-6)
    turned_rad = (_turns_rad(points) + np.abs(np.diff(slopes))).cumsum()
    kept = np.ones(len(points), dtype=np.bool_)
    kept[2:-2] = np.diff(turned_rad // _SLIGHT_RAD)[:-1] > 0
    kept[::_MOST_LEFT_OUT] = True
    return kept

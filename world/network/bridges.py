"""Gives bridges a height where the map has none, so that roads that only pass over one another do not collide."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import shapely

from roadtalk.world import geometry
from roadtalk.world.network.road import Lane, RoadMap

_LEVEL_M = 6.0
_SPAN_M = 25.0  # A bridge is at full height this far to each side of what it crosses.


def with_bridges(road: RoadMap, ends: Mapping[str, tuple[str, str]]) -> RoadMap:
    """Two roads whose lanes cross, and which meet at no junction, are taken to be on different levels.

    `ends` gives the two junctions of each road.
    """
    lanes = [lane for lane in road.lanes if lane.road]
    lines = np.array([shapely.linestrings(lane.points[:, :2]) for lane in lanes])
    crossed: dict[str, list[shapely.Geometry]] = {}
    for a, b in shapely.STRtree(lines).query(lines, predicate="crosses").T.tolist():
        upper, lower = lanes[a].road, lanes[b].road
        assert upper and lower
        if set(ends[upper]) & set(ends[lower]):
            continue
        # The longer road is raised, since it is the likelier to be back on the ground at its ends.
        if (road.lanes[road.roads[upper][0]].length_m, upper) > (road.lanes[road.roads[lower][0]].length_m, lower):
            for point in shapely.get_parts(shapely.intersection(lines[a], lines[b])):
                if abs(_height_m(lanes[a], point) - _height_m(lanes[b], point)) < _LEVEL_M / 2:
                    crossed.setdefault(upper, []).append(point)
    if not crossed:
        return road
    raised = (_raised(lane, crossed[lane.road]) if lane.road in crossed else lane for lane in road.lanes)
    return replace(road, lanes=tuple(raised))


def _along_m(lane: Lane, place: shapely.Geometry) -> float:
    return float(shapely.line_locate_point(shapely.linestrings(lane.points[:, :2]), shapely.centroid(place)))


def _height_m(lane: Lane, place: shapely.Geometry) -> float:
    return float(np.interp(_along_m(lane, place), lane.stations_m, lane.points[:, 2]))


def _raised(lane: Lane, places: list[shapely.Geometry]) -> Lane:
    centres_m = np.array([_along_m(lane, place) for place in places])
    edges_m = (centres_m[:, None] + np.array([-2, -1, 1, 2]) * _SPAN_M).ravel()
    stations_m = np.unique(
        np.concatenate([lane.stations_m, edges_m[(edges_m > 0) & (edges_m < lane.length_m)]]).round(4)
    )
    stations_m[-1] = lane.length_m
    points = geometry.points_at(lane.points, lane.stations_m, stations_m)
    nearest_m = np.abs(stations_m[:, None] - centres_m).min(axis=1)
    points[:, 2] += _LEVEL_M * np.clip(2 - nearest_m / _SPAN_M, 0, 1)
    return replace(lane, points=points, stations_m=stations_m)

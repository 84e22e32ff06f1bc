"""Keeps vehicles off the ends of lanes that a junction's traffic sweeps over.

A lane that a way leaves or enters is in that junction's table. One that none does is not, yet a vehicle may start at
its beginning, or arrive or wait at its end, right where a turning bus swings out.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import shapely

from roadtalk.world.conflicts.footprints import Size, Track, body_corners, swept_corners
from roadtalk.world.network.road import RoadMap

_SPACING_M = 1.0
_MARGIN_M = 0.1
_END_M = 25.0  # How much of each end of a lane is looked at, beyond the length of its longest vehicle.


def with_fences(road: RoadMap, sizes: Mapping[str, Size]) -> RoadMap:
    """`sizes` gives the vehicles on each road that is used."""
    open_ended = [
        (road.lanes[index], own)
        for name, lanes in road.roads.items()
        if (own := sizes.get(name))
        for index in lanes
        if not (road.links_into[index] and road.links_from[index])
    ]
    if not open_ended:
        return road
    swept, owners = [], []
    for way in (movement for junction in road.junctions.values() for movement in junction.movements):
        size = min((sizes[road.lanes[lane].road or ""] for lane in (way.entry, way.exit)), key=lambda s: s.longest_m)
        fronts_m = np.arange(way.hold_m, way.exit_m + size.longest_m, _SPACING_M)
        for corners in swept_corners(Track.along(road, way.lanes), fronts_m, size.longest_m, size.grown(_MARGIN_M)):
            swept.append(corners)
            owners += [way] * len(fronts_m)
    if not swept:
        return road
    tree, fences = shapely.STRtree(np.asarray(shapely.polygons(np.concatenate(swept)))), {}
    for lane, own in open_ended:
        fronts_m = np.arange(own.shortest_m, lane.length_m, _SPACING_M)
        starts = (fronts_m < min(own.longest_m + _END_M, lane.length_m / 2)) & (not road.links_into[lane.index])
        ends = (fronts_m > max(lane.length_m - _END_M, lane.length_m / 2)) & (not road.links_from[lane.index])
        fronts_m, starts = fronts_m[starts | ends], starts[starts | ends]
        track = Track.along(road, (lane.index,))
        bodies = body_corners(track, fronts_m - lane.length_m, own.longest_m, own.grown(_MARGIN_M))
        hits = tree.query(np.asarray(shapely.polygons(bodies)), predicate="intersects").T.tolist()
        if touched := [place for place, other in hits if lane.index not in owners[other].lanes]:
            from_m = max((fronts_m[place] + _SPACING_M for place in touched if starts[place]), default=0.0)
            until_m = min((fronts_m[place] - _SPACING_M for place in touched if not starts[place]), default=np.inf)
            fences[lane.index] = float(from_m), float(until_m)
    return replace(road, fences_m=fences)

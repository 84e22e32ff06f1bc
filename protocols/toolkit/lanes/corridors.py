"""The lanes whose traffic matters to a vehicle in one lane: all that lead into it, and those that its route takes."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from roadtalk.world.network.road import RoadMap
from roadtalk.world.network.routes import PathOrigin, Route
from roadtalk.world.vehicles import size_class


class Offset(NamedTuple):
    """Where another lane lies along a corridor."""

    start_m: float
    top_mps: float  # A vehicle there gets onto the corridor's own lane no faster, because of a curve on the way.


@dataclass(frozen=True, slots=True)
class Corridor:
    """Positions are from the start of the corridor's own lane."""

    offsets: dict[int, list[Offset]]  # On a ring, a lane is both behind and ahead.
    dead_end_m: float
    arrival_m: float
    clear_m: float  # From here on, the vehicle is clear of the junction behind in every lane of the road.

    @classmethod
    def of(cls, route: Route, lane: int, leg: int, range_m: float) -> "Corridor":
        road, path = route.road, route.path_from(PathOrigin(lane, leg, 0.0))
        length_m = road.lanes[lane].length_m
        # A vehicle that turns off still has its tail in the way.
        ahead = {(*link.via, link.target)[0]: length_m for link in road.links_from[lane]}
        for onward, start_m in zip(path.lanes[1:], path.starts_m[1:], strict=False):
            if start_m < length_m + range_m:
                ahead.setdefault(onward, start_m)
        offsets = {behind: [offset] for behind, offset in _upstream(road, lane, range_m).items()}
        for onward, start_m in ahead.items():
            offsets.setdefault(onward, []).append(Offset(start_m, math.inf))
        size, lanes = size_class(route.kind.length), road.roads[route.roads[leg]]
        clear_m = max(road.abreast_m(each, road.clear_from_m(each, size), lane) for each in lanes)
        return cls(offsets, path.dead_end_m, path.arrival_m, clear_m)


def upstream_lanes(road: RoadMap, lane: int, range_m: float) -> dict[int, float]:
    """The lanes that lead into a lane from up to `range_m` back, each with where it starts. The lane starts at 0."""
    return {before: offset.start_m for before, offset in _upstream(road, lane, range_m).items()}


def _upstream(road: RoadMap, lane: int, range_m: float) -> dict[int, Offset]:
    offsets, unvisited = {lane: Offset(0.0, math.inf)}, [lane]
    for target in unvisited:
        for link in road.links_into[target]:
            start_m, top_mps = offsets[target]
            for before in (*reversed(link.via), link.source):
                start_m -= road.lanes[before].length_m
                if before in offsets and offsets[before].start_m >= start_m:
                    break
                offsets[before] = Offset(start_m, top_mps)
                top_mps = min(top_mps, math.sqrt(road.lanes[before].curve_mps2.min()))
            else:
                if start_m > -range_m:
                    unvisited.append(link.source)
    return offsets

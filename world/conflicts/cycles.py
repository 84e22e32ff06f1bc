"""Circuits of roads that are short enough to fill up, so that everybody on them waits for room for ever."""

import heapq
from collections import defaultdict
from collections.abc import Set

from roadtalk.world.network.road import RoadMap

_LONGEST_RING_M = 450.0


def ring_roads(road: RoadMap, used: Set[tuple[str, str]]) -> frozenset[str]:
    """The roads on such a circuit. `used` has each two roads that some vehicle takes one after the other."""
    onward: dict[str, set[str]] = defaultdict(set)
    for link in (link for link in road.links if link.turn != "u-turn"):
        source, target = road.lanes[link.source].road, road.lanes[link.target].road
        if source and target and (source, target) in used:
            onward[source].add(target)

    def returns_to(start: str) -> bool:
        frontier, seen = [(0.0, start)], set[str]()
        while frontier and start not in seen:
            so_far_m, name = heapq.heappop(frontier)
            so_far_m += road.lanes[road.roads[name][0]].length_m
            for later in onward.get(name, set()) - seen if so_far_m < _LONGEST_RING_M else ():
                seen.add(later)
                heapq.heappush(frontier, (so_far_m, later))
        return start in seen

    return frozenset(filter(returns_to, list(onward)))

"""Circuits of roads that are short enough to fill up, so that everybody on them waits for room for ever."""

import heapq
from collections import defaultdict
from collections.abc import Mapping, Sequence, Set

from roadtalk.world.network.road import RoadMap

_LONGEST_RING_M = 450.0


def ring_roads(road: RoadMap, used: Set[tuple[str, str]]) -> frozenset[str]:
    """The roads on such a circuit. `used` has each two roads that some vehicle takes one after the other.

    U-turns are left out. They would make a circuit of every street, and nobody would count as entering one.
    """
    turns = {(road.lanes[k.source].road, road.lanes[k.target].road) for k in road.links if k.turn != "u-turn"}
    onward: dict[str, list[str]] = defaultdict(list)
    for source, target in used:
        if (source, target) in turns:
            onward[source].append(target)
    lengths_m = {name: road.lanes[road.roads[name][0]].length_m for name in onward}
    return frozenset(name for name in onward if _is_on_ring(name, onward, lengths_m))


def _is_on_ring(start: str, onward: Mapping[str, Sequence[str]], lengths_m: Mapping[str, float]) -> bool:
    """Dijkstra's search for the shortest way back to a road."""
    heap, reached = [(lengths_m[start], start)], {start}
    while heap and heap[0][0] < _LONGEST_RING_M:
        end_m, name = heapq.heappop(heap)
        if start in onward[name]:
            return True
        for target in onward[name]:
            if target in lengths_m and target not in reached:
                reached.add(target)
                heapq.heappush(heap, (end_m + lengths_m[target], target))
    return False

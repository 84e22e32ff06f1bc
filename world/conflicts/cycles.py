"""Circuits of roads that are short enough to fill up, so that everybody on them waits for room for ever."""

from collections.abc import Set

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from roadtalk.world.network.road import RoadMap

_LONGEST_RING_M = 450.0
_SEARCHES_AT_ONCE = 256  # Each gives a distance to every road, so this bounds the memory.


def ring_roads(road: RoadMap, used: Set[tuple[str, str]]) -> frozenset[str]:
    """The roads on such a circuit. `used` has each two roads that some vehicle takes one after the other.

    U-turns are left out. They would make a circuit of every street, and nobody would count as entering one.
    """
    turns = {(road.lanes[k.source].road, road.lanes[k.target].road) for k in road.links if k.turn != "u-turn"}
    steps = sorted(pair for pair in used if pair in turns)
    names = sorted({source for source, _ in steps} & {target for _, target in steps})
    numbers = {name: number for number, name in enumerate(names)}
    edges = [(numbers[source], numbers[target]) for source, target in steps if source in numbers and target in numbers]
    if not edges:
        return frozenset()
    sources, targets = np.array(edges, dtype=np.int32).T
    lengths_m = np.array([road.lanes[road.roads[name][0]].length_m for name in names])[sources]
    graph = csr_array((lengths_m, (sources, targets)), shape=(len(names), len(names)))
    found: set[str] = set()
    for first in range(0, len(edges), _SEARCHES_AT_ONCE):
        batch = slice(first, first + _SEARCHES_AT_ONCE)
        onward_m = dijkstra(graph, indices=targets[batch], limit=_LONGEST_RING_M)
        round_m = lengths_m[batch] + onward_m[np.arange(len(onward_m)), sources[batch]]
        found.update(names[source] for source in sources[batch][round_m < _LONGEST_RING_M])
    return frozenset(found)

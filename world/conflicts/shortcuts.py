"""Adds ways that the map lacks, where a route needs a lane change and the road has no room for one.

SUMO changes lanes in no distance at all. A body cannot, so it crosses the junction before straight into the right lane.
"""

import math
from collections import defaultdict
from itertools import chain
from typing import TypeAlias

from roadtalk.world.conflicts.joined_paths import Ways
from roadtalk.world.conflicts.journeys import Journeys, Passing
from roadtalk.world.network.road import RoadMap
from roadtalk.world.vehicles import VehicleType, size_class

Shortcut: TypeAlias = tuple[Passing, int, int]  # With its first and its last lane.

_SHORTCUT_COST = 10.0  # In lane changes.


class Shortcuts:
    def __init__(self, road: RoadMap, journeys: Journeys) -> None:
        self._wide = {name for name, lanes in road.roads.items() if len(lanes) > 1}
        self._journeys = journeys
        self.by_passing: dict[Passing, set[tuple[int, int]]] = defaultdict(set)

    def add_needed(self, road: RoadMap, ways: Ways) -> bool:
        """`road` has the hold points as they are known so far. Returns whether any shortcut was added."""
        added = False
        planned = ((self._journeys.passings(journey), journey.kind) for journey in self._journeys.all)
        detours = (([passing], kind) for kind, own in self._journeys.detour_passings().items() for passing in own)
        for passings, kind in chain(planned, detours):
            if any(not self._wide.isdisjoint(passing) for passing in passings):
                for passing, source, target in self._cheapest(road, ways, passings, kind):
                    self.by_passing[passing].add((source, target))
                    added = True
        return added

    def _cheapest(self, road: RoadMap, ways: Ways, passings: list[Passing], kind: VehicleType) -> list[Shortcut]:
        """The new shortcuts on a journey's cheapest choice of lanes."""

        def open_lanes(name: str) -> list[int]:
            return [lane for lane in road.roads[name] if road.lanes[lane].admits(kind.category)]

        options: dict[int, tuple[float, list[Shortcut]]] = {lane: (0.0, []) for lane in open_lanes(passings[0][0])}
        for passing in passings:
            known = {*ways.chains(passing, kind.category), *self.by_passing[passing]}
            arrived = {}
            for target in open_lanes(passing[-1]):
                arrived[target] = min(
                    (cost, added)
                    if (source, target) in known
                    else (cost + _shortcut_cost(source, target, known), [*added, (passing, source, target)])
                    for source, (cost, added) in options.items()
                )
            options = {
                lane: min(
                    (cost + _change_cost(road, start, lane, kind), added) for start, (cost, added) in arrived.items()
                )
                for lane in arrived
            }
        return min(options.values())[1]


def _change_cost(road: RoadMap, start: int, end: int, kind: VehicleType) -> float:
    """In a queue a change needs more than the bare minimum of road."""
    if start == end:
        return 0.0
    lanes = range(min(start, end), max(start, end) + 1)
    clear_m = max(kind.length, road.clear_from_m(start, size_class(kind.length)))
    room_m = min(map(road.usable_m, lanes)) - clear_m
    possible = all(road.lanes[lane].admits(kind.category) for lane in lanes)
    possible &= road.may_change(start, end, kind.category)
    return len(lanes) - 1 if possible and room_m >= len(lanes) * (kind.lane_change_m + 3) else math.inf


def _shortcut_cost(source: int, target: int, known: set[tuple[int, int]]) -> float:
    """Leaving from the wrong lane is worse than turning into another one."""
    return _SHORTCUT_COST + min((3 * abs(source - a) + abs(target - b) for a, b in known), default=0)

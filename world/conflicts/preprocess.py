"""Fits a map to its traffic: joins junctions too close to wait between, then surveys the ways that are used.

SUMO changes lanes in no distance at all and lets vehicles wait on roads shorter than they are. Bodies can do neither.
So a road that is too short to wait on becomes part of a junction, and where a route needs a lane change that has no
room, it gets a way through the junction before that leads to the right lane.
"""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple, TypeVar

import msgspec

from roadtalk.world.conflicts.cycles import ring_roads
from roadtalk.world.conflicts.footprints import Size
from roadtalk.world.conflicts.joined_paths import Passing, Ways
from roadtalk.world.conflicts.keep_clear import with_fences
from roadtalk.world.conflicts.zones import survey
from roadtalk.world.demand.trips import Trip
from roadtalk.world.network.road import RoadMap
from roadtalk.world.network.routes import Route, Stop
from roadtalk.world.vehicles import VehicleType, size_class

Member = TypeVar("Member", str, Passing)

_SPARE_M = 1.5
_SHORTCUT_COST = 10.0


class Journey(NamedTuple):
    roads: tuple[str, ...]
    kind: VehicleType


class Fitted:
    """`road` is the surveyed map, and `place` moves a trip onto it."""

    def __init__(self, road: RoadMap, journeys: Iterable[Journey], imported: bool) -> None:
        """An `imported` map was not drawn for bodies, and may need shortcuts and fences."""
        self._plain = road
        self._journeys = list(dict.fromkeys(journeys))
        self._onward: dict[tuple[str, str], str] = {}  # A road that somebody takes next, by road and category.
        driven: dict[VehicleType, set[str]] = defaultdict(set)
        for roads, kind in self._journeys:
            driven[kind].update(roads)
            self._onward.update({(a, kind.category): b for a, b in pairwise(roads)})
        kinds = _by_member(driven)
        self._wide = {name for name, lanes in road.roads.items() if len(lanes) > 1}
        self._longest_m = {name: Size.of(own).longest_m for name, own in kinds.items()}
        passed = {name for name, _ in self._onward}
        self._inner = {name for name in passed if self._length_m(name) < self._longest_m[name] + _SPARE_M}
        rings = sorted(ring_roads(road, {pair for roads, _ in self._journeys for pair in pairwise(roads)}))
        self._ring_spare_m = {name: self._longest_m[name] + 2 * _SPARE_M for name in rings}
        self._shortcuts: dict[Passing, set[tuple[int, int]]] = defaultdict(set)
        self._routes: dict[Journey, Route] = {}
        self.road = road
        # A survey moves hold points, which may leave further roads too short. Both sets only grow, so this ends.
        cramped = set(self._inner)
        while True:
            ways = Ways(road, self._inner)
            added = imported and self._add_shortcuts(ways)
            if self.road is not road and not added and not cramped:
                break
            self.road = replace(survey(*ways.build(self._users(), self._shortcuts)), ring_spare_m=self._ring_spare_m)
            if imported:
                self.road = with_fences(self.road, {name: Size.of(own) for name, own in kinds.items()})
            cramped = set(self._cramped_roads()) & passed
            self._inner |= cramped

    def place(self, trip: Trip) -> Trip | None:
        """The trip with its ends and its stops where a body can stand. None if nothing is left of it."""
        legs = self._legs(Journey(trip.roads, trip.kind))
        roads = tuple(name for _, name in legs)
        if not roads or not (route := self._route(roads, trip)).entry_lanes:
            return None
        kept = {old: new for new, (old, _) in enumerate(legs)}
        lane = min(route.entry_lanes, key=lambda lane: abs(lane - trip.lane))
        first_m, last_m = self._standing_range_m(route, lane, 0)
        front_m = max(min(max(trip.front_m if 0 in kept else 0.0, first_m), last_m), trip.kind.length)
        stops = [self._moved_stop(stop, list(kept), route, front_m) for stop in trip.stops]
        arrive_m = trip.arrive_m if legs[-1][0] == len(trip.roads) - 1 else 0.0
        if len(roads) == 1 and arrive_m <= front_m:
            arrive_m = front_m + _SPARE_M if arrive_m else math.inf
        if stops and stops[-1].leg == len(roads) - 1:
            arrive_m = max(arrive_m, stops[-1].at_m + _SPARE_M)
        changes = {"lane": lane, "depart_m": front_m - trip.kind.length, "arrive_m": arrive_m, "stops": tuple(stops)}
        return msgspec.structs.replace(trip, roads=roads, **changes)

    def _moved_stop(self, stop: Stop, kept_legs: list[int], route: Route, front_m: float) -> Stop:
        """A stop on a road that has become part of a junction is made just past the junction."""
        leg = min(bisect_left(kept_legs, stop.leg), len(kept_legs) - 1)
        lane, at_m = stop.lane, stop.at_m
        if kept_legs[leg] != stop.leg:
            lanes = self.road.roads[route.roads[leg]][:: -1 if self.road.keeps_left else 1]
            lane = next(own for own in lanes if self.road.lanes[own].admits(route.kind.category))
            at_m = stop.length_m * bool(stop.speed_mps) if kept_legs[leg] > stop.leg else math.inf
        first_m, last_m = self._standing_range_m(route, lane, leg)
        first_m = max(first_m, front_m + 0.5) if leg == 0 else first_m + _SPARE_M
        if not stop.speed_mps:
            at_m = max(min(at_m, last_m), first_m)
        return stop._replace(leg=leg, lane=lane, at_m=min(at_m, self.road.usable_m(lane)))

    def _route(self, roads: tuple[str, ...], trip: Trip) -> Route:
        """As much of the route as bears on where the trip may start and stop."""
        if self._wide.isdisjoint(roads) and not trip.stops and self._inner.isdisjoint(trip.roads):
            roads = roads[:1]  # There is no lane to choose.
        if (journey := Journey(roads, trip.kind)) not in self._routes:
            self._routes[journey] = Route(self.road, roads, trip.kind)
        return self._routes[journey]

    def _standing_range_m(self, route: Route, lane: int, leg: int) -> tuple[float, float]:
        """Where on a road a vehicle's front may stand: clear of both junctions, with room for its lane changes."""
        kind, lanes = route.kind, self.road.roads[route.roads[leg]]
        first_m = max(kind.length, self.road.clear_from_m(lane, size_class(kind.length)))
        needed_m = route.change_room_m(abs(route.changes_needed(lane, leg) or 0))
        return first_m, min(map(self.road.usable_m, lanes)) - needed_m - _SPARE_M

    def _length_m(self, road: str) -> float:
        return min(self._plain.lanes[lane].length_m for lane in self._plain.roads[road])

    def _extended(self, journey: Journey) -> list[str]:
        """A journey that ends inside a junction goes on, the way of others, until it is out of it."""
        roads = list(journey.roads)
        while roads[-1] in self._inner and (onward := self._onward.get((roads[-1], journey.kind.category))):
            if onward in roads[len(journey.roads) - 1 :]:
                break
            roads.append(onward)
        return roads

    def _legs(self, journey: Journey) -> list[tuple[int, str]]:
        return [(leg, name) for leg, name in enumerate(self._extended(journey)) if name not in self._inner]

    def _passings(self, journey: Journey) -> list[Passing]:
        if self._inner.isdisjoint(journey.roads):
            return list(pairwise(journey.roads))
        roads = self._extended(journey)
        return [tuple(roads[first : last + 1]) for (first, _), (last, _) in pairwise(self._legs(journey))]

    def _users(self) -> dict[Passing, set[VehicleType]]:
        passings: dict[VehicleType, set[Passing]] = defaultdict(set)
        for journey in self._journeys:
            passings[journey.kind].update(self._passings(journey))
        return _by_member(passings)

    def _cramped_roads(self) -> Iterator[str]:
        """Those on which a vehicle cannot stand clear of the junctions at both ends."""
        for name, lanes in self.road.roads.items():
            if longest_m := self._longest_m.get(name):
                size = size_class(longest_m)
                needed_m = max(longest_m, *(self.road.clear_from_m(lane, size) for lane in lanes)) + _SPARE_M
                needed_m += self._ring_spare_m.get(name, 0.0)
                if any(self.road.hold_on(lane) and self.road.usable_m(lane) < needed_m for lane in lanes):
                    yield name

    def _add_shortcuts(self, ways: Ways) -> bool:
        """Find each journey's cheapest lanes, where a way that the map lacks costs far more than a lane change."""
        count = sum(map(len, self._shortcuts.values()))
        for journey in self._journeys:
            if self._wide.isdisjoint(self._extended(journey)) or not (passings := self._passings(journey)):
                continue
            kind = journey.kind
            options: dict[int, tuple[float, list[tuple[Passing, int, int]]]]
            options = {lane: (0.0, []) for lane in self._open_lanes(passings[0][0], kind)}
            for passing in passings:
                known = {*ways.chains(passing, kind.category), *self._shortcuts[passing]}
                arrived = {}
                for target in self._open_lanes(passing[-1], kind):
                    arrived[target] = min(
                        (cost, added)
                        if (source, target) in known
                        else (cost + _shortcut_cost(source, target, known), [*added, (passing, source, target)])
                        for source, (cost, added) in options.items()
                    )
                options = {
                    lane: min(
                        (cost + self._change_cost(start, lane, kind), added) for start, (cost, added) in arrived.items()
                    )
                    for lane in arrived
                }
            for passing, source, target in min(options.values())[1]:
                self._shortcuts[passing].add((source, target))
        return sum(map(len, self._shortcuts.values())) > count

    def _open_lanes(self, road: str, kind: VehicleType) -> Sequence[int]:
        return [lane for lane in self._plain.roads[road] if self._plain.lanes[lane].admits(kind.category)]

    def _change_cost(self, start: int, end: int, kind: VehicleType) -> float:
        """In a queue a change needs more than the bare minimum of road."""
        if start == end:
            return 0.0
        lanes = range(min(start, end), max(start, end) + 1)
        clear_m = max(kind.length, self.road.clear_from_m(start, size_class(kind.length)))
        room_m = min(map(self.road.usable_m, lanes)) - clear_m
        possible = all(self._plain.lanes[lane].admits(kind.category) for lane in lanes)
        possible &= self._plain.may_change(start, end, kind.category)
        return len(lanes) - 1 if possible and room_m >= len(lanes) * (kind.lane_change_m + 3) else math.inf


def _by_member(taken: Mapping[VehicleType, Set[Member]]) -> dict[Member, set[VehicleType]]:
    """From what each kind of vehicle takes, to the kinds that take each of those."""
    kinds = defaultdict(set)
    for kind, members in taken.items():
        for member in sorted(members):
            kinds[member].add(kind)
    return kinds


def _shortcut_cost(source: int, target: int, known: set[tuple[int, int]]) -> float:
    """Leaving from the wrong lane is worse than turning into another one."""
    return _SHORTCUT_COST + min((3 * abs(source - a) + abs(target - b) for a, b in known), default=0)

"""Moves the ends and the stops of trips to where a body can stand on a fitted map."""

import math
from bisect import bisect_left

import msgspec

from roadtalk.world.conflicts.journeys import SPARE_M, Journey, Journeys
from roadtalk.world.demand.trips import Trip
from roadtalk.world.network.road import RoadMap
from roadtalk.world.network.routes import Route, Stop
from roadtalk.world.vehicles import size_class


class Placement:
    def __init__(self, road: RoadMap, journeys: Journeys) -> None:
        self.road = road
        self._journeys = journeys
        self._wide = {name for name, lanes in road.roads.items() if len(lanes) > 1}
        self._routes: dict[Journey, Route] = {}

    def place(self, trip: Trip) -> Trip | None:
        """The trip with its ends and its stops where a body can stand. None if nothing is left of it."""
        legs = self._journeys.legs(Journey(trip.roads, trip.kind))
        roads = tuple(name for _, name in legs)
        if not roads or not (route := self._route(roads, trip)).entry_lanes:
            return None
        kept = {old: new for new, (old, _) in enumerate(legs)}
        lane = min(route.entry_lanes, key=lambda lane: abs(lane - trip.lane))
        first_m, last_m = self._standing_range_m(route, lane, 0)
        if first_m > max(self.road.usable_m(lane) - 1e-6, trip.kind.length):
            return None  # All of its road lies in a junction.
        front_m = max(min(trip.front_m if 0 in kept else 0.0, last_m), first_m)
        stops = [self._moved_stop(stop, list(kept), route, front_m) for stop in trip.stops]
        arrive_m = trip.arrive_m if legs[-1][0] == len(trip.roads) - 1 else 0.0
        if len(roads) == 1 and arrive_m <= front_m:
            arrive_m = front_m + SPARE_M if arrive_m else math.inf
        if stops and stops[-1].leg == len(roads) - 1:
            arrive_m = max(arrive_m, stops[-1].at_m + SPARE_M)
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
        first_m = max(first_m, front_m + 0.5) if leg == 0 else first_m + SPARE_M
        if not stop.speed_mps:
            at_m = max(min(at_m, last_m), first_m)
        return stop._replace(leg=leg, lane=lane, at_m=min(at_m, self.road.usable_m(lane)))

    def _route(self, roads: tuple[str, ...], trip: Trip) -> Route:
        """As much of the route as bears on where the trip may start and stop."""
        if self._wide.isdisjoint(roads) and not trip.stops and self._journeys.inner.isdisjoint(trip.roads):
            roads = roads[:1]  # There is no lane to choose.
        if (journey := Journey(roads, trip.kind)) not in self._routes:
            self._routes[journey] = Route(self.road, roads, trip.kind)
        return self._routes[journey]

    def _standing_range_m(self, route: Route, lane: int, leg: int) -> tuple[float, float]:
        """Where on a road a vehicle's front may stand: clear of both junctions, with room for its lane changes."""
        kind, lanes = route.kind, self.road.roads[route.roads[leg]]
        first_m = max(kind.length, self.road.clear_from_m(lane, size_class(kind.length)))
        needed_m = route.change_room_m(abs(route.changes_needed(lane, leg) or 0))
        return first_m, min(map(self.road.usable_m, lanes)) - needed_m - SPARE_M

"""The master's side of rerouting. A node decides on a detour, since only it knows what its agents have agreed."""

from copy import copy

from roadtalk.world.demand.trips import time_alone_s
from roadtalk.world.network.road import RoadMap
from roadtalk.world.network.routes import Detour, Route
from roadtalk.world.physics.fleet import Fleet, Vehicle


def take_detour(fleet: Fleet, vehicle: Vehicle, detour: Detour) -> str:
    """Put the vehicle on its new route. Returns the change in words."""
    before, vehicle.route = vehicle.route.roads, copy(vehicle.route)
    vehicle.route.take(detour)
    vehicle.path = vehicle.route.path_from(vehicle.path.origin).keeping_crossings_of(vehicle.path)
    fleet.locate(vehicle)
    return _worded(list(before), list(detour.roads))


def planned_time_s(road: RoadMap, vehicle: Vehicle, end_m: float, arrived: bool) -> float:
    """How long a rerouted vehicle would have taken alone on its planned route, to as near its end as it has come."""
    trip, path = vehicle.trip, vehicle.path
    planned = trip.route(road)
    if arrived:
        return time_alone_s(trip, planned, stops_begun=vehicle.stops_begun)
    at = path.index_at(end_m)
    while road.lanes[path.lanes[at]].road is None:
        at -= 1
    left_m = _way_m(vehicle.route, path.legs[at], path.lanes[at]) - (end_m - path.starts_m[at])
    planned_m = _way_m(planned, 0, trip.lane) - trip.front_m
    return time_alone_s(trip, planned, min(max(planned_m - left_m, 0.0), end_m), vehicle.stops_begun)


def _way_m(route: Route, leg: int, lane: int) -> float:
    """From the start of a lane to the end of the route."""
    *passed, last = route.lanes_alone(lane, leg)
    return sum(route.road.lanes[lane].length_m for lane in passed) + route.arrival_on_m(last)


def _worded(old: list[str], new: list[str]) -> str:
    turn_off = old[0]
    while old and new and old[0] == new[0]:
        turn_off, _ = old.pop(0), new.pop(0)
    while old and new and old[-1] == new[-1]:
        del old[-1], new[-1]
    return f"after {turn_off}, by {' '.join(new) or 'no other road'} in place of {' '.join(old) or 'none'}"

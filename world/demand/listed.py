"""The `[[trips]]` of a scenario: vehicles that are given one by one, in place of its traffic."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated

from msgspec import Meta, Struct

from roadtalk.world.demand.trips import Trip
from roadtalk.world.inputs.errors import KeyedError, unknown
from roadtalk.world.inputs.units import quantity
from roadtalk.world.network.road import RoadMap
from roadtalk.world.network.routes import Route
from roadtalk.world.vehicles import VehicleType, size_class

_ROUNDING_M = 0.01


class ListedTrip(Struct, frozen=True, kw_only=True, omit_defaults=True):
    id: Annotated[str, Meta(description="The vehicle's id")]
    roads: Annotated[tuple[str, ...], Meta(description="Its route: the id of each road")]
    type: Annotated[str, Meta(description="Its vehicle type; on a built-in layout, one of `traffic.mix`")] = "car"
    depart: Annotated[float, quantity("s", 0, 604_800, "When it enters, if there is room")] = 0.0
    lane: Annotated[int, quantity("", 0, 99, "On its first road; 0 is the right")] = 0
    position: Annotated[float, quantity("m", 0, 10**6, "Of its tail on that lane")] = 0.0
    arrive: Annotated[float, quantity("m", 0, 10**6, "Where on its last road it ends, if not at the end")] | None = None
    limit_share: Annotated[float, quantity("share", 0.1, 2, "Of the speed limit, that its driver wants")] = 1.0
    human: Annotated[bool, Meta(description="Whether a human drives; by default as in the traffic")] | None = None


def listed_trips(listed: Sequence[ListedTrip], road: RoadMap, types: Mapping[str, VehicleType]) -> list[Trip]:
    """In order of departure. `road` has been fitted to traffic of these `types`, and is not fitted again."""
    trips: dict[str, Trip] = {}
    for number, entry in enumerate(listed):
        if not entry.id or entry.id in trips:
            raise KeyedError(f"trips[{number}].id", "each trip needs an id of its own")
        trips[entry.id] = _trip(entry, road, types, f"trips[{number}]")
    return sorted(trips.values(), key=lambda trip: trip.depart_s)


def start_range_m(route: Route, lane: int) -> tuple[float, float]:
    """Where on its first lane a vehicle's tail may start: clear of both junctions, with room for its lane changes."""
    road, length_m = route.road, route.kind.length
    needed_m = route.change_room_m(abs(route.changes_needed(lane, 0) or 0))
    first_m = max(road.clear_from_m(lane, size_class(length_m)) - length_m, 0.0)
    return first_m, max(road.usable_m(lane) - needed_m - length_m, 0.0)


def _trip(entry: ListedTrip, road: RoadMap, types: Mapping[str, VehicleType], key: str) -> Trip:
    if entry.type not in types:
        raise KeyedError(f"{key}.type", unknown("vehicle type of this traffic", entry.type, types))
    if not entry.roads:
        raise KeyedError(f"{key}.roads", "it needs at least one road")
    for name in entry.roads:
        if name not in road.roads:
            raise KeyedError(f"{key}.roads", unknown("road", name, road.roads))
    lanes = [lane for lane in road.roads[entry.roads[0]] if road.lanes[lane].oncoming is None]
    if entry.lane >= len(lanes):
        raise KeyedError(f"{key}.lane", f"the lanes of {entry.roads[0]} are numbered from 0 to {len(lanes) - 1}")
    trip = Trip(
        id=entry.id,
        depart_s=entry.depart,
        type_name=entry.type,
        kind=types[entry.type],
        roads=entry.roads,
        entry=entry.roads[0],
        lane=lanes[entry.lane],
        speed_factor=entry.limit_share,
        depart_m=entry.position,
        arrive_m=math.inf if entry.arrive is None else entry.arrive,
    )
    route = trip.route(road)
    if trip.lane not in route.entry_lanes or not _is_surveyed(route, trip.lane):
        raise KeyedError(f"{key}.roads", f"no {entry.type} can drive them from this lane")
    first_m, last_m = start_range_m(route, trip.lane)
    if not first_m - _ROUNDING_M <= entry.position <= last_m + _ROUNDING_M:
        raise KeyedError(f"{key}.position", f"on this lane it must lie between {first_m:.2f} and {last_m:.2f} m")
    if len(entry.roads) == 1 and trip.arrive_m <= trip.front_m:
        raise KeyedError(f"{key}.arrive", f"it must lie ahead of the vehicle's front, at {trip.front_m:g} m")
    return trip


def _is_surveyed(route: Route, lane: int) -> bool:
    """Conflict zones are known only for the sizes of vehicle that the traffic sends along each movement."""
    lanes, size = tuple(route.lanes_alone(lane)), size_class(route.kind.length)
    return all(
        size in movement.clear_m
        for at, entry in enumerate(lanes)
        for _, movement in route.road.movements_from.get(entry, ())
        if movement.lanes[1] in lanes[at : at + 2] and movement.exit in lanes
    )

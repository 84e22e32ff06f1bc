"""One vehicle's journey, as demanded."""

import math
from itertools import accumulate

import numpy as np
from msgspec import Struct

from roadtalk.world.car_following import FREE_ACCEL
from roadtalk.world.geometry import Floats
from roadtalk.world.kinematics import STOP_SHORT_M, braking_envelope
from roadtalk.world.network.road import RoadMap
from roadtalk.world.network.routes import Path, PathOrigin, Route, Stop
from roadtalk.world.vehicles import EASY_DECEL_MPS2, VehicleType

_LOOK_AHEAD_M = 300.0
_CRAWL_MPS = 0.1


class Trip(Struct, frozen=True, kw_only=True):
    id: str
    depart_s: float
    type_name: str
    kind: VehicleType
    roads: tuple[str, ...]
    entry: str  # The name under which results group it.
    lane: int
    depart_mps: float = math.inf  # At most; it enters no faster than is safe.
    speed_factor: float = 1.0  # The share of the speed limit that its driver wants.
    depart_m: float = 0.0  # Where on its first lane its tail starts.
    arrive_m: float = math.inf  # Where on its last road it ends, if sooner than the road does.
    stops: tuple[Stop, ...] = ()

    @property
    def front_m(self) -> float:
        """Where on its first lane its front bumper starts."""
        return self.depart_m + self.kind.length

    def route(self, road: RoadMap) -> Route:
        return Route(road, self.roads, self.kind, self.speed_factor, self.stops, self.arrive_m)

    def first_path(self, route: Route) -> Path:
        return route.path_from(PathOrigin(self.lane, 0, -self.front_m))


def entry_speed_mps(trip: Trip, route: Route, path: Path) -> float:
    """The speed at which a vehicle enters an empty road: it can still stop with ease at its first hold point."""
    _, caps_mps2 = route.speed_caps(path.lanes, path.starts_m, np.arange(0.0, _LOOK_AHEAD_M), path.origin.leg)
    room_m = max(path.next_stop_m(0.0) - STOP_SHORT_M, 0.0)
    return min(trip.depart_mps, math.sqrt(min(caps_mps2[0], 2 * EASY_DECEL_MPS2 * room_m)))


def time_alone_s(trip: Trip, route: Route, distance_m: float = math.inf, stops_begun: int | None = None) -> float:
    """How long the trip, or its first `distance_m`, takes on an empty road with no protocol.

    It includes the whole wait at each stop on the way, or at each of the first `stops_begun`.
    """
    lanes = route.lanes_alone(trip.lane)
    starts_m = list(accumulate((route.road.lanes[lane].length_m for lane in lanes), initial=-trip.front_m))
    end_m = starts_m[-2] + route.arrival_on_m(lanes[-1])
    if end_m <= 0:
        return 0.0
    at_m = np.linspace(0.0, end_m, math.ceil(end_m) + 1)
    cell_m, count = float(at_m[1]), int(at_m.searchsorted(distance_m)) + 2
    desired_mps, caps_mps2 = route.speed_caps(lanes, starts_m, at_m, 0)
    halts = {
        number: min(int(max(halt_m, 0.0) / cell_m), len(at_m) - 1)
        for number, halt_m in route.stops_along(lanes, starts_m, 0).items()
        if route.stops[number].dwell_s < math.inf  # Else it is the border of the focus, open on an empty road.
    }
    if halts:
        caps_mps2[list(halts.values())] = 0.0
        caps_mps2 = np.maximum(braking_envelope(caps_mps2, at_m), _CRAWL_MPS**2)
    start_mps = entry_speed_mps(trip, route, trip.first_path(route))
    speeds_mps = _free_speeds_mps(trip.kind, start_mps, desired_mps[:count], caps_mps2[:count], cell_m)
    cells_s = 2 * cell_m / (speeds_mps[:-1] + speeds_mps[1:])
    if halts:  # A vehicle that stands at both ends of a cell speeds up in between.
        before = [cell - 1 for cell in halts.values() if 0 < cell <= len(cells_s)]
        rest_to_rest_s = math.sqrt(2 * cell_m * (1 / trip.kind.max_accel + 1 / EASY_DECEL_MPS2))
        cells_s[before] = np.minimum(cells_s[before], rest_to_rest_s)
    times_s, waited_s = np.concatenate([[0.0], cells_s.cumsum()]), 0.0
    for number, cell in halts.items():
        if at_m[cell] <= distance_m if stops_begun is None else number < stops_begun:
            stop, reached_s = route.stops[number], times_s.item(min(cell, len(times_s) - 1)) + waited_s
            waited_s += max(stop.dwell_s, stop.until_s - trip.depart_s - reached_s)
    return float(np.interp(distance_m, at_m[:count], times_s)) + waited_s


def _free_speeds_mps(
    kind: VehicleType, speed_mps: float, desired_mps: Floats, caps_mps2: Floats, cell_m: float
) -> Floats:
    """The speed at each of a row of places that are `cell_m` apart. It runs once a metre, so it calls little."""
    free_accel, max_accel, sqrt = FREE_ACCEL[kind.following], kind.max_accel, math.sqrt
    speeds_mps = [speed_mps]
    for desired, cap_mps2 in zip(desired_mps.tolist(), caps_mps2[1:].tolist(), strict=False):
        squared = speed_mps * speed_mps
        if squared < cap_mps2:
            squared += 2 * cell_m * free_accel(speed_mps if speed_mps < desired else desired, desired, max_accel)
        speed_mps = sqrt(squared if squared < cap_mps2 else cap_mps2)
        speeds_mps.append(speed_mps)
    return np.array(speeds_mps)

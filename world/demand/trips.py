"""One vehicle's journey, as demanded."""

import copy
import math
from collections.abc import Iterator
from itertools import accumulate
from typing import Literal

import numpy as np
from msgspec import Struct

from roadtalk.world.cell_types import cells_of
from roadtalk.world.geometry import Floats
from roadtalk.world.kinematics import STOP_SHORT_M, braking_envelope
from roadtalk.world.motion import law_named
from roadtalk.world.network.road import RoadMap
from roadtalk.world.network.routes import Path, PathOrigin, Route, Stop
from roadtalk.world.prediction import fill_free_speeds
from roadtalk.world.vehicles import COMFORTABLE_DECEL_MPS2, EASY_DECEL_MPS2, VehicleType

_LOOK_AHEAD_M = 300.0
_CRAWL_MPS = 0.1


class HumanDriver(Struct, frozen=True):
    """What sets one human driver apart, besides the trip's `speed_factor`. `HumanSettings` explains each."""

    reaction_s: float
    gap_s: float
    max_wait_s: float


class Trip(Struct, frozen=True, kw_only=True):
    id: str
    depart_s: float
    type_name: str
    kind: VehicleType
    roads: tuple[str, ...]
    entry: str  # The name under which results group it.
    lane: int
    depart_mps: float = math.inf  # At most; it enters no faster than is safe.
    # It also enters no faster than the mean of the vehicles on its lane, or than the last of them.
    depart_like: Literal["mean", "last"] | None = None
    speed_factor: float = 1.0  # The share of the speed limit that its driver wants.
    depart_m: float = 0.0  # Where on its first lane its tail starts.
    arrive_m: float = math.inf  # Where on its last road it ends, if sooner than the road does.
    stops: tuple[Stop, ...] = ()
    via: tuple[str, ...] = ()  # The roads that a detour may not leave out.
    driver: HumanDriver | None = None

    @property
    def human(self) -> bool:
        """Whether a human drives it, with no radio and no protocol."""
        return self.driver is not None

    @property
    def front_m(self) -> float:
        """Where on its first lane its front bumper starts."""
        return self.depart_m + self.kind.length

    def route(self, road: RoadMap) -> Route:
        route = Route(road, self.roads, self.kind, self.speed_factor, self.stops, self.arrive_m)
        route.now_s, route.via = self.depart_s, self.via
        return route

    def first_path(self, route: Route) -> Path:
        return route.path_from(PathOrigin(self.lane, 0, -self.front_m))


def entry_speed_mps(trip: Trip, route: Route, path: Path) -> float:
    """The speed at which a vehicle enters an empty road: it can still stop with ease at its first hold point."""
    _, caps_m2ps2 = route.speed_caps(path.lanes, path.starts_m, np.arange(0.0, _LOOK_AHEAD_M), path.origin.leg)
    room_m = max(path.next_stop_m(0.0) - STOP_SHORT_M, 0.0)
    return min(trip.depart_mps, math.sqrt(min(caps_m2ps2[0], 2 * EASY_DECEL_MPS2 * room_m)))


def time_alone_s(trip: Trip, route: Route, distance_m: float = math.inf, stops_begun: int | None = None) -> float:
    """How long the trip, or its first `distance_m`, takes on an empty road with no protocol.

    It includes the whole wait at each stop on the way, or at each of the first `stops_begun`.
    """
    lanes = route.lanes_alone(trip.lane)
    starts_m = list(accumulate((route.road.lanes[lane].length_m for lane in lanes), initial=-trip.front_m))
    end_m = starts_m[-2] + route.arrival_on_m(lanes[-1])
    if end_m <= 0:
        return 0.0
    drive = _FreeDrive(trip, route, lanes, starts_m, end_m, distance_m)
    if route.road.sign_changes_s:
        drive.follow_speed_signs()
    waited_s = sum(
        wait_s
        for number, cell, wait_s in drive.waits()
        if (drive.at_m[cell] <= distance_m if stops_begun is None else number < stops_begun)
    )
    return float(np.interp(distance_m, drive.at_m[: len(drive.times_s)], drive.times_s)) + waited_s


class _FreeDrive:
    """A trip on an empty road, in cells of about a metre, up to `distance_m`. `times_s` leaves out waits at stops."""

    def __init__(
        self, trip: Trip, route: Route, lanes: list[int], starts_m: list[float], end_m: float, distance_m: float
    ) -> None:
        self._trip, self._route, self._lanes, self._starts_m = trip, copy.copy(route), lanes, starts_m
        self._route.now_s, self._route.limits_since_s = trip.depart_s, math.inf
        self.at_m = np.linspace(0.0, end_m, math.ceil(end_m) + 1)
        self._cell_m, self._count = float(self.at_m[1]), int(self.at_m.searchsorted(distance_m)) + 2
        self._halts = {
            number: min(int(max(halt_m, 0.0) / self._cell_m), len(self.at_m) - 1)
            for number, halt_m in route.stops_along(lanes, starts_m, 0).items()
            if route.stops[number].dwell_s < math.inf  # Else it is the border of the focus, open on an empty road.
        }
        start_mps = entry_speed_mps(trip, self._route, trip.first_path(route))
        self._set_speeds(_free_speeds_mps(trip.kind, start_mps, *self._caps(), self._cell_m))

    def waits(self) -> Iterator[tuple[int, int, float]]:
        """The number, the cell and the wait of each stop."""
        waited_s = 0.0
        for number, cell in self._halts.items():
            stop, reached_s = self._route.stops[number], self.times_s.item(min(cell, len(self.times_s) - 1)) + waited_s
            wait_s = max(stop.dwell_s, stop.until_s - self._trip.depart_s - reached_s)
            waited_s += wait_s
            yield number, cell, wait_s

    def follow_speed_signs(self) -> None:
        """Each time that a sign on the way changes, the rest is driven again from where the vehicle then is."""
        limits = (limit for lane in self._lanes for limit in self._route.road.lanes[lane].variable_limits)
        depart_s = self._trip.depart_s
        for change_s in sorted({time_s for limit in limits for time_s, _ in limit.sign_steps if time_s > depart_s}):
            if change_s <= self._route.now_s:  # It came within the same cell as the last.
                continue
            left_s = self.times_s + depart_s
            for _, cell, wait_s in self.waits():
                left_s[cell:] += wait_s
            if (cell := int(left_s.searchsorted(change_s))) >= len(left_s) - 1:
                return
            self._route.now_s, speed_mps = left_s.item(cell), self._speeds_mps.item(cell)
            desired_mps, caps_m2ps2 = (values[cell:] for values in self._caps())
            braking_m2ps2 = speed_mps**2 - 2 * COMFORTABLE_DECEL_MPS2 * self.at_m[: len(caps_m2ps2)]
            caps_m2ps2 = np.maximum(caps_m2ps2, braking_m2ps2)
            rest_mps = _free_speeds_mps(self._trip.kind, speed_mps, desired_mps, caps_m2ps2, self._cell_m)
            self._set_speeds(np.concatenate([self._speeds_mps[:cell], rest_mps]))

    def _caps(self) -> tuple[Floats, Floats]:
        desired_mps, caps_m2ps2 = self._route.speed_caps(self._lanes, self._starts_m, self.at_m, 0)
        if self._halts:
            caps_m2ps2[list(self._halts.values())] = 0.0
            caps_m2ps2 = np.maximum(braking_envelope(caps_m2ps2, self.at_m), _CRAWL_MPS**2)
        return desired_mps[: self._count], caps_m2ps2[: self._count]

    def _set_speeds(self, speeds_mps: Floats) -> None:
        cells_s = 2 * self._cell_m / (speeds_mps[:-1] + speeds_mps[1:])
        if self._halts:  # A vehicle that stands at both ends of a cell speeds up in between.
            before = [cell - 1 for cell in self._halts.values() if 0 < cell <= len(cells_s)]
            rest_to_rest_s = math.sqrt(2 * self._cell_m * (1 / self._trip.kind.max_accel + 1 / EASY_DECEL_MPS2))
            cells_s[before] = np.minimum(cells_s[before], rest_to_rest_s)
        self._speeds_mps, self.times_s = speeds_mps, np.concatenate([[0.0], cells_s.cumsum()])


def _free_speeds_mps(
    kind: VehicleType, speed_mps: float, desired_mps: Floats, caps_m2ps2: Floats, cell_m: float
) -> Floats:
    """The speed at each of a row of places that are `cell_m` apart."""
    speeds_mps, law = np.full(len(caps_m2ps2), speed_mps), law_named(kind.following)
    fill_free_speeds(cells_of(speeds_mps), law, kind.max_accel, cells_of(desired_mps), cells_of(caps_m2ps2), cell_m)
    return speeds_mps

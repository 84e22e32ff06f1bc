"""Lets demanded vehicles onto the road when there is room. One that cannot enter waits; none is dropped."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from roadtalk.world.kinematics import STOP_SHORT_M, stopping_distance_m
from roadtalk.world.physics.fleet import Fleet, Vehicle
from roadtalk.world.routes import Path, Route
from roadtalk.world.trips import Trip, entry_speed_mps
from roadtalk.world.vehicles import EASY_DECEL_MPS2

_JUNCTION_EXIT_M = 30.0


class _Ready(NamedTuple):
    route: Route
    path: Path
    speed_mps: float


class Entrance:
    def __init__(self, fleet: Fleet, trips: Sequence[Trip]) -> None:
        """`trips` are in order of departure."""
        self._fleet = fleet
        self._trips = trips
        self._next = 0
        self._queues: dict[tuple[int, float], deque[int]] = {}
        self._ready: dict[int, _Ready] = {}

    @property
    def finished(self) -> bool:
        return self._next == len(self._trips) and not self._queues

    def not_entered(self) -> list[int]:
        return sorted(
            [*(serial for queue in self._queues.values() for serial in queue), *range(self._next, len(self._trips))]
        )

    def admit(self, now_s: float, step_s: float) -> list[Vehicle]:
        while self._next < len(self._trips) and (trip := self._trips[self._next]).depart_s <= now_s + 1e-9:
            self._queues.setdefault((trip.lane, trip.depart_m), deque()).append(self._next)
            self._next += 1
        entered = []
        for place, queue in sorted(self._queues.items(), key=lambda item: item[1][0]):
            if vehicle := self._try(queue[0], now_s, step_s):
                entered.append(vehicle)
                del self._ready[queue.popleft()]
                if not queue:
                    del self._queues[place]
        return entered

    def _try(self, serial: int, now_s: float, step_s: float) -> Vehicle | None:
        trip = self._trips[serial]
        if serial not in self._ready:
            route = trip.route(self._fleet.road)
            path = trip.first_path(route)
            self._ready[serial] = _Ready(route, path, entry_speed_mps(trip, route, path))
        route, path, wanted_mps = self._ready[serial]
        # One that is on time starts as far along as it would have come since, so that steps add no delay.
        late_s = max(now_s - trip.depart_s, 0.0)
        spare_m = path.next_stop_m(0.0) - STOP_SHORT_M - stopping_distance_m(wanted_mps, EASY_DECEL_MPS2)
        odometer_m = max(min(wanted_mps * late_s, spare_m), 0.0) if late_s < step_s else 0.0
        speed_mps = self._speed_in_traffic(trip, path, odometer_m, wanted_mps)
        return None if speed_mps is None else self._fleet.add(serial, trip, route, path, odometer_m, speed_mps)

    def _speed_in_traffic(self, trip: Trip, path: Path, odometer_m: float, wanted_mps: float) -> float | None:
        """The speed at which to enter, or None to wait. Nobody enters slower than the traffic ahead to squeeze in."""
        fleet, kind = self._fleet, trip.kind
        speed_mps = wanted_mps
        reach_m = stopping_distance_m(wanted_mps, EASY_DECEL_MPS2) + wanted_mps * kind.headway + 50
        for index in range(path.index_at(reach_m) + 1):
            lane = path.lanes[index]
            near = (fleet.window_lane == lane) & (fleet.odometer_m[:, None] < fleet.window_until_m)
            for row, column in zip(*near.nonzero(), strict=True):
                lane_m = fleet.odometer_m[row] + fleet.window_shift_m[row, column] - fleet.axis.start_m[lane]
                ahead_m = float(lane_m) + path.starts_m[index] - odometer_m
                other_mps = float(fleet.speed_mps[row])
                if ahead_m > 0 and lane_m >= 0:
                    gap_m = ahead_m - float(fleet.length_m[row]) - kind.min_gap
                    if gap_m < min(wanted_mps, other_mps) * kind.headway:
                        return None
                    decel_mps2 = EASY_DECEL_MPS2 * kind.brake_factor
                    lag_mps = decel_mps2 * kind.headway
                    speed_mps = min(speed_mps, math.sqrt(lag_mps**2 + other_mps**2 + 2 * decel_mps2 * gap_m) - lag_mps)
                elif index == 0:
                    let_in = fleet.in_junction[row] or fleet.open_until_s[row] > -math.inf
                    if let_in and lane_m < 0 and trip.depart_m < _JUNCTION_EXIT_M:
                        return None  # It was let into the junction behind on the strength of the room here.
                    needed_m = stopping_distance_m(other_mps, EASY_DECEL_MPS2) + other_mps * fleet.headway_s[row]
                    if -ahead_m - kind.length < needed_m + fleet.min_gap_m[row]:
                        return None
        return speed_mps

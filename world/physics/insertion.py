"""Lets demanded vehicles onto the road when there is room. One that cannot enter waits; none is dropped."""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from roadtalk.world.car_following import FollowingGap
from roadtalk.world.demand.trips import Trip, entry_speed_mps
from roadtalk.world.kinematics import STOP_SHORT_M, stopping_distance_m
from roadtalk.world.network.road import RoadMap
from roadtalk.world.network.routes import Path, Route
from roadtalk.world.physics.fleet import Fleet, Vehicle
from roadtalk.world.vehicles import EASY_DECEL_MPS2

_JUNCTION_EXIT_M = 30.0
_PARTING_LENGTHS = 4  # From this far before its dead end, a vehicle can stop a length short of it.


@dataclass(slots=True)
class Entrant:
    """A vehicle at the head of its queue."""

    trip: Trip
    route: Route
    path: Path
    speed_mps: float  # On an empty road.
    spare_m: float  # How far along it could start at that speed.
    lanes_in_reach: int
    blocker: tuple[int, int, int] | None = None

    @classmethod
    def of(cls, trip: Trip, road: RoadMap) -> "Entrant":
        route = trip.route(road)
        path = trip.first_path(route)
        speed_mps = entry_speed_mps(trip, route, path)
        stopping_m = stopping_distance_m(speed_mps, EASY_DECEL_MPS2)
        spare_m = path.next_stop_m(0.0) - STOP_SHORT_M - stopping_m
        reach_m = stopping_m + speed_mps * trip.kind.headway + 50
        return cls(trip, route, path, speed_mps, spare_m, path.index_at(reach_m) + 1)


class Insertion:
    def __init__(self, fleet: Fleet, trips: Sequence[Trip], only: Iterable[int] | None = None) -> None:
        """`trips` are in order of departure. `only` gives the serials of those to let in, if not all."""
        self._fleet = fleet
        self._trips = trips
        self._coming = deque(range(len(trips)) if only is None else only)
        self._queues: dict[tuple[int, float], deque[int]] = {}
        self._heads: dict[int, Entrant] = {}  # Of the queues, by serial.

    @property
    def finished(self) -> bool:
        return not self._coming and not self._queues

    def not_entered(self) -> list[int]:
        return sorted([*(serial for queue in self._queues.values() for serial in queue), *self._coming])

    def admit(self, now_s: float, step_s: float) -> list[Vehicle]:
        while self._coming and (trip := self._trips[self._coming[0]]).depart_s <= now_s + 1e-9:
            queue = self._queues.setdefault((trip.lane, trip.depart_m), deque())
            queue.append(self._coming.popleft())
            if len(queue) == 1:
                self._heads[queue[0]] = Entrant.of(trip, self._fleet.road)
        entered: list[Vehicle] = []
        if not self._heads:
            return entered
        for serial, head in sorted(self._heads.items()):
            if vehicle := self.enter(serial, head, now_s - head.trip.depart_s, step_s):
                entered.append(vehicle)
                self._move_up((head.trip.lane, head.trip.depart_m))
        return entered

    def _move_up(self, place: tuple[int, float]) -> None:
        queue = self._queues[place]
        del self._heads[queue.popleft()]
        if queue:
            self._heads[queue[0]] = Entrant.of(self._trips[queue[0]], self._fleet.road)
        else:
            del self._queues[place]

    def enter(self, serial: int, ready: Entrant, late_s: float, step_s: float) -> Vehicle | None:
        """Put one vehicle on the road, if there is room."""
        fleet, trip = self._fleet, ready.trip
        # One that is on time starts as far along as it would have come since, so that steps add no delay.
        odometer_m = max(min(ready.speed_mps * late_s, ready.spare_m), 0.0) if late_s < step_s else 0.0
        speed_mps = self._speed_in_traffic(ready, odometer_m)
        return None if speed_mps is None else fleet.add(serial, trip, ready.route, ready.path, odometer_m, speed_mps)

    def has_room(self, ready: Entrant) -> bool:
        return self._speed_in_traffic(ready, 0.0) is not None

    def _speed_in_traffic(self, ready: Entrant, odometer_m: float) -> float | None:
        """The speed at which to enter, or None to wait. Nobody enters slower than the traffic ahead to squeeze in."""
        fleet = self._fleet
        # Whoever was in the way at the last step most likely still is, and that saves looking at the whole fleet.
        if ready.blocker:
            index, row, column = ready.blocker
            still_there = row < fleet.count and fleet.window_lane.item(row, column) == ready.path.lanes[index]
            if still_there and self._speed_beside(ready, odometer_m, index, row, column) is None:
                return None
        if ready.path.dead_end_m < math.inf and self._would_lock(ready, odometer_m):
            return None
        speed_mps, lanes = ready.speed_mps, fleet.window_lane.ravel()
        for index in range(ready.lanes_in_reach):
            for cell in (lanes == ready.path.lanes[index]).nonzero()[0].tolist():
                row, column = divmod(cell, fleet.window_lane.shape[1])
                if (allowed_mps := self._speed_beside(ready, odometer_m, index, row, column)) is None:
                    ready.blocker = index, row, column
                    return None
                speed_mps = min(speed_mps, allowed_mps)
        return min(speed_mps, self._lane_speed_mps(ready.trip)) if ready.trip.depart_like else speed_mps

    def _lane_speed_mps(self, trip: Trip) -> float:
        fleet = self._fleet
        (rows,) = (fleet.lane == trip.lane).nonzero()
        if not len(rows):
            return math.inf
        if trip.depart_like == "last":
            return float(fleet.speed_mps[rows[(fleet.odometer_m - fleet.lane_start_m)[rows].argmin()]])
        return float(fleet.speed_mps[rows].mean())

    def _would_lock(self, ready: Entrant, odometer_m: float) -> bool:
        """Whether it would come abreast of one that has to cross it, with too little road left for the two to part."""
        fleet, trip = self._fleet, ready.trip
        if len(ready.path.lanes) > 1:
            return False
        lanes = fleet.road.roads[trip.roads[0]]
        own, changes = lanes.index(trip.lane), ready.route.changes_needed(trip.lane, 0) or 0
        front_m = trip.front_m + odometer_m
        rest_m = front_m + stopping_distance_m(ready.speed_mps, EASY_DECEL_MPS2)
        for row in np.isin(fleet.lane, lanes).nonzero()[0].tolist():
            other, lane = fleet.vehicles[row], fleet.lane.item(row)
            if other.path.dead_end_m == math.inf or other.path.lanes[-1] != lane:
                continue
            start, its_changes = lanes.index(lane), other.route.changes_needed(lane, other.path.legs[-1]) or 0
            crosses = (start - own) * (start + its_changes - own - changes) < 0
            parting_m = _PARTING_LENGTHS * (max(trip.kind.length, other.trip.kind.length) + trip.kind.min_gap)
            other_m = fleet.odometer_m.item(row) - fleet.lane_start_m.item(row)
            level = trip.depart_m - trip.kind.min_gap < other_m < rest_m + other.trip.kind.length
            if crosses and level and ready.path.dead_end_m - odometer_m < parting_m:
                return True
        return False

    def _speed_beside(self, ready: Entrant, odometer_m: float, index: int, row: int, column: int) -> float | None:
        """What one vehicle allows. Lane `index` of the newcomer's path is in that `column` of its window."""
        fleet, kind, other_m = self._fleet, ready.trip.kind, self._fleet.odometer_m.item(row)
        if other_m >= fleet.window_until_m.item(row, column):
            return math.inf
        lane_m = other_m + fleet.window_shift_m.item(row, column) - fleet.axis.start_m.item(ready.path.lanes[index])
        ahead_m, other_mps = lane_m + ready.path.starts_m[index] - odometer_m, fleet.speed_mps.item(row)
        if ahead_m > 0 and lane_m >= 0:
            gap_m, slower_mps = ahead_m - fleet.length_m.item(row), min(ready.speed_mps, other_mps)
            following = FollowingGap(kind.min_gap, kind.headway, EASY_DECEL_MPS2 * kind.brake_factor)
            if gap_m < following.gap_m(slower_mps, other_mps):
                return None
            return following.top_speed_mps(gap_m, 0.0, other_mps, 0.0)
        if index > 0:
            return math.inf
        let_in = fleet.open_until_s.item(row) > -math.inf or fleet.in_junction[row]
        if let_in and lane_m < 0 and ready.trip.depart_m < _JUNCTION_EXIT_M:
            return None  # It was let into the junction behind on the strength of the room here.
        needed_m = stopping_distance_m(other_mps, EASY_DECEL_MPS2) + other_mps * fleet.headway_s.item(row)
        return None if -ahead_m - kind.length < needed_m + fleet.min_gap_m.item(row) else math.inf

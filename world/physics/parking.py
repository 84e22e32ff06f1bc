"""Vehicles that are parked beside the road. They have no row in the fleet, so nobody senses, follows or hits them."""

import math
from collections import defaultdict
from collections.abc import Container
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from roadtalk.world.network.routes import Parking
from roadtalk.world.physics.fleet import Fleet, Vehicle
from roadtalk.world.physics.insertion import Entrant, Insertion
from roadtalk.world.physics.stops import begin_stop

_RESULTS = "peak_accel_mps2", "peak_decel_mps2", "peak_speed_mps", "emergency_brakes", "lane_changes"
_APPROACH_M = 150.0  # Nobody pulls out in front of a vehicle that has leave to pass a hold point this near.


@dataclass(slots=True)
class _Parked:
    vehicle: Vehicle
    serial: int
    odometer_m: float
    results: dict[str, float]
    entrant: Entrant  # A vehicle like it that would start at its place, for asking whether there is room.


class ParkedVehicles:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._insertion = Insertion(fleet, ())
        self._parked: list[_Parked] = []
        self._taken_until_s: dict[str, list[float]] = defaultdict(list)  # For each space in use, by area.

    def pull_in(self, now_s: float, unable: Container[str]) -> list[Vehicle]:
        """Park those that stand at a parking stop with a free space. The caller must take them out of the fleet."""
        fleet, found = self._fleet, []
        rows = (fleet.dwelling_since_s < math.inf).nonzero()[0].tolist()
        for vehicle in (fleet.vehicles[row] for row in sorted(rows, key=fleet.dwelling_since_s.item)):
            parking = None if vehicle.halt is None else vehicle.route.stops[vehicle.halt].parking
            if parking and vehicle.trip.id not in unable and self._has_space(parking, now_s):
                begin_stop(vehicle, now_s)
                if parking.area:
                    self._taken_until_s[parking.area].append(vehicle.stop_ends_s)
                self._parked.append(self._noted(vehicle))
                found.append(vehicle)
        return found

    def pull_out(self, now_s: float) -> list[Vehicle]:
        """Put those whose time is up back on the road, where there is a safe gap."""
        returned = []
        for parked in [parked for parked in self._parked if parked.vehicle.stop_ends_s <= now_s + 1e-9]:
            if self._insertion.has_room(parked.entrant) and not self._would_cut_in(parked):
                self._parked = [other for other in self._parked if other is not parked]
                returned.append(self._restored(parked))
        return returned

    def settle(self) -> list[Vehicle]:
        """Put all back into the fleet, room or not, so that their trips can be recorded at the end of a run."""
        parked, self._parked = self._parked, []
        return [self._restored(own) for own in parked]

    def _has_space(self, parking: Parking, now_s: float) -> bool:
        """A space is free once its vehicle's time is up. Else the next one would wait in that vehicle's way."""
        taken = self._taken_until_s[parking.area]
        taken[:] = [until_s for until_s in taken if until_s > now_s]
        return not parking.area or len(taken) < parking.spaces

    def _noted(self, vehicle: Vehicle) -> _Parked:
        fleet, row, path = self._fleet, vehicle.row, vehicle.path
        odometer_m = fleet.odometer_m.item(row)
        here = path.index_at(odometer_m)
        tail_m = odometer_m - path.starts_m[here] - vehicle.trip.kind.length
        roads = vehicle.route.roads[path.legs[here] :]
        onward = replace(vehicle.trip, roads=roads, lane=path.lanes[here], depart_m=tail_m, depart_mps=0.0, stops=())
        results = {name: getattr(fleet, name).item(row) for name in _RESULTS}
        return _Parked(vehicle, fleet.serial.item(row), odometer_m, results, Entrant.of(onward, fleet.road))

    def _would_cut_in(self, parked: _Parked) -> bool:
        """Protocols grant in the order of the queue, so a vehicle with no grant must not get ahead of one with."""
        fleet, trip = self._fleet, parked.entrant.trip
        behind = (fleet.lane == trip.lane) & (fleet.odometer_m - fleet.lane_start_m < trip.front_m)
        let_in = (fleet.open_until_s > -math.inf) & (fleet.hold_m - fleet.odometer_m < _APPROACH_M)
        return bool(np.count_nonzero(behind & let_in))

    def _restored(self, parked: _Parked) -> Vehicle:
        old = parked.vehicle
        vehicle = self._fleet.add(
            parked.serial, old.trip, old.route, old.path, parked.odometer_m, 0.0, **parked.results
        )
        vehicle.halts_made = vehicle.stops_begun = old.stops_begun
        vehicle.stop_ends_s, vehicle.stops_s = old.stop_ends_s, old.stops_s
        self._fleet.locate(vehicle)
        return vehicle

"""Scheduled stops, such as those of a bus."""

import math

from roadtalk.world.physics import commitment
from roadtalk.world.physics.columns import FleetColumns, Vehicle
from roadtalk.world.vehicles import STANDING_MPS

_AT_STOP_M = 1.0


def find_next_stop(fleet: FleetColumns, vehicle: Vehicle) -> None:
    row, stops_m = vehicle.row, vehicle.path.stops_m
    if not stops_m and vehicle.halt is None:
        return
    from_m = fleet.odometer_m.item(row) - _AT_STOP_M
    halt = next((number for number, at_m in stops_m.items() if number >= vehicle.halts_made and at_m > from_m), None)
    if halt != vehicle.halt:
        fleet.halt_until_s[row] = fleet.dwelling_since_s[row] = math.inf
    vehicle.halt, fleet.halt_m[row] = halt, math.inf if halt is None else stops_m[halt]


def serve_stops(fleet: FleetColumns, vehicles: list[Vehicle], now_s: float) -> list[Vehicle]:
    """Time those that stand at their stops. Returns those that may go on, which must then be located afresh."""
    leaving = []
    for row in (fleet.halt_m - fleet.odometer_m < _AT_STOP_M).nonzero()[0].tolist():
        vehicle = vehicles[row]
        if vehicle.halt is None or fleet.speed_mps[row] >= STANDING_MPS:
            continue
        if fleet.dwelling_since_s[row] == math.inf:
            stop = vehicle.trip.stops[vehicle.halt]
            fleet.dwelling_since_s[row], fleet.halt_until_s[row] = now_s, max(now_s + stop.dwell_s, stop.until_s)
        if now_s >= fleet.halt_until_s[row]:
            vehicle.halts_made = vehicle.halt + 1
            commitment.alert(fleet, row)
            leaving.append(vehicle)
    return leaving

"""Scheduled stops, such as those of a bus, and waypoints. Nothing here runs until a vehicle has one."""

import math

from roadtalk.world.kinematics import STOP_SHORT_M
from roadtalk.world.physics import commitment
from roadtalk.world.physics.columns import FleetColumns, Vehicle
from roadtalk.world.physics.scans import rows_that_reached
from roadtalk.world.vehicles import EASY_DECEL_MPS2, STANDING_MPS

_AT_STOP_M = 1.0


def find_next_stop(fleet: FleetColumns, vehicle: Vehicle) -> None:
    row, stops_m = vehicle.row, vehicle.path.stops_m
    if not stops_m and vehicle.halt is None:
        return
    from_m = fleet.odometer_m.item(row) - _AT_STOP_M
    halt = next((number for number, at_m in stops_m.items() if number >= vehicle.halts_made and at_m > from_m), None)
    if halt == vehicle.halt and fleet.dwelling_since_s[row] < math.inf:
        return
    vehicle.halt, fleet.dwelling_since_s[row] = halt, math.inf
    fleet.halt_m[row] = halt_m = math.inf if halt is None else stops_m[halt]
    fleet.halt_from_m[row] = halt_m if halt is None else halt_m - max(vehicle.route.stops[halt].length_m, _AT_STOP_M)


def serve_stops(fleet: FleetColumns, vehicles: list[Vehicle], now_s: float) -> list[Vehicle]:
    """Time those that stand at their stops. Returns those that begin or end one, which must be located afresh."""
    changed = []
    for row in rows_that_reached(fleet.cells, fleet.cells.halt_from_m):
        vehicle, odometer_m = vehicles[row], fleet.odometer_m.item(row)
        assert vehicle.halt is not None
        stop = vehicle.route.stops[vehicle.halt]
        if fleet.dwelling_since_s[row] == math.inf:
            is_short = fleet.halt_m[row] - odometer_m >= _AT_STOP_M
            if fleet.speed_mps[row] >= STANDING_MPS or (is_short and fleet.accel_mps2[row] > 0):
                continue
            fleet.dwelling_since_s[row] = now_s
            if is_short:  # It was held up on the stop's stretch, and stays there when the vehicle ahead leaves.
                fleet.halt_m[row] = odometer_m + STOP_SHORT_M
                changed.append(vehicle)
            if not stop.parking and stop.dwell_s < math.inf:
                begin_stop(vehicle, now_s)
        if vehicle.stops_begun > vehicle.halt and now_s >= vehicle.stop_ends_s:
            vehicle.halts_made = vehicle.stops_begun
            commitment.alert(fleet.cells, row)
            changed.append(vehicle)
    return changed


def begin_stop(vehicle: Vehicle, now_s: float) -> None:
    """Start the clock of the stop at which it stands."""
    assert vehicle.halt is not None
    stop = vehicle.route.stops[vehicle.halt]
    vehicle.stops_begun, vehicle.stop_ends_s = vehicle.halt + 1, max(now_s + stop.dwell_s, stop.until_s)
    vehicle.stops_s += vehicle.stop_ends_s - now_s


def heed_waypoints(fleet: FleetColumns, vehicles: list[Vehicle], step_s: float) -> None:
    """Set what waypoints allow, here and in time for those ahead. Others rely on a trajectory, so it is left alone."""
    fleet.waypoint_mps.fill(math.inf)
    for vehicle in vehicles:
        if vehicle.path.waypoints and not fleet.on_trajectory[row := vehicle.row]:
            odometer_m = fleet.odometer_m.item(row)
            next_m = odometer_m + fleet.speed_mps.item(row) * step_s
            for from_m, until_m, speed_mps in vehicle.path.waypoints:
                if odometer_m < until_m:
                    allowed_mps = math.sqrt(speed_mps**2 + 2 * EASY_DECEL_MPS2 * max(from_m - next_m, 0.0))
                    fleet.waypoint_mps[row] = min(fleet.waypoint_mps.item(row), allowed_mps)

"""Matches a command's openings to the hold points ahead, and says which are open. All others are closed."""

import math

import numpy as np

from roadtalk.world.commands import Opening
from roadtalk.world.geometry import Bools
from roadtalk.world.physics.columns import FleetColumns, Vehicle

_SMALLEST_MPS = 1e-3


def match_openings(fleet: FleetColumns, vehicle: Vehicle) -> None:
    """Call it whenever the vehicle's command, path, next crossing or next stop has changed."""
    row, command = vehicle.row, vehicle.command
    openings = command.openings if fleet.on_trajectory[row] or not command.trajectory else ()
    hold_m, stop_m, window_s = math.inf, min(vehicle.path.dead_end_m, fleet.halt_m.item(row)), (math.inf, -math.inf)
    if vehicle.crossing:
        hold_m, crossings = vehicle.crossing.hold_m, vehicle.path.crossings
        if opening := _opening_of(hold_m, openings):
            window_s = opening.from_s, opening.until_s
        for later in crossings[crossings.index(vehicle.crossing) + 1 :]:
            # A window is judged only once its hold point is the next, so until then it must be possible to stop.
            opening = _opening_of(later.hold_m, openings)
            if not opening or opening.from_s > 0 or opening.until_s < math.inf:
                stop_m = min(stop_m, later.hold_m)
                break
    fleet.hold_m[row], fleet.firm_stop_m[row] = hold_m, stop_m
    fleet.open_from_s[row], fleet.open_until_s[row] = window_s


def are_open(fleet: FleetColumns, now_s: float) -> Bools:
    """Whose next hold point has an opening whose window the vehicle will meet. A trajectory is trusted to."""
    is_open = fleet.open_until_s >= now_s
    if (rows := (is_open & ~fleet.on_trajectory).nonzero()[0]).size:
        start_mps, accel_mps2 = fleet.speed_mps[rows], fleet.max_accel_mps2[rows]
        way_m = np.maximum(fleet.hold_m[rows] - fleet.odometer_m[rows], 0)
        flat_out_mps = np.sqrt(start_mps**2 + 2 * accel_mps2 * way_m)
        soonest_s = np.maximum((flat_out_mps - start_mps) / accel_mps2, way_m / fleet.desired_mps[rows])
        likely_s = way_m / np.maximum(start_mps, flat_out_mps / 3 + _SMALLEST_MPS)
        is_open[rows] = (now_s + soonest_s >= fleet.open_from_s[rows]) & (now_s + likely_s <= fleet.open_until_s[rows])
    return is_open


def _opening_of(hold_m: float, openings: tuple[Opening, ...]) -> Opening | None:
    for opening in openings:
        if abs(opening.hold_m - hold_m) < 0.01:
            return opening
    return None

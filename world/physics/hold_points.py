"""Matches a command's openings to the hold points ahead; all others are closed."""

import math

from roadtalk.world.commands import Opening
from roadtalk.world.physics.columns import FleetColumns, Vehicle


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


def _opening_of(hold_m: float, openings: tuple[Opening, ...]) -> Opening | None:
    for opening in openings:
        if abs(opening.hold_m - hold_m) < 0.01:
            return opening
    return None

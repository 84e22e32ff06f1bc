"""The guard: the braking that the master does for other bodies, from exact state and whatever the command says.

It is counted, so that no protocol takes credit for it, and `physics.guard = false` switches it off for each vehicle
whose command sets its speed. This file finds the bodies other than leaders; longitudinal.py brakes for both.
"""

import numpy as np

from roadtalk.world.geometry import Floats
from roadtalk.world.physics.fleet import Fleet
from roadtalk.world.physics.obstacles import obstacle_stops_m
from roadtalk.world.physics.oncoming import facing_stops_m
from roadtalk.world.physics.scans import rows_standing_in_junctions


def find_bodies_in_the_way(fleet: Fleet) -> None:
    """Set where each vehicle must stop for a body other than its leader."""
    if fleet.bodies_in_the_way:
        fleet.body_stop_m.fill(np.inf)
        fleet.bodies_in_the_way = False
    for stops_m in _standing_bodies_m(fleet), facing_stops_m(fleet), obstacle_stops_m(fleet):
        if stops_m is not None:
            np.minimum(fleet.body_stop_m, stops_m, out=fleet.body_stop_m)
            fleet.bodies_in_the_way = True


def _standing_bodies_m(fleet: Fleet) -> Floats | None:
    """For each vehicle, where it must stop for a body that stands across its path in a junction, if any does."""
    if not (standing := rows_standing_in_junctions(fleet.cells)):
        return None
    stops_m = np.full(fleet.count, np.inf)
    blockers: dict[str, list[int]] = {}
    for row in standing:
        if inside := fleet.vehicles[row].inside:
            blockers.setdefault(inside.junction.id, []).append(row)
    for near in (fleet.junction == fleet.junction[standing, None]).any(axis=0).nonzero()[0].tolist():
        vehicle = fleet.vehicles[near]
        own = vehicle.inside or vehicle.crossing
        assert own
        for row in blockers[own.junction.id]:
            other = fleet.vehicles[row].inside
            if other and (conflict := own.junction.conflicts[own.sweep].get(other.sweep)):
                start_m = own.origin_m + conflict.start_m
                across = conflict.other_start_m < fleet.odometer_m[row] - other.origin_m < conflict.other_past_m
                if across and fleet.odometer_m[vehicle.row] <= start_m:
                    stops_m[vehicle.row] = min(stops_m[vehicle.row], start_m)
    return stops_m if np.count_nonzero(stops_m < np.inf) else None

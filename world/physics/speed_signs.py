"""Applies variable speed signs to the vehicles on the road.

A new limit holds at once on the whole lane, as in SUMO. But others rely on the motion of a vehicle that has leave to
cross a junction, so a sign does not slow such a vehicle until it is through.
"""

import math
from bisect import bisect_right

from roadtalk.world.physics.fleet import Fleet

_PLAN_AGE_S = 10.0  # A trajectory may have been planned this long before it is commanded, under an earlier limit.


def apply_speed_signs(fleet: Fleet, now_s: float) -> None:
    """Bring each vehicle's speed limits up to date. It is needed only on a map whose signs change."""
    changes_s = fleet.road.sign_changes_s

    def shown_since_s(time_s: float) -> float:
        count = bisect_right(changes_s, time_s)
        return changes_s[count - 1] if count else 0.0

    current_s, planned_s = shown_since_s(now_s), shown_since_s(now_s - _PLAN_AGE_S)
    relied_on = fleet.on_trajectory | fleet.in_junction | fleet.committed | (fleet.open_until_s > -math.inf)
    for vehicle, keeps, planned in zip(fleet.vehicles, relied_on.tolist(), fleet.on_trajectory.tolist(), strict=True):
        route = vehicle.route
        since_s = min(route.limits_since_s, route.now_s, planned_s if planned else current_s) if keeps else current_s
        if (route.now_s, route.limits_since_s) != (current_s, since_s):
            route.now_s, route.limits_since_s = current_s, since_s
            vehicle.charted = vehicle.filled = None
            fleet.locate(vehicle)

"""What a vehicle does when somebody in the junction is not where the timetable says.

A vehicle that strays from its trajectory there shows hazard lights, even if its node is dead. From then on its
windows mean nothing, and order at each critical point is settled by sensors.
"""

import math
from collections.abc import Set

from roadtalk.protocols import Lights, VehicleSight
from roadtalk.protocols.toolkit.junction.perception import Sighting, sightings
from roadtalk.world.kinematics import stopping_distance_m
from roadtalk.world.network.junctions import Conflict
from roadtalk.world.network.routes import Crossing, Route
from roadtalk.world.vehicles import COMFORTABLE_DECEL_MPS2, STANDING_MPS


def hazard_in_the_way(sight: VehicleSight, crossing: Crossing) -> bool:
    if not sight.hazards:
        return False
    junction = crossing.junction
    astray = [seen for seen in sight.others if seen.lights & Lights.HAZARD]
    return any(other.may_conflict(junction, crossing.sweep) for other in sightings(junction, astray))


def can_stop_by(sight: VehicleSight, route: Route, odometer_m: float) -> bool:
    return stopping_distance_m(sight.speed_mps, route.kind.max_decel) <= odometer_m - sight.odometer_m


def give_way_at_m(sight: VehicleSight, route: Route, crossing: Crossing, step_s: float, strangers: Set[str]) -> float:
    """For a vehicle that is past stopping at its hold point: where it must stop for another, if anywhere.

    `strangers` have agreed nothing with it. It treats them as they treat it: as if both were astray.
    """
    astray = bool(sight.own.body.lights & Lights.HAZARD)
    if not (astray or sight.hazards or strangers):
        return math.inf
    unplanned = [seen for seen in sight.others if astray or seen.lights & Lights.HAZARD or seen.id in strangers]
    stop_m = math.inf
    for other in sightings(crossing.junction, unplanned):
        stranger = other.seen.id in strangers
        for conflict, other_m in other.conflicts_ahead(crossing.junction, crossing.sweep):
            start_m = crossing.origin_m + conflict.start_m
            first = _goes_first(
                other, conflict, other_m, sight.own.body.id if astray or stranger else None, stranger, step_s
            )
            if first and can_stop_by(sight, route, start_m):
                stop_m = min(stop_m, start_m)
    return stop_m


def _goes_first(
    other: Sighting, conflict: Conflict, other_m: float, astray_id: str | None, stranger: bool, step_s: float
) -> bool:
    """`astray_id` is the id of the vehicle that asks, if it is astray itself."""
    speed_mps = other.seen.speed_mps
    braking_m = stopping_distance_m(speed_mps, COMFORTABLE_DECEL_MPS2) + 2 * speed_mps * step_s
    if other_m + braking_m > conflict.other_start_m:
        return True
    if astray_id is None:
        return True
    # Yielding to one that stands clear could close a circle of waiting.
    moving = speed_mps > STANDING_MPS
    return moving and (other.seen.id < astray_id if other.astray or stranger else braking_m > other.to_hold_m)

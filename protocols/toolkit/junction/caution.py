"""What a vehicle does when somebody in the junction is not where the timetable says.

A vehicle that strays from its trajectory there shows hazard lights, even if its node is dead. From then on its
windows mean nothing, and order in each conflict zone is settled by sensors.
"""

import math
from collections.abc import Iterator

from roadtalk.protocols import Lights, Seen, VehicleSight
from roadtalk.protocols.toolkit.junction.perception import Sighting, sightings
from roadtalk.world.kinematics import GUARD_GAP_M, stopping_distance_m
from roadtalk.world.network.junctions import Conflict
from roadtalk.world.network.routes import Crossing, Route
from roadtalk.world.vehicles import COMFORTABLE_DECEL_MPS2, HARDEST_DECEL_MPS2, STANDING_MPS

_SPARE_S = 0.1  # Between one vehicle's leaving a conflict zone and another's reaching it.


def hazard_in_the_way(sight: VehicleSight, crossing: Crossing) -> bool:
    """Whether a vehicle with hazard lights has yet to leave a conflict zone on this way through the junction."""
    if not sight.hazards:
        return False
    astray = [seen for seen in sight.others if seen.lights & Lights.HAZARD]
    return any(other.may_conflict(crossing.junction, crossing.sweep) for other in _rivals(sight, crossing, astray))


def can_stop_by(sight: VehicleSight, route: Route, odometer_m: float) -> bool:
    return stopping_distance_m(sight.speed_mps, route.kind.max_decel) <= odometer_m - sight.odometer_m


def give_way_at_m(sight: VehicleSight, route: Route, crossing: Crossing, step_s: float) -> float:
    """For a vehicle that is past stopping at its hold point: where it must stop for another, if anywhere."""
    astray = bool(sight.own.body.lights & Lights.HAZARD)
    if not (astray or sight.hazards):
        return math.inf
    unplanned = [seen for seen in sight.others if astray or seen.lights & Lights.HAZARD]
    stop_m, own_m = math.inf, sight.odometer_m - crossing.origin_m
    for other in _rivals(sight, crossing, unplanned):
        for conflict, other_m in other.conflicts_ahead(crossing.junction, crossing.sweep):
            if not can_stop_by(sight, route, crossing.origin_m + conflict.start_m):
                stop_m = min(stop_m, _last_resort_m(sight.speed_mps, own_m, other.seen, other_m, conflict))
            elif not astray or _goes_first(other, conflict, other_m, sight.own.body, step_s):
                stop_m = min(stop_m, conflict.start_m)
    return crossing.origin_m + stop_m


def _rivals(sight: VehicleSight, crossing: Crossing, others: list[Seen]) -> Iterator[Sighting]:
    """Leaves out those that follow the vehicle. If it waited for them, they would wait for each other."""
    own, own_m = crossing.movement, sight.odometer_m - crossing.origin_m
    for other in sightings(crossing.junction, others):
        behind = [way for way, at_m in other.places if way.entry == own.entry and at_m < own_m]
        if own not in behind:
            yield other._replace(places=[place for place in other.places if place[0] not in behind])


def _goes_first(other: Sighting, conflict: Conflict, other_m: float, own: Seen, step_s: float) -> bool:
    """Whether a vehicle that is astray, and can stop short of a conflict zone, leaves it to the other."""
    speed_mps = other.seen.speed_mps
    braking_m = stopping_distance_m(speed_mps, COMFORTABLE_DECEL_MPS2) + 2 * speed_mps * step_s
    if other_m + braking_m > conflict.other_start_m:
        return True
    if speed_mps <= STANDING_MPS:
        return False  # Yielding to one that stands clear could close a circle of waiting.
    # Between two that are astray the map decides, since neither may know the other's id.
    return other.seen.lane < own.lane if other.astray else braking_m > other.to_hold_m


def _last_resort_m(speed_mps: float, own_m: float, other: Seen, other_m: float, conflict: Conflict) -> float:
    """Where to stop when it is too late to stay out of a conflict zone. Of two in it, the one less far in gives way."""
    if other_m <= conflict.other_start_m:
        return math.inf
    if conflict.merging and other_m > conflict.other_end_m:
        # Cruise control does not see the vehicle ahead until that is on the shared lane.
        front_m = other_m + conflict.shift_m
        braking_m = stopping_distance_m(other.speed_mps, HARDEST_DECEL_MPS2)
        return max(front_m - other.length_m - GUARD_GAP_M + braking_m, own_m) if front_m > own_m else math.inf
    if conflict.merging:
        behind = own_m < min(other_m + conflict.shift_m, conflict.end_m) or own_m < conflict.start_m
    else:
        behind = own_m < conflict.end_m and own_m - conflict.start_m < other_m - conflict.other_start_m
    # Braking is needless if the other, as it is going, will be out before this one is in.
    reach_s = (conflict.start_m - own_m) / max(speed_mps, STANDING_MPS)
    out_in_time = other_m + other.speed_mps * (reach_s - _SPARE_S) > conflict.other_end_m
    return max(conflict.start_m, own_m) if behind and not out_in_time else math.inf

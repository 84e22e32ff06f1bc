"""Entering a junction behind an earlier claimant, and stopping short of each conflict zone until it has left that.

The later vehicle stays further from the zone than the earlier one is. The order can therefore be read off the two
positions, so a node that restarts finds it again.
"""

import math

from roadtalk.protocols import Crossing, Lights, VehicleSight
from roadtalk.protocols.toolkit.junction.rivals import GIVE_WAY, Rival, RivalWay
from roadtalk.world.kinematics import stopping_distance_m
from roadtalk.world.vehicles import EASY_DECEL_MPS2

_LEAD_M = 1.0  # By at least this much, the earlier vehicle is nearer to the zone.


def may_follow(sight: VehicleSight, crossing: Crossing, rival: Rival) -> bool:
    """It may follow one that is moving inside the junction, and so will neither give up its claim nor wait there."""
    if rival.creeping or rival.to_hold_m >= -rival.seen.error_m or rival.seen.lights & (GIVE_WAY | Lights.HAZARD.value):
        return False
    if any(way.movement.entry == crossing.movement.entry for way in rival.ways):
        return False
    easy_stop_m = sight.odometer_m + stopping_distance_m(sight.speed_mps, EASY_DECEL_MPS2)
    return stop_behind_m(crossing, [rival]) >= max(easy_stop_m, crossing.hold_m)


def stop_behind_m(crossing: Crossing, leaders: list[Rival]) -> float:
    """How far a vehicle may go behind these rivals, as an odometer reading."""
    stops_m = (
        way.conflict.start_m - max(_to_zone_m(way) + _LEAD_M + 2 * rival.seen.error_m, 0.0)
        for rival in leaders
        for way in rival.ways
    )
    return crossing.origin_m + min(stops_m, default=math.inf)


def is_earlier(sight: VehicleSight, crossing: Crossing, rival: Rival) -> bool:
    """For a node that has restarted: whether it may have been following this rival."""
    at_m = sight.odometer_m - crossing.origin_m
    leads = all(max(_to_zone_m(way), 0.0) <= way.conflict.start_m - at_m for way in rival.ways)
    return leads and rival.to_hold_m < rival.seen.error_m and not rival.seen.lights & GIVE_WAY


def _to_zone_m(way: RivalWay) -> float:
    return way.conflict.other_start_m - way.at_m

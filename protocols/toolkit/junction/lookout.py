"""Driving on sight inside a junction that the sensors do not cover, where two vehicles can enter unseen.

Each command names the first conflict zone that the vehicle has not yet looked into, so a car whose node dies stops
there. The vehicle takes a zone when it gets near, unless a rival has it, is about to, or wins the tie.
"""

import math

from roadtalk.protocols import Crossing, Route, VehicleSight
from roadtalk.protocols.toolkit.junction.rivals import Rival, RivalWay
from roadtalk.world.kinematics import stopping_distance_m
from roadtalk.world.vehicles import EASY_DECEL_MPS2, STANDING_MPS

_LEAST_REACH_M = 2.0
_REACTION_S = 0.5
_STAND_BACK_M = 3.0  # More than the least reach, so that one that waits is not taken for one that is about to go.
_NOTICE_S = 3.0  # One that wins the tie is waited for from this long before it takes the zone.


class Lookout:
    def __init__(self, route: Route, in_view_m: float) -> None:
        """It takes no zone from further away than `in_view_m`, and so slows until it can stop within that."""
        self._hardest_mps2 = route.kind.max_decel
        self._in_view_m = in_view_m
        self._taken_m = -math.inf  # The zones that start before this are the vehicle's.

    def stop_m(self, sight: VehicleSight, crossing: Crossing, rivals: list[Rival]) -> float:
        """How far the vehicle may go, as an odometer reading."""
        at_m, speed_mps = sight.odometer_m - crossing.origin_m, sight.speed_mps
        soonest_stop_m = at_m + stopping_distance_m(speed_mps, self._hardest_mps2)
        near_m = max(at_m + min(_reach_m(speed_mps), self._in_view_m), soonest_stop_m)
        starts_m = (conflict.start_m for conflict in crossing.junction.conflicts[crossing.sweep].values())
        stop_m = min((start_m for start_m in starts_m if start_m > near_m), default=math.inf)

        ahead = [(rival, way) for rival in rivals for way in rival.ways if way.conflict.start_m >= soonest_stop_m]
        if lost_m := [way.conflict.start_m for rival, way in ahead if self._must_yield(sight, rival, way)]:
            # It waits clear of as many rivals as it can, so that no circle of waiting vehicles closes.
            easy_stop_m = at_m + stopping_distance_m(speed_mps, EASY_DECEL_MPS2)
            start_m = min(lost_m + [way.conflict.start_m for _, way in ahead if way.conflict.start_m >= easy_stop_m])
            stop_m = min(stop_m, start_m, max(start_m - _STAND_BACK_M, easy_stop_m))
        self._taken_m = stop_m
        return crossing.origin_m + stop_m

    def _must_yield(self, sight: VehicleSight, rival: Rival, way: RivalWay) -> bool:
        seen, room_m = rival.seen, way.conflict.other_start_m - way.at_m
        if seen.speed_mps < STANDING_MPS:  # It may be waiting for this vehicle, so it counts only if it is in the zone.
            return room_m + seen.error_m < 0
        room_m -= seen.error_m
        if rival.wins_tie(sight.own.body):
            return room_m < _reach_m(seen.speed_mps) + seen.speed_mps * _NOTICE_S + _STAND_BACK_M
        if way.conflict.start_m < self._taken_m:
            return room_m + seen.error_m < stopping_distance_m(seen.speed_mps)
        return room_m < _reach_m(seen.speed_mps)


def _reach_m(speed_mps: float) -> float:
    """How far ahead a vehicle must take zones to keep its speed."""
    return stopping_distance_m(speed_mps, EASY_DECEL_MPS2) + speed_mps * _REACTION_S + _LEAST_REACH_M

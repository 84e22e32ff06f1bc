"""Decides how much of its roads a junction takes in, to have room to steer.

netconvert draws many junctions as little more than a point. A body cannot turn, or move over by a lane, in a point.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from roadtalk.world import geometry
from roadtalk.world.geometry import Floats
from roadtalk.world.network.smoothing import JUNCTION_TOLERANCE_M
from roadtalk.world.vehicles import LATERAL_ACCEL_MPS2

_ROOMY_JUNCTION_M = 6.0  # A junction with a shorter way through takes at least _LEAST_TRIM_M from each road.
_LEAST_TRIM_M = 3.0
_MOST_TRIM_M = 15.0
_SHARPEST_RAD = math.radians(60)  # At a junction with a sharper turn, vehicles slow down and may have to wait.
_U_TURN_RAD = math.radians(160)


class Joint(NamedTuple):
    junction: str
    before: Floats  # The centre line of the lane that it leaves.
    after: Floats
    speed_mps: float
    has_stop_line: bool  # That of a signal or a stop sign, which should stay where it is.


def trims_m(joints: Iterable[Joint]) -> dict[str, float]:
    """For each junction, the length that it takes from each of its roads, if that is long enough."""
    least_m: dict[str, float] = defaultdict(float)
    wanted_m: dict[str, float] = defaultdict(float)
    slow = set()
    for joint in joints:
        (behind, start), (end, beyond) = joint.before[-2:, :2].tolist(), joint.after[:2, :2].tolist()
        chord_m, start_rad = math.dist(start, end), geometry.heading_of(behind, start)
        turn_rad = math.remainder(geometry.heading_of(end, beyond) - start_rad, math.tau)
        if chord_m < _ROOMY_JUNCTION_M:
            least_m[joint.junction] = _LEAST_TRIM_M
        if joint.has_stop_line or _SHARPEST_RAD < abs(turn_rad) < _U_TURN_RAD:
            slow.add(joint.junction)
        elif abs(turn_rad) <= _SHARPEST_RAD:
            aside_m = abs(chord_m * math.sin(geometry.heading_of(start, end) - start_rad - turn_rad / 2))
            own_m = (_length_to_steer_m(abs(turn_rad), aside_m, joint.speed_mps) - chord_m) / 2
            wanted_m[joint.junction] = max(wanted_m[joint.junction], min(own_m, _MOST_TRIM_M))
    return {name: max(least_m[name], 0.0 if name in slow else wanted_m[name]) for name in {*least_m, *wanted_m}}


def _length_to_steer_m(turn_rad: float, aside_m: float, speed_mps: float) -> float:
    """An arc for the turn, as wide as the speed needs and the tolerance allows, or an S-bend for the step aside."""
    radius_m = speed_mps**2 / LATERAL_ACCEL_MPS2
    arc_m = min(radius_m * turn_rad, 8 * JUNCTION_TOLERANCE_M / max(turn_rad, 1e-6))
    return max(arc_m, math.sqrt(6 * aside_m * radius_m))

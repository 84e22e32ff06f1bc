"""A vehicle's intended motion through a junction, and the one test of whether two such motions clash."""

import math
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

from roadtalk.protocols import Trajectory
from roadtalk.world.kinematics import GUARD_GAP_M
from roadtalk.world.network.junctions import Conflict, Junction, Sweep
from roadtalk.world.vehicles import COMFORTABLE_DECEL_MPS2, size_class

_USUAL_HORIZON_S = 25.0
_LONGEST_HORIZON_S = 180.0
_LEAST_WAIT_S = 8.0
CLOCK_ERROR_S = 0.05
# Each window is widened at both ends by the clock error and by how far a vehicle may stray from its trajectory.
MARGIN_S = CLOCK_ERROR_S + 0.12
_MARGIN_M = 0.2
_REACTION_S = 0.1
_CHECK_INTERVAL_S = 0.2


def horizon_s(junction: Junction) -> float:
    """No passage ends further ahead than this, so this is what a restarted node waits out."""
    return min(max(_USUAL_HORIZON_S, 1.2 * junction.slowest_passage_s + _LEAST_WAIT_S), _LONGEST_HORIZON_S)


class Passage(Struct, frozen=True, array_like=True):
    vehicle: str
    version: int
    movement: int
    length_m: Annotated[float, Meta(gt=0, le=100)]
    motion: Trajectory  # In positions on the movement.

    @property
    def sweep(self) -> Sweep:
        return self.movement, size_class(self.length_m)

    def window_s(self, start_m: float, end_m: float, security: float) -> tuple[float, float]:
        """When it may be on a stretch: the time to pass, times the security factor (Mehani 2007, 3.1 and 3.2)."""
        enter_s, leave_s = self.motion.time_at(start_m - _MARGIN_M), self.motion.time_at(end_m + _MARGIN_M)
        if leave_s == math.inf:
            return enter_s - MARGIN_S, math.inf
        spare_s = (security - 1) * (leave_s - enter_s) / 2 + MARGIN_S
        return enter_s - spare_s, leave_s + spare_s

    def clear_s(self, junction: Junction) -> float:
        """When it will have left the junction."""
        clear_m = junction.movements[self.movement].clear_m[self.sweep[1]]
        return min(self.motion.time_at(clear_m), self.motion.end_s) + MARGIN_S


def clash(junction: Junction, a: Passage, b: Passage, now_s: float, security: float) -> bool:
    """Whether two vehicles could touch, or one would have to brake for the other, if both drove as they intend."""
    way_a, way_b = junction.movements[a.movement], junction.movements[b.movement]
    if way_a.entry == way_b.entry:
        first, second = (a, b) if is_ahead(a, b, now_s) else (b, a)
        until_s = math.inf
        if a.movement != b.movement:
            until_s = first.motion.time_at(junction.movements[first.movement].blocks_m[first.sweep[1]][0])
        return _too_close(first, second, 0.0, now_s, until_s)
    conflict = junction.conflicts[a.sweep].get(b.sweep)
    if conflict is None:
        return False
    (a_from_s, a_until_s), (b_from_s, b_until_s) = windows_s(conflict, a, b, security)
    if a_from_s < b_until_s and b_from_s < a_until_s:
        return True
    if not conflict.merging:
        return False
    if a_from_s < b_from_s:
        return _too_close(a, b, -conflict.shift_m, max(now_s, b_from_s), a.motion.time_at(conflict.parted_m))
    return _too_close(b, a, conflict.shift_m, max(now_s, a_from_s), b.motion.time_at(conflict.other_parted_m))


def windows_s(
    conflict: Conflict, a: Passage, b: Passage, security: float
) -> tuple[tuple[float, float], tuple[float, float]]:
    return (
        a.window_s(conflict.start_m, conflict.end_m, security),
        b.window_s(conflict.other_start_m, conflict.other_end_m, security),
    )


def is_ahead(a: Passage, b: Passage, now_s: float) -> bool:
    """For two from the same lane. Judged at the later start, since one of them may have given its passage up."""
    time_s = min(max(a.motion.start_s, b.motion.start_s), now_s)
    return a.motion.at(time_s)[0] > b.motion.at(time_s)[0]


def _too_close(first: Passage, second: Passage, shift_m: float, from_s: float, until_s: float) -> bool:
    """Whether the cruise control of `second` would step in. `shift_m` moves positions onto its movement."""
    until_s = min(until_s, second.motion.end_s, first.motion.end_s)
    if until_s <= from_s:
        return False
    times_s = np.arange(from_s, until_s, _CHECK_INTERVAL_S)
    (first_m, first_mps), (second_m, second_mps) = first.motion.sample(times_s), second.motion.sample(times_s)
    closing_m = np.maximum(second_mps**2 - first_mps**2, 0) / (2 * COMFORTABLE_DECEL_MPS2)
    needed_m = GUARD_GAP_M + second_mps * _REACTION_S + closing_m
    return bool((first_m + shift_m - first.length_m - second_m < needed_m).any())

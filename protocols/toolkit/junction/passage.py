"""A vehicle's intended motion through a junction, and the one test of whether two such motions clash."""

import math
from typing import Annotated, ClassVar

import numpy as np
from msgspec import Meta, Struct

from roadtalk.protocols import Conflict, Junction, Sweep, Trajectory
from roadtalk.world.car_following import FollowingGap
from roadtalk.world.kinematics import GUARD_GAP_M, TRACKING_TOLERANCE_M, TRACKING_TOLERANCE_S
from roadtalk.world.vehicles import COMFORTABLE_DECEL_MPS2, size_class

CLOCK_ERROR_S = 0.05
_FOLLOWING = FollowingGap(GUARD_GAP_M, 0.1, COMFORTABLE_DECEL_MPS2)
_CHECK_INTERVAL_S = 0.2


class Passage(Struct, frozen=True, array_like=True):
    """One vehicle's planned way through a junction. `SpeedPlanner` makes it, and it can be a field of a message."""

    vehicle: str
    """The id of the vehicle's node."""
    version: int
    """From `Node.next_version`, so that an answer can name the passage."""
    movement: int
    """An index into `Junction.movements`."""
    length_m: Annotated[float, Meta(gt=0, le=100)]
    """The length of the vehicle."""
    motion: Trajectory
    """The speed profile, in positions on the movement."""

    HORIZON_S: ClassVar[float] = 25.0
    """A valid passage enters the junction within this time. A node that has restarted waits this long. Whoever
    then still holds one of its forgotten promises is inside the junction, where sensors show it."""
    LONGEST_S: ClassVar[float] = 5100.0
    """A valid passage ends within this time."""
    MARGIN_S: ClassVar[float] = round(CLOCK_ERROR_S + 2 * TRACKING_TOLERANCE_S, 6)
    """How early or late a vehicle may be: its clock error and twice the tracking tolerance. The second tolerance
    is for the step in which it strays, since its hazard lights come on only after that step."""

    @property
    def sweep(self) -> Sweep:
        """The movement and the vehicle's size class, by which `Junction.conflicts` is keyed."""
        return self.movement, size_class(self.length_m)

    @property
    def expires_s(self) -> float:
        """When the passage is over and can be forgotten."""
        return self.motion.end_s + self.MARGIN_S

    def is_valid(self, junction: Junction, sender: str, now_s: float) -> bool:
        """Whether a passage that came by radio is its sender's own, fits this junction and keeps to the horizon."""
        if self.vehicle != sender or self.sweep not in junction.conflicts:
            return False
        return self.entry_s(junction) <= now_s + self.HORIZON_S and self.motion.end_s <= now_s + self.LONGEST_S

    def entry_s(self, junction: Junction) -> float:
        """When the vehicle is sure to be past its hold point."""
        return self.motion.time_at(junction.movements[self.movement].hold_m + TRACKING_TOLERANCE_M)

    def clear_s(self, junction: Junction) -> float:
        """When the vehicle will have left the junction."""
        clear_m = junction.movements[self.movement].clear_m[self.sweep[1]]
        return min(self.motion.time_at(clear_m), self.motion.end_s) + self.MARGIN_S

    def window_s(self, start_m: float, end_m: float, security: float = 1.0) -> tuple[float, float]:
        """When the vehicle may be on a stretch: the time to pass it times `security` (Mehani 2007), plus margins."""
        enter_s = self.motion.time_at(start_m - TRACKING_TOLERANCE_M)
        leave_s = self.motion.time_at(end_m + TRACKING_TOLERANCE_M)
        if leave_s == math.inf:
            return enter_s - self.MARGIN_S, math.inf
        spare_s = (security - 1) * (leave_s - enter_s) / 2 + self.MARGIN_S
        return enter_s - spare_s, leave_s + spare_s

    def is_ahead_of(self, other: "Passage", now_s: float) -> bool:
        """Which of two vehicles from the same lane is in front."""
        # Judged at the later start, since one of them may have given its passage up since.
        time_s = min(max(self.motion.start_s, other.motion.start_s), now_s)
        return self.motion.at(time_s)[0] > other.motion.at(time_s)[0]


def clash(junction: Junction, a: Passage, b: Passage, now_s: float, security: float = 1.0) -> bool:
    """Whether two vehicles could touch, or one would have to brake for the other, if both drove their passages.

    `security` stretches the time for which each holds a conflict zone. The margins for clock and tracking error are
    always added, so 1 is safe.
    """
    way_a, way_b = junction.movements[a.movement], junction.movements[b.movement]
    if way_a.entry == way_b.entry:
        first, second = (a, b) if a.is_ahead_of(b, now_s) else (b, a)
        if _too_close(junction, first, second, 0.0, now_s):
            return True
    conflict = junction.conflicts[a.sweep].get(b.sweep)
    if conflict is None:
        return False
    (a_from_s, a_until_s), (b_from_s, b_until_s) = windows_s(conflict, a, b, security)
    if a_from_s < b_until_s and b_from_s < a_until_s:
        return True
    if not conflict.merging:
        return False
    if a_from_s < b_from_s:
        return _too_close(junction, a, b, -conflict.shift_m, max(now_s, b_from_s))
    return _too_close(junction, b, a, conflict.shift_m, max(now_s, a_from_s))


def windows_s(
    conflict: Conflict, a: Passage, b: Passage, security: float
) -> tuple[tuple[float, float], tuple[float, float]]:
    return (
        a.window_s(conflict.start_m, conflict.end_m, security),
        b.window_s(conflict.other_start_m, conflict.other_end_m, security),
    )


def _too_close(junction: Junction, first: Passage, second: Passage, shift_m: float, from_s: float) -> bool:
    """Whether the cruise control of `second` would step in. `shift_m` moves positions onto its movement."""
    parted_m = junction.movements[first.movement].followed_until_m(first.sweep[1], junction.movements[second.movement])
    until_s = min(first.motion.time_at(parted_m), second.motion.end_s, first.motion.end_s)
    if until_s <= from_s:
        return False
    times_s = np.arange(from_s, until_s, _CHECK_INTERVAL_S)
    (first_m, first_mps), (second_m, second_mps) = first.motion.sample(times_s), second.motion.sample(times_s)
    needed_m = _FOLLOWING.gap_m(second_mps, first_mps)
    return bool((first_m + shift_m - first.length_m - second_m < needed_m).any())

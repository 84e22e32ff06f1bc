"""The rule for a safe gap, and the free acceleration, for single vehicles or whole arrays."""

from typing import TypeVar

import numpy as np
from msgspec import Struct

from roadtalk.world.geometry import Floats
from roadtalk.world.motion import IDM, free_accel_mps2, safe_mps
from roadtalk.world.vehicles import HARDEST_DECEL_MPS2

Number = TypeVar("Number", float, Floats)

_free_accels_mps2 = np.vectorize(free_accel_mps2, otypes=[float])


def idm_free(speed: Number, desired: Number, max_accel: Number) -> Number:
    """The acceleration of the Intelligent Driver Model on an empty road."""
    if isinstance(speed, np.ndarray) or isinstance(desired, np.ndarray) or isinstance(max_accel, np.ndarray):
        result: Number = _free_accels_mps2(IDM, speed, desired, max_accel)
        return result
    return free_accel_mps2(IDM, speed, desired, max_accel)


class FollowingGap(Struct, frozen=True, gc=False):
    """A rule for the gap between a follower's front bumper and its leader's rear one.

    The gap is `reserve_m`, plus `headway_s` at the follower's speed, plus the larger of two braking distances: that in
    which the follower slows to the leader's speed at `closing_mps2`, and that by which an emergency stop at
    `max_decel_mps2` is longer than the hardest stop that the leader could make.
    """

    reserve_m: float  # The gap at rest.
    headway_s: float  # The time gap on top of that.
    closing_mps2: float  # How the follower brakes for a slower leader.
    max_decel_mps2: float = HARDEST_DECEL_MPS2  # How it brakes in an emergency.

    def gap_m(self, speed_mps: Number, lead_mps: Number) -> Number:
        """The least gap at these speeds, which may be arrays."""
        own, lead = speed_mps * speed_mps / 2, lead_mps * lead_mps / 2
        closing_m, worst_m = (own - lead) / self.closing_mps2, own / self.max_decel_mps2 - lead / HARDEST_DECEL_MPS2
        braking_m = (closing_m + worst_m + abs(closing_m - worst_m)) / 2  # The larger, for numbers and arrays alike.
        result: Number = self.reserve_m + self.headway_s * speed_mps + (braking_m + abs(braking_m)) / 2
        return result

    def reach_m(self, front_m: Number, speed_mps: Number) -> Number:
        """The follower's half of the rule for closing in: where it stops if it brakes `headway_s` late."""
        result: Number = front_m + speed_mps * self.headway_s + speed_mps * speed_mps / (2 * self.closing_mps2)
        return result

    def limit_m(self, tail_m: Number, lead_mps: Number) -> Number:
        """The leader's half of that rule: how far the follower's `reach_m` may go."""
        result: Number = tail_m - self.reserve_m + lead_mps * lead_mps / (2 * self.closing_mps2)
        return result

    def top_speed_mps(self, room_m: float, speed_mps: float, lead_mps: float, duration_s: float) -> float:
        """The highest speed after `duration_s`, when the leader's tail will be `room_m` from where this one is now."""
        headway_s, closing_mps2, max_decel_mps2 = self.headway_s, self.closing_mps2, self.max_decel_mps2
        room_m, lead = room_m - self.reserve_m, lead_mps * lead_mps / 2
        spare_m = room_m - speed_mps * duration_s / 2
        top_mps = spare_m / (headway_s + duration_s / 2) if spare_m > 0 else 0.0
        if top_mps > lead_mps:
            top_mps = safe_mps(room_m + lead / closing_mps2, speed_mps, closing_mps2, duration_s, headway_s)
        if max_decel_mps2 < HARDEST_DECEL_MPS2:
            room_m += lead / HARDEST_DECEL_MPS2
            top_mps = min(top_mps, safe_mps(room_m, speed_mps, max_decel_mps2, duration_s, headway_s))
        return top_mps

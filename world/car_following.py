"""Car-following models, and the rule for a safe gap.

Each model takes single vehicles or whole arrays, and returns an acceleration in m/s².
"""

from typing import Any, TypeVar

import numpy as np
from msgspec import Struct

from roadtalk.world.geometry import Floats
from roadtalk.world.kinematics import safe_speed_mps
from roadtalk.world.vehicles import COMFORTABLE_DECEL_MPS2, HARDEST_DECEL_MPS2

Number = TypeVar("Number", float, Floats)

IDM_DECEL_MPS2 = 2.0  # b in Kesting et al. (2007).
GIPPS_REACTION_S = 2 / 3  # τ in Gipps (1981).


def idm_free(speed: Number, desired: Number, max_accel: Number) -> Number:
    """The acceleration of the Intelligent Driver Model on an empty road."""
    return max_accel * (1 - (speed / desired) ** 4)


def idm(
    speed: Number, desired: Number, gap: Number, lead_speed: Number, max_accel: Number, headway: Number, min_gap: Number
) -> Number:
    """The Intelligent Driver Model. `gap` is bumper to bumper and must be above zero."""
    dynamic = speed * headway + speed * (speed - lead_speed) / (2 * (max_accel * IDM_DECEL_MPS2) ** 0.5)
    wanted_gap = min_gap + (dynamic + abs(dynamic)) / 2
    result: Number = idm_free(speed, desired, max_accel) - max_accel * (wanted_gap / gap) ** 2
    return result


def gipps_free(speed: Number, desired: Number, max_accel: Number) -> Number:
    result: Number = 2.5 * max_accel * (1 - speed / desired) * (0.025 + speed / desired) ** 0.5
    return result


def gipps(
    speed: Number, desired: Number, gap: Number, lead_speed: Number, max_accel: Number, min_gap: Number
) -> Number:
    """Gipps (1981), with the speed that it gives for one reaction time ahead turned into an acceleration."""
    tau = GIPPS_REACTION_S
    decel = np.minimum(2 * max_accel, COMFORTABLE_DECEL_MPS2)
    lead_decel = np.maximum(3.0, (decel + 3) / 2)
    root = (decel * tau) ** 2 + decel * (2 * (gap - min_gap) - speed * tau + lead_speed**2 / lead_decel)
    safe_speed = np.sqrt(np.maximum(root, 0.0)) - decel * tau
    result: Any = np.minimum(gipps_free(speed, desired, max_accel), (safe_speed - speed) / tau)
    return result  # type: ignore[no-any-return]


def aim4_free(speed: Number, desired: Number, max_accel: Number) -> Number:
    """Flat out, until a speed cap ends it."""
    return max_accel


FREE_ACCEL = {"idm": idm_free, "gipps": gipps_free, "aim4": aim4_free}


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
            top_mps = safe_speed_mps(room_m + lead / closing_mps2, speed_mps, closing_mps2, duration_s, headway_s)
        if max_decel_mps2 < HARDEST_DECEL_MPS2:
            room_m += lead / HARDEST_DECEL_MPS2
            top_mps = min(top_mps, safe_speed_mps(room_m, speed_mps, max_decel_mps2, duration_s, headway_s))
        return top_mps

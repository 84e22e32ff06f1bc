"""Car-following models. Each takes single vehicles or whole arrays, and returns an acceleration in m/s²."""

from typing import Any, TypeVar

import numpy as np

from roadtalk.world.geometry import Floats
from roadtalk.world.vehicles import COMFORTABLE_DECEL_MPS2

Number = TypeVar("Number", float, Floats)

IDM_DECEL_MPS2 = 2.0  # b in Kesting et al. (2007).
GIPPS_REACTION_S = 2 / 3  # τ in Gipps (1981).


def idm_free(speed: Number, desired: Number, max_accel: Number) -> Number:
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

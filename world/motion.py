"""How one vehicle moves: the laws that the physics drives by, and that every prediction of a vehicle calls.

It is part of the kernel (see compiled.py). Powers are written as products, which round alike in Python and in C.
"""

from math import sqrt

from roadtalk.world.vehicles import COMFORTABLE_DECEL_MPS2, GIPPS_REACTION_S

IDM: int = 0
GIPPS: int = 1
AIM4: int = 2
_IDM_DECEL_MPS2 = 2.0  # b in Kesting et al. (2007).
_PLANNED_SHARE = 0.85  # Of an engine's power; the rest is for catching up with the plan.


def law_named(following: str) -> int:
    """The number by which the kernel knows a car-following model."""
    return GIPPS if following == "gipps" else AIM4 if following == "aim4" else IDM


def free_accel_mps2(law: int, speed_mps: float, desired_mps: float, max_accel_mps2: float) -> float:
    """The acceleration on an empty road. AIM4's vehicles go flat out, until a speed cap ends it."""
    if law == AIM4:
        return max_accel_mps2
    share = speed_mps / desired_mps
    if law == GIPPS:
        return 2.5 * max_accel_mps2 * (1 - share) * sqrt(0.025 + share)
    return max_accel_mps2 * (1 - share * share * (share * share))


def idm_braking_mps2(
    speed_mps: float, gap_m: float, lead_mps: float, max_accel_mps2: float, headway_s: float, min_gap_m: float
) -> float:
    """What the Intelligent Driver Model takes off the free acceleration for a leader. The gap must be above zero."""
    dynamic_m = speed_mps * (headway_s + (speed_mps - lead_mps) / (2 * sqrt(max_accel_mps2 * _IDM_DECEL_MPS2)))
    crowding = (min_gap_m + dynamic_m if dynamic_m > 0 else min_gap_m) / gap_m
    return max_accel_mps2 * crowding * crowding


def gipps_limit_mps2(speed_mps: float, gap_m: float, lead_mps: float, max_accel_mps2: float, min_gap_m: float) -> float:
    """The safe speed of Gipps (1981) for one reaction time ahead, as the acceleration that reaches it."""
    decel_mps2 = min(2 * max_accel_mps2, COMFORTABLE_DECEL_MPS2)
    lead_decel_mps2, lag_mps = max(3.0, (decel_mps2 + 3) / 2), decel_mps2 * GIPPS_REACTION_S
    room_m = 2 * (gap_m - min_gap_m) - speed_mps * GIPPS_REACTION_S + lead_mps * lead_mps / lead_decel_mps2
    return (sqrt(max(lag_mps * lag_mps + decel_mps2 * room_m, 0.0)) - lag_mps - speed_mps) / GIPPS_REACTION_S


def safe_mps(room_m: float, speed_mps: float, decel_mps2: float, step_s: float, headway_s: float) -> float:
    """The highest speed after one step from which a vehicle still stops in `room_m`, braking `headway_s` late."""
    lag_mps = decel_mps2 * (headway_s + step_s / 2)
    spare_m = room_m - speed_mps * step_s / 2
    return sqrt(lag_mps * lag_mps + 2 * decel_mps2 * spare_m) - lag_mps if spare_m > 0 else 0.0


def stopping_mps(room_m: float, speed_mps: float, usual_mps2: float, step_s: float) -> float:
    """The next speed of a vehicle that means to stop within `room_m`, braking as usual if it is not too late."""
    needed_mps2 = speed_mps * speed_mps / (2 * room_m) if room_m > 0 else 0.0
    return safe_mps(room_m, speed_mps, max(needed_mps2, usual_mps2), step_s, 0.0)


def lagging_mps(before_mps: float, speed_mps: float, max_accel_mps2: float, lag_s: float, step_s: float) -> float:
    """The highest next speed to plan for an engine that lags, given the last two speeds."""
    kept = lag_s / (lag_s + step_s)
    return speed_mps + kept * max(speed_mps - before_mps, 0.0) + (1 - kept) * _PLANNED_SHARE * max_accel_mps2 * step_s


def travelled_m(speed_mps: float, next_mps: float, step_s: float) -> float:
    """Within a step the acceleration is constant."""
    return (speed_mps + next_mps) * (step_s / 2)

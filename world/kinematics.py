"""Braking arithmetic that the physics and the protocols' planners must agree on."""

import math

import numpy as np

from roadtalk.world.geometry import Floats
from roadtalk.world.motion import safe_mps
from roadtalk.world.vehicles import COMFORTABLE_DECEL_MPS2, EASY_DECEL_MPS2

STOP_SHORT_M = 0.2  # A vehicle aims to stop this far before a point that it must not pass.
GUARD_GAP_M = 0.8  # The gap that cruise control defends even against a commanded trajectory.
# A vehicle has strayed from its trajectory once it is off by this distance plus this time, or by this speed.
TRACKING_TOLERANCE_M = 0.2
TRACKING_TOLERANCE_S = 0.06
TRACKING_TOLERANCE_MPS = 1.0


def stopping_distance_m(speed_mps: float, decel_mps2: float = COMFORTABLE_DECEL_MPS2) -> float:
    """How far a vehicle goes while it brakes steadily to a stop."""
    return speed_mps * speed_mps / (2 * decel_mps2)


def safe_speed_mps(room_m: float, speed_mps: float, decel_mps2: float, step_s: float, headway_s: float = 0.0) -> float:
    """The highest speed after one step from which a vehicle still stops in `room_m`, braking `headway_s` late."""
    return safe_mps(room_m, speed_mps, decel_mps2, step_s, headway_s)


def braking_envelope(squared_mps2: Floats, at_m: Floats, brake_factor: float = 1.0) -> Floats:
    """Lower squared speed caps so that each later one can be met by easy braking."""
    ramp = 2 * EASY_DECEL_MPS2 * brake_factor * at_m
    result: Floats = np.minimum.accumulate((squared_mps2 + ramp)[::-1])[::-1] - ramp
    return result


def soonest_arrival_s(distance_m: float, speed_mps: float, accel_mps2: float, top_mps: float) -> float:
    """The least time in which a vehicle can cover a distance."""
    if distance_m <= 0:
        return 0.0
    top_mps = max(top_mps, speed_mps)
    reached_mps = min(top_mps, math.sqrt(speed_mps**2 + 2 * accel_mps2 * distance_m))
    accelerating_m = (reached_mps**2 - speed_mps**2) / (2 * accel_mps2)
    return (reached_mps - speed_mps) / accel_mps2 + (distance_m - accelerating_m) / top_mps

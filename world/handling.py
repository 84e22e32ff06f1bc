"""What the survey and the planners must allow for when vehicles steer and their engines lag."""

import cmath
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from roadtalk.world.geometry import Floats
from roadtalk.world.motion import lagging_mps

TANGENT_REACH_M = 0.75  # A driver takes the direction of its path over this much to either side, which rounds a kink.
RETURN_M = 4.0  # At a crawl, it steers for the point of its path this far ahead.
_RUN_IN_WHEELBASES = 4  # By then it no longer matters how a vehicle stood at first.
_SPACING_M = 0.2


class Handling(NamedTuple):
    """What a planner must allow for when vehicles steer and their engines lag."""

    lock_rad: float  # The largest steering angle.
    lag_s: float  # From a change of mind until the acceleration has followed.
    brake_lag_s: float = 0.0  # Cruise control keeps this much more time to the vehicle ahead.

    def next_speed_mps(self, before_mps: float, speed_mps: float, max_accel_mps2: float, interval_s: float) -> float:
        """The highest speed to plan for the next sample, given those of the last two."""
        return lagging_mps(before_mps, speed_mps, max_accel_mps2, self.lag_s, interval_s)

    def axles(self, line_at: Callable[[Floats], Floats], at_m: Floats, wheelbase_m: float) -> tuple[Floats, Floats]:
        """The x and y of a slow vehicle's front and rear axle as it passes rising positions on a line.

        The front keeps to the line as far as the lock allows. The rear trails it, and so cuts every corner.
        """
        fine_m = np.arange(at_m[0] - _RUN_IN_WHEELBASES * wheelbase_m, at_m[-1] + _SPACING_M, _SPACING_M)
        behind, points, beyond = (
            line_at(fine_m + shift_m)[:, :2] @ (1, 1j) for shift_m in (-TANGENT_REACH_M, 0.0, TANGENT_REACH_M)
        )
        tangents = np.exp(1j * np.angle(beyond - behind)).tolist()
        front, facing, driven = complex(points[0]), tangents[0], []
        for point, tangent in zip(points.tolist(), tangents, strict=True):
            for _ in range(math.ceil(math.tau * wheelbase_m / _SPACING_M)):  # Far off its line it has further to go.
                error_m = (front - point) / tangent
                if error_m.real > -_SPACING_M / 16:
                    break
                steer_rad = cmath.phase(tangent * complex(RETURN_M, -error_m.imag) / facing)
                steer_rad, way_m = min(max(steer_rad, -self.lock_rad), self.lock_rad), min(-error_m.real, _SPACING_M)
                front += way_m * facing * cmath.rect(1.0, steer_rad)
                facing *= cmath.rect(1.0, way_m * math.sin(steer_rad) / wheelbase_m)
            driven.append((front, front - wheelbase_m * facing))
        fronts, rears = (np.interp(at_m, fine_m, axle) for axle in np.array(driven).T)
        return np.column_stack([fronts.real, fronts.imag]), np.column_stack([rears.real, rears.imag])

"""The state of the vehicles that are simulated in detail, and the actuators that every model shares."""

import math

import numpy as np

from roadtalk.world.geometry import Floats
from roadtalk.world.physics.dynamics.settings import PhysicsSettings
from roadtalk.world.physics.table import Column, ColumnTable

_STEERING_RATE_RAD_S = 1.2


class Chassis(ColumnTable):
    """Forces are per unit of mass, so no vehicle needs one."""

    wheelbase_m = Column(np.float64, 0)
    max_accel_mps2 = Column(np.float64, 0)
    max_decel_mps2 = Column(np.float64, 0)

    front = Column(np.complex128, 0)  # The middle of the front axle, x + iy.
    facing = Column(np.complex128, 1)
    speed_mps = Column(np.float64, 0)  # Of the front axle over the ground, whichever way it goes.
    steer_rad = Column(np.float64, 0)  # Positive is to the left.
    engine_mps2 = Column(np.float64, 0)
    brake_mps2 = Column(np.float64, 0)
    keeping_up = Column(np.bool_, False)  # In the last step it reached the speed that the pedals wanted.

    # Each axle's velocity as the body sees it: forward + i leftward.
    front_mps = Column(np.complex128, 0)
    rear_mps = Column(np.complex128, 0)

    @property
    def yaw_rate_rad_s(self) -> Floats:
        return (self.front_mps.imag - self.rear_mps.imag) / self.wheelbase_m

    def roll(self, rows: slice | int = slice(None)) -> None:
        """Set the velocities from the speed and the steering, for wheels that do not slip."""
        self.front_mps[rows] = self.speed_mps[rows] * np.exp(1j * self.steer_rad[rows])
        self.rear_mps[rows] = self.front_mps.real[rows]


class Actuators:
    def __init__(self, settings: PhysicsSettings, substep_s: float) -> None:
        self._engine_share = _share(substep_s, settings.engine_lag)
        self._steering_share = _share(substep_s, settings.steering_lag)
        self._brake_share = substep_s / max(settings.brake_lag, substep_s / 2)
        self._most_turn_rad = _STEERING_RATE_RAD_S * substep_s
        self._lock_rad = math.radians(settings.steering_lock)

    def press(self, chassis: Chassis, wanted_mps2: Floats) -> None:
        """Come as near to an acceleration as one sub-step allows. The brakes hold back an engine that still pulls."""
        idling_mps2 = chassis.engine_mps2 * (1 - self._engine_share)
        flat_out_mps2 = idling_mps2 + chassis.max_accel_mps2 * self._engine_share
        np.minimum(np.maximum(wanted_mps2, idling_mps2), flat_out_mps2, out=chassis.engine_mps2)
        change_mps2 = np.maximum(chassis.engine_mps2 - wanted_mps2, 0.0) - chassis.brake_mps2
        chassis.brake_mps2[:] += within(change_mps2, chassis.max_decel_mps2 * self._brake_share)

    def locked(self, steer_rad: Floats) -> Floats:
        return within(steer_rad, self._lock_rad)

    def steer(self, chassis: Chassis, wanted_rad: Floats) -> None:
        turn_rad = (self.locked(wanted_rad) - chassis.steer_rad) * self._steering_share
        chassis.steer_rad[:] += within(turn_rad, self._most_turn_rad)


def within(values: Floats, most: Floats | float) -> Floats:
    """`np.clip` to either side of zero, without its overhead on short arrays."""
    return np.minimum(np.maximum(values, -most), most)


def _share(substep_s: float, lag_s: float) -> float:
    """How much of the way to its goal a first-order lag covers in one sub-step."""
    return -math.expm1(-substep_s / lag_s) if lag_s else 1.0

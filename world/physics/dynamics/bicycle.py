"""The kinematic bicycle: under Ackermann steering every wheel rolls, round one centre on the line of the rear axle."""

import numpy as np

from roadtalk.world.physics.dynamics.chassis import Chassis, within


def advance(chassis: Chassis, grip_mps2: float, substep_s: float) -> None:
    """Friction only caps the acceleration: the pedals take their part first, and the turn widens to fit the rest."""
    accel_mps2 = within(chassis.engine_mps2 - chassis.brake_mps2, grip_mps2)
    next_mps = np.maximum(chassis.speed_mps + accel_mps2 * substep_s, 0.0)
    mean_mps = (chassis.speed_mps + next_mps) / 2
    sideways_mps2 = np.sqrt(grip_mps2**2 - accel_mps2**2)
    sine = within(np.sin(chassis.steer_rad), sideways_mps2 * chassis.wheelbase_m / (mean_mps**2 + 1e-9))
    course = np.sqrt(1 - sine**2) + 1j * sine
    half_turn = np.exp(0.5j * substep_s * mean_mps * sine / chassis.wheelbase_m)
    chassis.front[:] += chassis.facing * half_turn * course * (mean_mps * substep_s)
    chassis.facing[:] *= half_turn * half_turn
    chassis.speed_mps[:], chassis.front_mps[:] = next_mps, next_mps * course
    chassis.rear_mps[:] = chassis.front_mps.real

"""The kinematic bicycle: under Ackermann steering every wheel rolls, round one centre on the line of the rear axle."""

import numpy as np

from roadtalk.world.physics.dynamics.chassis import Chassis, within


def advance(chassis: Chassis, grip_mps2: float, substep_s: float) -> None:
    """Friction is only a cap: where pedals and steering together ask for more, both are scaled down."""
    pedal_mps2 = within(chassis.engine_mps2 - chassis.brake_mps2, grip_mps2)
    sideways_per_sine_mps2 = chassis.speed_mps**2 / chassis.wheelbase_m + 1e-9
    sine = within(np.sin(chassis.steer_rad), grip_mps2 / sideways_per_sine_mps2)
    share = grip_mps2 / np.maximum(np.hypot(pedal_mps2, sideways_per_sine_mps2 * sine), grip_mps2)
    sine *= share
    next_mps = np.maximum(chassis.speed_mps + pedal_mps2 * share * substep_s, 0.0)
    mean_mps = (chassis.speed_mps + next_mps) / 2
    course = np.sqrt(1 - sine**2) + 1j * sine
    half_turn = np.exp(0.5j * substep_s * mean_mps * sine / chassis.wheelbase_m)
    chassis.front[:] += chassis.facing * half_turn * course * (mean_mps * substep_s)
    chassis.facing[:] *= half_turn * half_turn
    chassis.speed_mps[:], chassis.front_mps[:] = next_mps, next_mps * course
    chassis.rear_mps[:] = chassis.front_mps.real

"""A single-track vehicle on tyres whose forces follow Pacejka's magic formula.

Half of the mass sits on each axle. That gives a yaw inertia within a tenth of a uniform box's, and lets each axle's
sideways motion be integrated implicitly, which keeps the model stable down to a standstill.
"""

import math

import numpy as np

from roadtalk.world.geometry import Floats
from roadtalk.world.physics.dynamics.chassis import Chassis, within
from roadtalk.world.physics.dynamics.settings import GRAVITY_MPS2

SHAPE = 1.5  # C
CURVATURE = -0.5  # E
# B·C·D of the front and the rear axle, in loads per radian. The stiffer rear makes every vehicle understeer.
STIFFNESS = np.array([[12.0], [18.0]])
SLIP_RAD_PER_MPS2 = 1 / (float(STIFFNESS[0, 0]) * GRAVITY_MPS2)
_HEIGHT_PER_WHEELBASE = 0.2  # Of the centre of mass.
_LOAD_PER_MPS2 = np.array([[-2.0], [2.0]]) * _HEIGHT_PER_WHEELBASE / GRAVITY_MPS2
_TINY = 1e-9


def magic_formula(slip: Floats) -> Floats:
    """The force as a share of its peak D, for a slip that is already multiplied by B."""
    return np.sin(SHAPE * np.arctan(slip - CURVATURE * (slip - np.arctan(slip))))


_SLIPS = np.linspace(0.0, math.tan(math.pi / 2 / SHAPE), 200)
_RISING_SLIPS = _SLIPS[: magic_formula(_SLIPS).argmax() + 1]
_RISING_FORCES = magic_formula(_RISING_SLIPS)


def advance(chassis: Chassis, grip_mps2: float, substep_s: float) -> None:
    """Arrays with two rows hold the front and the rear axle."""
    wheels = np.ones((2, chassis.count), dtype=np.complex128)
    wheels[0] = np.exp(1j * chassis.steer_rad)
    before_mps = np.array([chassis.front_mps, chassis.rear_mps])
    at_wheels_mps = before_mps / wheels
    push_mps2, damping_per_s = _tyres(at_wheels_mps, chassis.engine_mps2 - chassis.brake_mps2, grip_mps2, substep_s)

    half_turn = np.exp(0.5j * substep_s * chassis.yaw_rate_rad_s)
    turn = half_turn * half_turn
    free_mps = _rigid(before_mps / turn + wheels * (push_mps2 * substep_s))
    taken = damping_per_s * substep_s
    after_mps = _rigid(free_mps - 1j * wheels * ((free_mps / wheels).imag * taken / (1 + taken)))

    chassis.front[:] += chassis.facing * (before_mps[0] + after_mps[0] * turn) * (substep_s / 2)
    chassis.facing[:] *= turn
    chassis.front_mps[:], chassis.rear_mps[:] = after_mps
    np.abs(after_mps[0], out=chassis.speed_mps)


def _tyres(
    at_wheels_mps: np.typing.NDArray[np.complex128], pedal_mps2: Floats, grip_mps2: float, substep_s: float
) -> tuple[Floats, Floats]:
    """Each axle's force along its wheels, and its force across them for each m/s at which it slides that way."""
    rolling_mps, sliding_mps = at_wheels_mps.real, at_wheels_mps.imag
    # Brakes oppose the rolling, also backwards after a spin, and never do more than end it.
    asked_mps2 = np.where(pedal_mps2 > 0, pedal_mps2, -within(rolling_mps / substep_s, -pedal_mps2))
    # Wheels settle at once on the slip ratio that gives the force; ABS and traction control stop them at its peak.
    along = np.copysign(np.interp(np.abs(asked_mps2) / grip_mps2, _RISING_FORCES, _RISING_SLIPS), asked_mps2)
    across_per_mps = STIFFNESS * (GRAVITY_MPS2 / (SHAPE * grip_mps2)) / (np.abs(rolling_mps) + _TINY)
    slip = np.hypot(along, across_per_mps * sliding_mps) + _TINY
    load = 1 + _LOAD_PER_MPS2 * within(pedal_mps2, grip_mps2)
    force_per_slip_mps2 = grip_mps2 * load * magic_formula(slip) / slip
    return force_per_slip_mps2 * along, force_per_slip_mps2 * across_per_mps


def _rigid(axles_mps: np.typing.NDArray[np.complex128]) -> np.typing.NDArray[np.complex128]:
    """The two axles stay a wheelbase apart, so they share one forward speed."""
    axles_mps.real[:] = (axles_mps.real[0] + axles_mps.real[1]) / 2
    return axles_mps

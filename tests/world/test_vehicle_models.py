"""The models alone, against closed forms."""

import math

import numpy as np
import pytest

from roadtalk.world.handling import Handling
from roadtalk.world.physics.dynamics import bicycle, pacejka
from roadtalk.world.physics.dynamics.chassis import Actuators, Chassis
from roadtalk.world.physics.dynamics.settings import GRAVITY_MPS2, PhysicsSettings

CAR_M, BUS_M = 2.7, 7.2
both_models = pytest.mark.parametrize("model", [bicycle, pacejka], ids=["bicycle", "pacejka"])


class Rig:
    """Vehicles on an open plain, one for each element of the arguments."""

    def __init__(self, model, speed_mps, steer_rad=0.0, wheelbase_m=CAR_M, **settings):
        self.model, self.settings, self.chassis = model, PhysicsSettings(**settings), Chassis()
        self.actuators = Actuators(self.settings, self.settings.substep)
        chassis = self.chassis
        for _ in range(np.broadcast(speed_mps, steer_rad, wheelbase_m).size):
            chassis.add_row()
        chassis.speed_mps[:], chassis.steer_rad[:], chassis.wheelbase_m[:] = speed_mps, steer_rad, wheelbase_m
        chassis.max_accel_mps2[:], chassis.max_decel_mps2[:] = 2.6, 8.0
        chassis.roll()
        self.start_mps = chassis.speed_mps.copy()

    def run(self, seconds, accel_mps2=None):
        """With no acceleration given, each vehicle holds the speed that it started with."""
        chassis = self.chassis
        for _ in range(round(seconds / self.settings.substep)):
            holding_mps2 = 20 * (self.start_mps - chassis.speed_mps)
            self.actuators.press(chassis, holding_mps2 if accel_mps2 is None else np.full(chassis.count, accel_mps2))
            self.model.advance(chassis, self.settings.grip_mps2, self.settings.substep)
        return chassis

    def rear_radius_m(self):
        """Of the circle through three places of the rear axle, a second apart."""
        a, b, c = ((state := self.run(1)).front - state.facing * state.wheelbase_m for _ in range(3))
        return np.abs(c - a) / (2 * np.abs(np.sin(np.angle((c - b) / (b - a)))))


@both_models
def test_at_a_crawl_the_rear_axle_circles_at_the_ackermann_radius(model):
    steer_rad, wheelbase_m = np.radians([5, 20, -40, 30]), np.array([CAR_M, CAR_M, CAR_M, BUS_M])
    radius_m = Rig(model, 0.5, steer_rad, wheelbase_m).rear_radius_m()
    assert radius_m == pytest.approx(wheelbase_m / np.abs(np.tan(steer_rad)), rel=0.002)


@pytest.mark.parametrize("substep", [0.025, 0.005])
def test_steady_cornering_understeers_by_the_linear_gradient(substep):
    speed_mps, steer_rad = np.array([10.0, 20, 30, 40]), np.array([0.01, 0.005, 0.003, 0.002])
    rig = Rig(pacejka, speed_mps, steer_rad, substep=substep)
    rig.run(4)
    gradient_s2_per_m = (1 / 12 - 1 / 18) / GRAVITY_MPS2
    assert rig.rear_radius_m() == pytest.approx((CAR_M + gradient_s2_per_m * speed_mps**2) / steer_rad, rel=0.005)


@both_models
@pytest.mark.parametrize("friction", [0.1, 0.6])
def test_no_steering_angle_turns_harder_than_friction_allows(model, friction):
    rig = Rig(model, 20.0, np.linspace(0.005, 0.15, 30), friction=friction)
    rig.chassis.front_mps[:] = rig.chassis.rear_mps[:] = 20.0
    before = rig.run(3, 0.0).front_mps * rig.chassis.facing
    after = rig.run(0.1, 0.0).front_mps * rig.chassis.facing
    assert 0.9 < np.abs(after - before).max() / 0.1 / (friction * GRAVITY_MPS2) < 1.001


@both_models
@pytest.mark.parametrize("friction", [0.1, 0.3, 0.6, 1.0])
def test_the_braking_distance_follows_from_friction_or_from_the_brakes(model, friction):
    speed_mps = np.array([5.0, 14.0])
    chassis = Rig(model, speed_mps, friction=friction, brake_lag=0).run(2 / friction, -8.0)
    assert chassis.speed_mps == pytest.approx(0, abs=1e-4)
    assert chassis.front.real == pytest.approx(speed_mps**2 / (2 * min(friction * GRAVITY_MPS2, 8)), rel=0.002)


@both_models
def test_brakes_that_build_up_add_half_their_lag_to_the_distance(model):
    chassis = Rig(model, 20.0, brake_lag=0.4, substep=0.005).run(3, -8.0)
    assert chassis.front.real[0] == pytest.approx(20**2 / 16 + 20 * 0.4 / 2 - 8 * 0.4**2 / 24, abs=0.06)


@both_models
def test_the_engine_is_a_first_order_lag(model):
    chassis = Rig(model, 0.0, engine_lag=0.8, substep=0.005).run(1, 2.6)
    assert chassis.speed_mps[0] == pytest.approx(2.6 * (1 - 0.8 * -math.expm1(-1 / 0.8)), rel=0.01)


@both_models
def test_a_standing_vehicle_stays_put_at_full_lock(model):
    chassis = Rig(model, 0.0, 0.7).run(2, -4.0)
    assert (chassis.front[0], chassis.facing[0]) == (0, 1)


def test_a_spinning_vehicle_only_ever_loses_energy_and_comes_to_rest():
    rig = Rig(pacejka, 15.0, 0.3, friction=0.3)
    rig.chassis.rear_mps[:] -= 12j
    states = (rig.run(0.1, -8.0) for _ in range(120))
    energies = [abs(state.front_mps[0]) ** 2 + abs(state.rear_mps[0]) ** 2 for state in states]
    assert np.diff(energies).max() <= 0
    assert energies[-1] < 1e-6


@pytest.mark.parametrize(("lock_deg", "rear_radius_m"), [(45, math.sqrt(12**2 - BUS_M**2)), (25, None)])
def test_the_survey_trails_the_rear_axle_and_minds_the_lock(lock_deg, rear_radius_m):
    def line_at(at_m):
        angle_rad = np.maximum(at_m, 0) / 12
        return np.column_stack([np.minimum(at_m, 0) + 12 * np.sin(angle_rad), -12 * np.cos(angle_rad)])

    front, rear = Handling(math.radians(lock_deg), 0.0).axles(line_at, np.array([0.0, 60.0]), BUS_M)
    if rear_radius_m:
        assert np.hypot(*np.array([front[1], rear[1]]).T) == pytest.approx([12, rear_radius_m], abs=0.1)
    else:
        assert np.hypot(*front[1]) > 15

import math
from itertools import pairwise

import pytest

from roadtalk.launch import Scenario, run
from roadtalk.launch.scenario.build_world import stage
from roadtalk.world.commands import Command, Lights, Opening, Trajectory
from roadtalk.world.motion import IDM, free_accel_mps2, gipps_limit_mps2, idm_braking_mps2
from roadtalk.world.physics.commands import expire_commands, obey
from roadtalk.world.physics.fleet import Fleet
from roadtalk.world.physics.step import advance
from support.runs import exported, staged, summary_of

STEP_S = 0.1


class Drive:
    """The physics alone, with vehicles placed by hand on the south arm of the crossroads."""

    def __init__(self, folder, *vehicles):
        world = stage(staged(folder, {"south": [f"0,{kind},{turn}" for kind, turn, _, _ in vehicles]}))
        self.fleet, self.now_s = Fleet(world.road), 0.0
        for serial, (trip, (_, _, odometer_m, speed_mps)) in enumerate(zip(world.trips, vehicles, strict=True)):
            route = trip.route(world.road)
            self.fleet.add(serial, trip, route, trip.first_path(route), odometer_m, speed_mps)
        self.hold_m = float(self.fleet.hold_m[0])

    def command(self, row=0, **fields):
        obey(self.fleet, self.fleet.vehicles[row], Command(**fields), self.now_s)

    def run(self, seconds):
        for _ in range(round(seconds / STEP_S)):
            expire_commands(self.fleet, self.now_s)
            advance(self.fleet, self.now_s, STEP_S)
            self.now_s += STEP_S
        return self.fleet


def test_with_no_command_a_car_stops_gently_at_its_hold_point(tmp_path):
    car = Drive(tmp_path, ("car", "straight", 0, 13.9))
    fleet = car.run(20)
    assert fleet.speed_mps[0] == 0
    assert car.hold_m - 0.3 < fleet.odometer_m[0] < car.hold_m
    assert fleet.peak_decel_mps2[0] < 2.6


@pytest.mark.parametrize(("window_s", "passes"), [((0, 12), True), ((0, 9), False), ((40, 50), False)])
def test_a_car_enters_only_within_its_window(tmp_path, window_s, passes):
    car = Drive(tmp_path, ("car", "straight", 0, 13.9))
    car.command(openings=(Opening(car.hold_m, *window_s),))
    fleet = car.run(20)
    assert (fleet.odometer_m[0] > car.hold_m) == passes
    assert fleet.emergency_brakes[0] == 0


def test_an_expired_command_lets_nobody_in(tmp_path):
    car = Drive(tmp_path, ("car", "straight", 0, 13.9))
    car.command(openings=(Opening(car.hold_m),), expires_s=3)
    assert car.run(20).odometer_m[0] < car.hold_m


def test_a_trajectory_is_followed_to_the_centimetre(tmp_path):
    car, motion = Drive(tmp_path, ("car", "straight", 0, 13.9)), Trajectory(0.0, 0.0, 1.5, (1390, 1000, 700, 950, 1200))
    car.command(trajectory=motion)
    fleet = car.run(5)
    assert (fleet.odometer_m[0], fleet.speed_mps[0]) == pytest.approx(motion.at(5), abs=0.01)
    assert motion.time_at(motion.at(3.7)[0]) == pytest.approx(3.7)


def test_a_car_held_up_on_its_trajectory_loses_its_opening(tmp_path):
    pair = Drive(tmp_path, ("car", "straight", 0, 13.9), ("car", "straight", 60, 0))
    pair.command(trajectory=Trajectory(0.0, 0.0, 10, (1390,) * 4), openings=(Opening(pair.hold_m),))
    pair.command(1, openings=(Opening(pair.hold_m),), max_speed_mps=8)
    fleet = pair.run(25)
    assert fleet.odometer_m[0] < pair.hold_m < fleet.odometer_m[1]


def test_a_car_that_cannot_stop_keeps_to_its_limits_and_shows_hazard_lights(tmp_path):
    car = Drive(tmp_path, ("car", "straight", 140, 13.9))
    fleet = car.run(1)
    assert fleet.odometer_m[0] > car.hold_m
    assert fleet.lights[0] & Lights.HAZARD
    assert fleet.peak_decel_mps2[0] <= 8


def test_a_follower_survives_an_emergency_stop_unless_cruise_control_is_off(tmp_path):
    gaps_m = []
    for cruise in (True, False):
        pair = Drive(tmp_path, ("truck", "straight", 0, 13.9), ("car", "straight", 20, 13.9))
        pair.command(cruise=cruise)
        pair.command(1, accel_mps2=-8)
        fleet = pair.run(6)
        gaps_m.append(fleet.odometer_m[1] - fleet.odometer_m[0] - 10)
    assert gaps_m[0] > 0.3 > 0 > gaps_m[1]
    assert list(fleet.emergency_brakes) == [0, 1]


def test_cruise_control_follows_the_tail_of_one_turning_off(tmp_path):
    pair = Drive(tmp_path, ("car", "straight", 100, 10), ("bus", "right", 148, 0))
    pair.command(openings=(Opening(pair.hold_m),))
    pair.command(1, max_speed_mps=0)
    fleet = pair.run(15)
    assert (fleet.speed_mps[0], fleet.leader[0]) == (pytest.approx(0, abs=0.1), 1)


def test_the_following_models_match_their_formulas():
    wanted_m = 2 + 20 * 1.2 + 20 * 5 / (2 * math.sqrt(1.5 * 2))
    idm_mps2 = free_accel_mps2(IDM, 20.0, 30.0, 1.5) - idm_braking_mps2(20.0, 40.0, 15.0, 1.5, 1.2, 2.0)
    assert idm_mps2 == pytest.approx(1.5 * (1 - (2 / 3) ** 4 - (wanted_m / 40) ** 2))
    tau, b, b_lead = 2 / 3, -3.4, -3.2
    safe_mps = b * tau + math.sqrt(b**2 * tau**2 - b * (2 * 20 - 20 * tau - 15**2 / b_lead))
    assert gipps_limit_mps2(20.0, 22.0, 15.0, 1.7, 2.0) == pytest.approx((safe_mps - 20) / tau)


@pytest.mark.parametrize("following", ["idm", "gipps"])
def test_a_vehicle_alone_has_no_delay_and_keeps_to_every_limit(tmp_path, following):
    spawns = {"south": ["0,car,left", "30,bus,right", "70.37,van,straight"]}
    result = run(
        staged(tmp_path, spawns, "crossroads", {"traffic.following": following}, protocol="none"),
        placement="inline",
        out=tmp_path / "run",
    )
    assert abs(result.summary["delay_s"]["mean"]) < 0.1
    assert result.summary["max_decel_mps2"] < 3
    rows = [row for row in exported(result.folder, "trajectories") if row["vehicle"] == "v1"]
    assert max(float(row["speed_mps"]) for row in rows) == pytest.approx(13.9)
    for before, after in pairwise(rows):
        yaw_rad_s = math.remainder(float(after["heading_rad"]) - float(before["heading_rad"]), math.tau) / STEP_S
        assert abs(yaw_rad_s) * float(after["speed_mps"]) < 4


def test_vehicles_that_cannot_enter_wait_and_count_as_delayed(tmp_path):
    summary = run(
        staged(tmp_path, {"south": ["0,car,straight"] * 20}, protocol="none", drain=9), placement="inline"
    ).summary
    assert summary["vehicles"]["waiting"] > 10
    assert summary["vehicles"]["demanded"] == 20 == summary["vehicles"]["waiting"] + summary["vehicles"]["on_road"]
    assert (summary["verdict"], summary["delay_s"]["max"]) == ("unfinished", 10)


def test_poisson_traffic_has_its_rate_its_mix_and_its_turns():
    trips = stage(Scenario.load("crossroads", duration=10_000)).trips
    assert len(trips) == pytest.approx(3000, rel=0.06)
    assert sum(trip.type_name == "van" for trip in trips) / len(trips) == pytest.approx(1 / 6, abs=0.02)
    straight = [trip.roads for trip in trips if trip.entry == "south"]
    assert straight.count(("south-in", "north-out")) / len(straight) == pytest.approx(0.7, abs=0.05)


def test_the_protocol_leaves_the_traffic_as_it_is():
    trips = [stage(Scenario.load("crossroads", protocol=name)).trips for name in ("none", "claim")]
    assert trips[0] == trips[1] != stage(Scenario.load("crossroads", seed=2)).trips


def test_warmup_leaves_early_departures_out_of_the_averages():
    whole, later = (summary_of("crossroads", protocol="polling", duration=30, warmup=warmup) for warmup in (0, 15))
    assert whole["digest"] == later["digest"]
    assert 0 < later["delay_s"]["mean"] != whole["delay_s"]["mean"]

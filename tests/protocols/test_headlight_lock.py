"""What `priority`, `gsd` and the signals have in common: the junction is locked by headlights."""

import pytest
from msgspec.structs import replace

from roadtalk.launch import run
from roadtalk.protocols import Lights
from roadtalk.protocols.priority import Priority
from support.runs import assert_safe_and_drained, staged
from support.scripted_junction import Car

CROSSING = {"south": ["0,car,straight"], "east": ["0,car,straight"]}


def run_staged(folder, spawns, protocol, faults, **keys):
    scenario = staged(folder, spawns, "crossroads", {"road.arm_length": 60}, protocol=protocol, faults=faults, **keys)
    summary = run(scenario, placement="inline", out=folder / "run").summary
    assert summary["faults_fired"] == len(faults)
    return summary


@pytest.mark.parametrize("protocol", ["priority", "gsd", "signal-sotl", "signal-conflict"])
def test_a_dead_vehicle_at_its_hold_point_does_not_close_the_junction(tmp_path, protocol):
    spawns = {"east": ["0,car,straight"], "south": ["8,car,straight", "11,car,left"]}
    summary = run_staged(tmp_path, spawns, protocol, [{"kind": "kill", "node": "v1"}], drain=35, tow_after=1000)
    assert (summary["vehicles"]["arrived"], summary["vehicles"]["on_road"], summary["collisions"]) == (2, 1, 0)


@pytest.mark.parametrize("protocol", ["priority", "gsd"])
@pytest.mark.parametrize("at_s", [0.6, 2.5, 4.0])
def test_a_restart_at_any_stage_needs_no_hard_braking(tmp_path, protocol, at_s):
    summary = run_staged(tmp_path, CROSSING, protocol, [{"kind": "restart", "node": "vehicle", "at": at_s}])
    assert_safe_and_drained(summary)
    assert summary["emergency_brakes"] == 0


def pair():
    return (Car(name, *arms, Priority) for name, arms in (("v1", ("south", "north")), ("v2", ("east", "west"))))


def test_of_two_that_flash_at_once_neither_opens_and_one_tries_again():
    a, b = pair()
    a.look(1.0, 0.2, 0.0), b.look(1.0, 0.2, 0.0)
    assert a.lights == b.lights == Lights.FLASH
    seen_a, seen_b = a.seen(0.2, 0.0), b.seen(0.2, 0.0)
    assert not a.look(1.1, 0.2, 0.0, [seen_b]).openings
    assert not b.look(1.1, 0.2, 0.0, [seen_a]).openings
    a.look(1.2, 0.2, 0.0), b.look(1.2, 0.2, 0.0)
    assert {a.lights, b.lights} == {Lights.FLASH, 0}


def test_a_claim_that_lapsed_during_a_freeze_is_not_resumed():
    a, b = pair()
    a.look(1.0, 2.0, 0.5)
    assert a.look(1.1, 2.0, 0.5).openings
    a.lights = 0  # Its command has expired.
    assert not a.look(40.0, 1.0, 0.5, [b.seen(20.0, 10.0, Lights.FLASH)]).openings


@pytest.mark.parametrize(
    ("to_hold_m", "speed_mps", "opens"),
    [(0.2, 0.0, True), (-3.0, 0.0, False), (15.0, 13.0, False), (-25.0, 10.0, True)],
    ids=["waiting", "inside", "past stopping", "gone by"],
)
def test_a_rival_with_no_lights_counts_by_where_it_is(to_hold_m, speed_mps, opens):
    minor, major = pair()
    others = [minor.seen(to_hold_m, speed_mps)]
    major.look(1.0, 0.2, 0.0, others)
    assert bool(major.look(1.1, 0.2, 0.0, others).openings) == opens


def test_vehicles_slow_down_to_what_short_sensors_can_vouch_for(tmp_path):
    spawns = {"south": ["0,car,straight"], "east": ["0,car,straight"]}
    assert_safe_and_drained(run_staged(tmp_path, spawns, "priority", [], sensors={"range": 50}))


@pytest.mark.parametrize("protocol", ["priority", "gsd"])
def test_those_that_enter_a_wide_junction_unseen_sort_it_out_inside(tmp_path, protocol):
    spawns = {arm: ["0,car,straight", "3,car,left"] for arm in ("north", "east", "south", "west")}
    summary = run_staged(tmp_path, spawns, protocol, [], sensors={"range": 55}, road={"corner_radius": 40})
    assert_safe_and_drained(summary)


@pytest.mark.parametrize(("error_m", "opens"), [(0.0, True), (0.6, False)])
def test_with_noise_a_dark_indicator_near_the_hold_point_does_not_mean_straight_on(error_m, opens):
    car, oncoming = Car("v1", "south", "north", Priority), Car("v2", "north", "south")
    others = [replace(oncoming.seen(0.8, 2.0, Lights.FLASH), error_m=error_m)]
    car.look(1.0, 0.2, 0.0, others)
    assert bool(car.look(1.1, 0.2, 0.0, others).openings) == opens

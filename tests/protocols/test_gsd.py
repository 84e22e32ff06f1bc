"""`gsd`: the virtual lane, and what shared routes change."""

import math

import pytest

from roadtalk.launch import run
from roadtalk.protocols import Lights, Received
from roadtalk.protocols.gsd import Gsd, Plan
from support.runs import assert_safe_and_drained, exported, staged
from support.scripted_junction import JUNCTION, Car

ABREAST = {"south": ["0,car,straight"], "east": ["0,car,straight"]}
OPPOSITE = {"south": ["0,car,straight"], "north": ["0,car,straight"]}


def run_staged(folder, spawns, source="crossroads", **keys):
    summary = run(
        staged(folder, spawns, source, protocol="gsd", **keys), placement="inline", out=folder / "run"
    ).summary
    assert_safe_and_drained(summary)
    return summary


def slowest_mps(folder):
    return min(float(row["speed_mps"]) for row in exported(folder / "run", "trajectories"))


def test_two_that_would_meet_sort_themselves_without_stopping(tmp_path):
    summary = run_staged(tmp_path, ABREAST)
    assert 1 < summary["delay_s"]["max"] < 4
    assert slowest_mps(tmp_path) > 6
    assert summary["emergency_brakes"] == 0


def test_two_streams_merge_like_a_zip(tmp_path):
    run_staged(tmp_path, {entry: [f"{4 * n},car,straight" for n in range(3)] for entry in ("target", "merge")}, "merge")
    entered = [event["node"] for event in exported(tmp_path / "run", "events") if event["detail"] == "crossing"]
    assert [int(vehicle[1:]) % 2 for vehicle in entered] in ([0, 1] * 3, [1, 0] * 3)
    assert slowest_mps(tmp_path) > 3


def test_routes_that_do_not_cross_pass_together(tmp_path):
    assert run_staged(tmp_path, OPPOSITE)["delay_s"]["max"] < 0.5


def test_an_unknown_route_counts_as_crossing(tmp_path):
    summary = run_staged(tmp_path, OPPOSITE, faults=[{"kind": "drop", "type": "Plan"}])
    assert summary["delay_s"]["max"] > 1


@pytest.mark.parametrize(
    "fault",
    [
        {"kind": "drop", "probability": 0.6},
        {"kind": "duplicate", "delay": 12},
        {"kind": "delay", "probability": 0.5, "delay": 2.5},
    ],
    ids=["lost", "duplicated", "reordered"],
)
def test_plans_may_be(tmp_path, fault):
    spawns = {arm: ["0,car,left", "3,bus,straight"] for arm in ("north", "east", "south")}
    summary = run_staged(tmp_path, spawns, road={"arm_length": 80}, faults=[{"type": "Plan", **fault}])
    assert (summary["faults_fired"], summary["emergency_brakes"]) == (1, 0)


def follower():
    return Car("v2", "east", "west", Gsd)


def test_a_follower_always_names_a_place_to_stop_behind_its_virtual_leader():
    car, leader = follower(), Car("v1", "south", "north")
    conflict = JUNCTION.conflicts[car.crossing.sweep][leader.crossing.sweep]
    others = [leader.seen(-8.0, 12.0, 0)]
    car.look(1.0, 23.0, 8.0, others)
    command = car.look(1.1, 23.0, 8.0, others)
    yet_to_clear_m = conflict.other_end_m - (leader.crossing.movement.hold_m + 8.0)
    assert command.openings
    assert command.stop_at_m == pytest.approx(car.crossing.origin_m + conflict.start_m - yet_to_clear_m + 12**2 / 8 - 6)
    assert car.look(1.4, 20.0, 8.0, [leader.seen(-30.0, 12.0, 0)]).stop_at_m == math.inf


def test_a_node_restarted_in_the_junction_finds_its_leader_again():
    car, leader = follower(), Car("v1", "north", "south")
    conflict = JUNCTION.conflicts[car.crossing.sweep][leader.crossing.sweep]
    command = car.look(1.0, -0.5, 2.0, [leader.seen(-12.0, 0.5, 0)])
    assert command.stop_at_m <= car.crossing.origin_m + conflict.start_m


@pytest.mark.parametrize(
    ("plans", "opens"),
    [
        pytest.param([], False, id="lost"),
        pytest.param([("straight", 9.0)] * 2, True, id="duplicated"),
        pytest.param([("left", 9.0), ("straight", 8.0)], False, id="an older one comes late"),
        pytest.param([("straight", 0.5)], False, id="run out"),
        pytest.param([("nowhere", 9.0)], False, id="no such movement"),
    ],
)
def test_only_the_newest_valid_plan_clears_an_oncoming_vehicle(plans, opens):
    car, oncoming = follower(), Car("v1", "west", "east")
    turns = {m.turn: m.index for m in JUNCTION.movements if m.entry == oncoming.crossing.movement.entry}
    inbox = [Received("v1", Plan("j1", turns.get(turn, 99), until_s), 0.9) for turn, until_s in plans]
    others = [oncoming.seen(30.0, 12.0, Lights.FLASH)]
    car.look(1.0, 30.0, 12.0, others, inbox)
    assert bool(car.look(1.1, 29.0, 12.0, others).openings) == opens

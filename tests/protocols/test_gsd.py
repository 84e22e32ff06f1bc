"""`gsd`: the virtual lane, and what shared routes change."""

import pytest

from roadtalk.launch import run
from support import assert_safe_and_drained, exported, staged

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


@pytest.mark.parametrize("at_s", [9.0, 10.0, 11.0])
@pytest.mark.parametrize("kind", ["freeze", "restart"])
def test_a_follower_with_a_failed_node_keeps_clear_of_a_leader_that_breaks_down(tmp_path, kind, at_s):
    faults = [
        {"kind": kind, "node": "v2", "at": at_s} | ({"duration": 8} if kind == "freeze" else {}),
        {"kind": "breakdown", "node": "v1", "at": 9.2, "duration": 5},
    ]
    spawns = {"south": ["0,car,straight"], "east": ["0.5,car,straight"]}
    assert run_staged(tmp_path, spawns, faults=faults)["faults_fired"] == 2

"""What `priority`, `gsd` and the signals have in common: the junction is locked by headlights."""

import pytest

from roadtalk.launch import run
from support import assert_safe_and_drained, exported, staged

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


def test_a_claim_that_lapsed_during_a_freeze_is_not_resumed(tmp_path):
    """v1 claims, is held up until its command has expired, and wakes just as v2 is about to cross."""
    faults = [
        {"kind": "freeze", "node": "v1", "at": 0.9, "duration": 35.6},
        {"kind": "breakdown", "node": "v1", "at": 0.9, "duration": 2},
    ]
    spawns = {"south": ["0,car,straight"], "east": ["34,car,straight"]}
    assert_safe_and_drained(run_staged(tmp_path, spawns, "priority", faults))
    entered = [event["node"] for event in exported(tmp_path / "run", "events") if event["detail"] == "crossing"]
    assert entered == ["v2", "v1"]


def test_vehicles_slow_down_to_what_short_sensors_can_vouch_for(tmp_path):
    spawns = {"south": ["0,car,straight"], "east": ["0,car,straight"]}
    assert_safe_and_drained(run_staged(tmp_path, spawns, "priority", [], sensors={"range": 50}))

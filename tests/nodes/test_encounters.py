import numpy as np
import pytest

from roadtalk.launch import Scenario, run
from support.runs import SAMPLES, exported, staged

NONE = {"encounters": 0, "by_kind": {}, "pet_s": {"min": None, "p5": None}, "ttc_s": {"min": None}}


def uncontrolled(folder, spawns, **keys):
    scenario = staged(folder, spawns, "crossroads", {"road.arm_length": 60}, protocol="none", **keys)
    return run(scenario, placement="inline", out=folder / "run", overwrite=True).summary


def columns_of(folder, vehicle, *names):
    rows = [row for row in exported(folder / "run", "trajectories") if row["vehicle"] == vehicle]
    return (np.array([float(row[name]) for row in rows]) for name in names)


@pytest.mark.parametrize(("later_s", "about_s", "near_misses"), [(1.25, 0.55, 1), (3, 2.3, 0)])
def test_a_crossing_has_the_post_encroachment_time_of_its_trajectories(tmp_path, later_s, about_s, near_misses):
    summary = uncontrolled(tmp_path, {"south": ["0,car,straight"], "east": [f"{later_s},car,straight"]})
    first_s, first_x, first_y = columns_of(tmp_path, "v1", "time_s", "x_m", "y_m")
    second_s, second_x, second_y = columns_of(tmp_path, "v2", "time_s", "x_m", "y_m")
    reach_m = (4.5 + 1.8) / 2
    pet_s = np.interp(-first_x[0] - reach_m, -second_x, second_s) - np.interp(second_y[0] + reach_m, first_y, first_s)
    assert pet_s == pytest.approx(about_s, abs=0.05)
    assert summary["safety"]["pet_s"] == pytest.approx({"min": pet_s, "p5": pet_s}, abs=0.025)
    assert (summary["safety"]["by_kind"], summary["near_misses"]) == ({"crossing": 1}, near_misses)
    assert [int(row["near_misses"]) for row in exported(tmp_path / "run", "vehicles")] == [near_misses] * 2


@pytest.mark.parametrize(("later_s", "incidents"), [(0.73, (0, 1)), (0.3, (1, 0))])
def test_a_pass_within_half_a_metre_or_a_collision_is_called_once(tmp_path, later_s, incidents):
    summary = uncontrolled(tmp_path, {"south": ["0,car,straight"], "east": [f"{later_s},car,straight"]})
    assert (summary["collisions"], summary["near_misses"], summary["safety"]["encounters"]) == (*incidents, 1)
    assert summary["safety"]["pet_s"]["min"] <= 0.05
    assert (summary["safety"]["ttc_s"]["min"] == 0) == bool(summary["collisions"])


@pytest.mark.parametrize(
    "spawns",
    [
        {"south": ["0,car,straight"], "north": ["0,car,straight"]},
        {"south": ["0,car,straight"], "east": ["12,car,straight"]},
    ],
)
def test_paths_that_do_not_meet_or_only_much_later_are_no_encounter(tmp_path, spawns):
    assert uncontrolled(tmp_path, spawns)["safety"] == {**NONE, "guard_interventions": 0}


def test_a_follower_has_the_time_to_collision_of_its_trajectory(tmp_path):
    keys = {"road.lanes": 1, "road.length": 1000, "traffic.mix": {"car": 1}, "only": ["v1", "v2"]}
    faults = [{"kind": "breakdown", "node": "v1", "at": 10}]
    protocol = f"{SAMPLES}/reckless_protocols.py:Accelerates"
    scenario = Scenario.load("highway", keys, protocol=protocol, duration=15, drain=15, faults=faults)
    safety = run(scenario, placement="inline", out=tmp_path / "run").summary["safety"]
    lead_s, lead_m, lead_mps = columns_of(tmp_path, "v1", "time_s", "x_m", "speed_mps")
    time_s, own_m, own_mps = columns_of(tmp_path, "v2", "time_s", "x_m", "speed_mps")
    gap_m, closing_mps = np.interp(time_s, lead_s, lead_m) - own_m - 4.5, own_mps - np.interp(time_s, lead_s, lead_mps)
    assert safety["ttc_s"]["min"] == pytest.approx(1 / (closing_mps / gap_m).max(), abs=0.01)
    assert (safety["by_kind"], safety["pet_s"]["min"]) == ({"following": 1}, None)

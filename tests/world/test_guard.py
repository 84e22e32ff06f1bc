import pytest

from roadtalk.launch import Scenario, run
from support.runs import SAMPLES, exported, staged

BREAKDOWN = {"kind": "breakdown", "node": "v1", "at": 10}
ONE_LANE = {"road.lanes": 1, "road.length": 1000, "traffic.mix": {"car": 1}, "only": ["v1", "v2"]}


def behind_a_breakdown(protocol, guard):
    keys = {**ONE_LANE, "physics.guard": guard, "faults": [BREAKDOWN]}
    return Scenario.load("highway", keys, protocol=protocol, duration=15, drain=25)


@pytest.mark.parametrize("protocol", ["Accelerates", "AsksTheImpossible"])
def test_a_protocol_that_always_accelerates_is_saved_by_the_guard_alone(tmp_path, protocol):
    protocol = f"{SAMPLES}/reckless_protocols.py:{protocol}"
    guarded = run(behind_a_breakdown(protocol, True), placement="inline", out=tmp_path / "run").summary
    assert (guarded["collisions"], guarded["safety"]["guard_interventions"]) == (0, 1)
    events = [(row["node"], row["detail"]) for row in exported(tmp_path / "run", "events") if row["kind"] == "guard"]
    assert events == [("v2", "the master braked it for v1 ahead")]
    unguarded = run(behind_a_breakdown(protocol, False), placement="inline").summary
    assert (unguarded["verdict"], unguarded["safety"]["guard_interventions"]) == ("collision", 0)


def test_a_vehicle_left_to_its_car_following_model_needs_no_guard():
    on, off = (run(behind_a_breakdown("mobil", guard), placement="inline").summary for guard in (True, False))
    assert (on["collisions"], on["safety"]["guard_interventions"], on["digest"]) == (0, 0, off["digest"])


def test_braking_for_a_body_that_stands_across_the_path_is_counted(tmp_path):
    spawns = {"south": ["0,truck,straight"], "east": ["8,car,straight"]}
    summary = run(staged(tmp_path, spawns, protocol="none", faults=[BREAKDOWN], drain=20), placement="inline").summary
    assert (summary["collisions"], summary["safety"]["guard_interventions"]) == (0, 1)

"""`platoon` under hunts on its own road, and its emergency stop at every loss."""

from pathlib import Path

import pytest

from roadtalk.launch import Scenario, run
from roadtalk.launch.hunt import hunt

SHORT = Path(__file__).with_name("platoon-short.toml")
EVERYTHING = ("joins_back", "joins_middle", "leaves", "fallbacks", "dropouts", "emergency_stops")
HARSH = {"physics.model": "bicycle", "settings.platoon.controller": "path"}
MIXED = {"lane_shares": {"mobil": 0.15, "p2p": 0.15}}


@pytest.mark.parametrize(
    ("source", "values", "runs"),
    [(SHORT, {}, 1000), (SHORT, HARSH, 200), (SHORT, MIXED, 200), ("platoon", {}, 200)],
    ids=["short", "path-on-bicycles", "mixed", "whole"],
)
def test_it_survives_the_hunt(source, values, runs, tmp_path):
    result = hunt(Scenario.load(source, values), out=tmp_path, runs=runs, jobs=1)
    assert not result.finding, str(result.finding)
    assert all(result.summary["counts"].get(f"platoon_{name}") for name in EVERYTHING)


@pytest.mark.parametrize("model", ["path", "bicycle", "pacejka"])
@pytest.mark.parametrize("controller", ["ploeg", "path"])
@pytest.mark.parametrize("loss", [0, 0.5, 0.9, pytest.param(1, marks=pytest.mark.short)])
def test_an_emergency_stop_causes_no_collision_when_the_radio_fails_as_it_begins(loss, controller, model):
    values = {"traffic.entry_lanes": [0], "physics.model": model, "settings.platoon.controller": controller}
    faults = [{"kind": "radio", "at": 44.9, "loss": loss}]
    scenario = Scenario.load("platoon", values | {"settings.platoon.brake_at": 45}, drain=43, faults=faults)
    summary = run(scenario, placement="inline").summary
    assert (summary["counts"]["platoon_joins_back"], summary["counts"]["platoon_emergency_stops"]) == (7, 1)
    assert summary["max_decel_mps2"] > 7
    assert summary["collisions"] == 0

"""The built-in scenario `platoon`, and the figures that a run and a sweep give for it."""

import math
from collections import defaultdict
from itertools import pairwise
from pathlib import Path
from statistics import pstdev

import pytest

from roadtalk.launch import Scenario, run, sweep
from roadtalk.launch.hunt import hunt
from roadtalk.launch.scenario.build import prepare
from roadtalk.protocols.platoon import cruise
from roadtalk.protocols.platoon.states import TRANSITIONS, State
from roadtalk.protocols.toolkit import StateMachine
from roadtalk.results.export.tables import trajectory_rows
from roadtalk.results.journal.stream import Journal
from support.runs import assert_safe_and_drained, summary_of

# Four cars in one lane, and one period of the wave as soon as they have closed up.
SHORT = {"duration": 6, "drain": 32, "settings.platoon": {"wave_at": 25, "wave_cycles": 1, "max_size": 4}}


def test_the_scenario_shows_everything_and_its_wave_dies_out(tmp_path):
    summary = run(Scenario.load("platoon"), placement="inline", out=tmp_path).summary
    assert_safe_and_drained(summary)
    counts = {name[8:]: count for name, count in summary["counts"].items() if name.startswith("platoon_")}
    assert counts == {"joins_back": 6, "joins_middle": 1, "leaves": 1, "emergency_stops": 1}
    assert summary["near_misses"] == 0

    speeds_mps = defaultdict(list)
    for row in trajectory_rows(Journal(tmp_path)):
        if 68 < row.time_s < 94:
            speeds_mps[row.vehicle].append(row.speed_mps)
    swings_mps = [pstdev(speeds_mps[f"v{number}"]) for number in (1, 2, 3, 4, 5, 6, 8, 7)]
    assert all(behind < ahead for ahead, behind in pairwise(swings_mps))
    measures = {name: own["mean"] for name, own in summary["measures"].items()}
    assert measures["amplification"] == pytest.approx(swings_mps[-1] / swings_mps[0], abs=0.01)
    assert (measures["amplification"] < 0.6, measures["platoon_size"]) == (True, 8)


def test_a_sweep_shows_loss_eroding_that():
    scenario = Scenario.load("platoon", SHORT)
    good, bad = sweep(scenario, {"radio.loss": [0, 0.7]}, seeds=1, jobs=1, progress=False).summary
    assert good["measures.platoon_size"] == bad["measures.platoon_size"] == 4
    assert good["measures.amplification"] < 0.85 < bad["measures.amplification"]


def test_the_digest_is_the_same_in_every_placement():
    faults = [{"kind": "kill", "node": "v2", "at": 6, "duration": 1}]
    scenario = Scenario.load("platoon", {"radio.loss": 0.3}, duration=4, drain=4, faults=faults)
    inline, process, packed = (run(scenario, placement=each).summary for each in ("inline", "process", "packed"))
    assert inline["counts"]["platoon_joins_back"] >= 2
    assert inline["digest"] == process["digest"] == packed["digest"]


def test_a_platoon_breaks_up_before_a_junction():
    road = {"road.arm_length": 650, "traffic.rates": dict.fromkeys(("north", "south", "east"), 0)}
    summary = summary_of(
        "crossroads",
        road | {"traffic.interval": 2.5, "road.lanes": 2, "traffic.entry_lanes": [0], "traffic.left": 0},
        protocol="platoon",
        duration=6,
    )
    assert_safe_and_drained(summary)
    assert summary["counts"]["platoon_joins_back"] == summary["counts"]["platoon_dropouts"] > 0
    assert summary["emergency_brakes"] == 0


def test_regular_traffic_takes_the_given_lanes_in_turn():
    setup = prepare(Scenario.load("platoon", {"traffic.entry_lanes": [1, 0, 5]}, duration=7), "inline")
    lanes = setup.nodes.road.roads["highway"]
    assert [lanes.index(trip.lane) for trip in setup.trips] == [1, 0, 1, 1, 0]


def test_a_hunt_reports_the_manoeuvres_that_it_reached(tmp_path):
    scenario = Scenario.load("platoon", {"road.length": 400, "road.lanes": 1})
    result = hunt(scenario, out=tmp_path, runs=2, vehicles=3, jobs=1)
    assert result.finding is None
    assert result.summary["counts"]["platoon_joins_back"] > 0


@pytest.mark.parametrize("brakes_by_radar", [True, False])
def test_without_the_guard_only_its_own_emergency_braking_saves_a_follower_in_a_blackout(brakes_by_radar, monkeypatch):
    if not brakes_by_radar:
        monkeypatch.setattr(cruise, "_safe_mps2", lambda *_: math.inf)
    values = {"physics.guard": False, "settings.platoon.brake_at": 20, "faults": [{"kind": "blackout", "at": 19.9}]}
    summary = summary_of("platoon", values, duration=2, drain=24)
    assert summary["counts"]["platoon_emergency_stops"] == 1
    assert summary["collisions"] == (0 if brakes_by_radar else 1)


def test_the_page_shows_the_states():
    page = Path(__file__).parents[2] / "docs" / "protocols" / "platoon.md"
    assert StateMachine(TRANSITIONS, State.INDEPENDENT).mermaid() in page.read_text(encoding="utf-8")

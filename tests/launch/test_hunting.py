import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from roadtalk.launch import InputError, Scenario, run
from roadtalk.launch.cli import app
from roadtalk.launch.hunt import hunt
from roadtalk.launch.hunt.ranges import Ranges
from support.runs import SAMPLES

PLANTED = Path(__file__).parents[1] / "support" / "planted_bugs.py"


def test_the_hunt_shrinks_a_collision_of_claim_to_a_repro_that_replays_in_any_placement(tmp_path):
    arguments = ["hunt", "crossroads", "--protocol", "claim", "--seed", "11", "--jobs", "1", "--out", str(tmp_path)]
    outcome = CliRunner().invoke(app, arguments)
    assert outcome.exit_code == 1
    assert "50 ms of true time" in outcome.stdout
    assert " sends Claim to " in outcome.stdout
    repro = Scenario.load(tmp_path / "repro.toml")
    assert len(repro["only"]) <= 4
    assert len(repro["faults"]) <= 2
    replayed = run(repro, placement="process")
    assert replayed.verdict == "collision"
    assert replayed.digest == json.loads((tmp_path / "run" / "summary.json").read_text())["digest"]
    assert json.loads((tmp_path / "hunt.json").read_text())["failures"][0]["kind"] == "collision"
    with pytest.raises(InputError, match="already holds a hunt"):
        hunt("crossroads", out=tmp_path)


# The hunts start at a seed that is known to fail, to be quick. They go on from there if the protocol changes.
@pytest.mark.parametrize(("bug", "seed"), [("GrantsAtOnce", 98), ("AcceptsStaleGrants", 696)])
def test_the_hunt_catches_a_bug_planted_in_reservation(tmp_path, bug, seed):
    finding = hunt(Scenario.load("crossroads", protocol=f"{PLANTED}:{bug}", seed=seed), out=tmp_path, jobs=1).finding
    assert finding.failure == "collision"
    assert len(finding.scenario["only"]) <= 4
    mended = Scenario.from_dict(finding.scenario.to_dict() | {"protocol": "reservation", "settings": {}})
    assert run(mended, placement="inline").verdict == "ok"


def test_a_clean_hunt_on_two_cores_says_what_it_exercised(tmp_path):
    result = hunt(Scenario.load("crossroads", protocol="reservation"), out=tmp_path, runs=2, vehicles=3, jobs=2)
    assert result.finding is None
    assert (result.summary["runs"], result.summary["vehicles"], result.summary["failures"]) == (2, 6, [])
    assert result.summary["faults_fired"] > 0
    assert not (tmp_path / "repro.toml").exists()
    assert json.loads((SAMPLES / "hunt-1" / "hunt.json").read_text()).keys() <= result.summary.keys()


def test_a_repro_of_format_1_still_replays():
    summary = run(SAMPLES / "hunt-1" / "repro.toml", placement="inline").summary
    assert (summary["verdict"], summary["faults_fired"], summary["vehicles"]["demanded"]) == ("collision", 1, 3)


def test_traffic_that_does_not_drain_is_a_failure(tmp_path):
    keys = {"radio.loss": 1, "drain": 12, "road.arm_length": 40}
    scenario = Scenario.load("crossroads", keys, protocol="polling")
    finding = hunt(scenario, out=tmp_path, vehicles=2, fixed=list(keys), jobs=1).finding
    assert (finding.failure, len(finding.scenario["only"])) == ("stuck", 1)


def test_default_draws_cover_every_network_fault_and_keep_to_the_printed_ranges():
    base = Scenario.load("crossroads", protocol="reservation").to_dict()
    drawn = [Ranges().draw(base, seed) for seed in range(30)]
    faults = [fault for values in drawn for fault in values["faults"]]
    kinds = "kill freeze skew partition blackout drop delay duplicate corrupt radio"
    assert {fault["kind"] for fault in faults} == set(kinds.split())
    for skew in (fault for fault in faults if fault["kind"] == "skew"):
        assert abs(skew["offset"] + skew.get("drift", 0) * skew.get("duration", 0)) <= 0.05 + 1e-9
    assert all(values["sensors"] == base["sensors"] and not values["radio"]["unequipped"] for values in drawn)
    assert all(3 <= len(values["only"]) <= 8 for values in drawn)


USERS_TESTS = """
from roadtalk.protocols import Action, Command, JunctionAgent, Opening, Protocol

SMALL = {"road.arm_length": 50, "traffic.interval": 10, "traffic.left": 0, "traffic.right": 0, "duration": 1}

class Driver(JunctionAgent):
    def act(self, sight, inbox):
        return Action(Command(openings=(Opening(sight.crossing(self.leg).hold_m),)))

class Reckless(Protocol):
    vehicle = Driver

def test_survives(fleet):
    faults = [{"kind": "freeze", "node": "supervisor", "after": {"type": "Grant", "nth": 3}, "duration": 1}]
    assert fleet.run("crossroads", SMALL, protocol="reservation", faults=faults).summary["faults_fired"] == 1

def test_idle_fault(fleet):
    fleet.run("crossroads", SMALL, protocol="reservation", faults=[{"kind": "kill", "node": "v99"}])

def test_crashes(fleet):
    fleet.run("crossroads", SMALL, protocol=Reckless)

def test_hunted(fleet):
    fleet.hunt("crossroads", SMALL, protocol=Reckless)
"""


def test_the_pytest_fixture_fails_a_users_test_with_the_story(tmp_path):
    (tmp_path / "test_mine.py").write_text(USERS_TESTS)
    command = [sys.executable, "-m", "pytest", "-p", "roadtalk.launch.pytest_plugin", "--basetemp", "scratch"]
    environment = {**os.environ, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    output = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True).stdout
    assert "3 failed, 1 passed" in output
    for words in ("a fault never fired: kill (node v99)", "the verdict is collision", " collides with ", "repro.toml"):
        assert words in output

"""Explorations of the built-in protocols, and of the planted bugs."""

import pytest

from roadtalk.launch import Scenario, run
from roadtalk.launch.explore import explore
from support.planted_suite import BUGS, TINY


@pytest.mark.parametrize("protocol", ["reservation", "claim-ack"])
def test_no_two_faults_break_it_on_the_crossroads(protocol, tmp_path):
    result = explore(Scenario.load("crossroads", protocol=protocol), out=tmp_path, faults=2)
    print(f"\n{protocol}: {result.sentence}")
    assert result.finding is None, result.finding
    assert result.complete


@pytest.mark.parametrize("name", BUGS)
def test_a_planted_bug_is_found_in_five_minutes_and_its_story_starts_with_its_cause(name, tmp_path):
    bug = BUGS[name]
    finding = explore(bug.scenario(name, tmp_path), out=tmp_path / "out", faults=2, budget=300, jobs=2).finding
    assert finding
    assert bug.is_explained_by(finding), finding
    if finding.failure != "error":
        assert run(finding.repro, placement="process").verdict == finding.failure


def test_pruning_loses_no_failure_of_two_faults(tmp_path):
    scenario = BUGS["TurnsGrantAtOnce"].scenario("TurnsGrantAtOnce", tmp_path).replace(TINY)
    pruned, plain = (
        explore(scenario, out=tmp_path / str(prune), faults=2, keep_going=True, prune=prune).summary
        for prune in (True, False)
    )
    print(f"\n{pruned['sentence']} {pruned['pruned']} were pruned.")
    assert pruned["failures"] == plain["failures"] != []
    assert pruned["pruned"] > plain["pruned"] == 0

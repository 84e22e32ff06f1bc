import json
import math
from dataclasses import replace

import pytest
from typer.testing import CliRunner

from roadtalk.launch import InputError, Scenario, run
from roadtalk.launch.batch.jobs import Job
from roadtalk.launch.cli import app
from roadtalk.launch.explore import explore
from roadtalk.launch.explore.staging import Stager, made_steady
from roadtalk.launch.explore.tasks import Group, Task, perform
from roadtalk.protocols import registry
from support.planted_suite import BUGS, TINY


def scenes_of(name, keys=None, **more):
    return Stager(made_steady(Scenario.load(name, keys, **more), ())).scenes()[0]


def test_claim_fails_with_one_fault_and_its_repro_replays_in_processes(tmp_path):
    arguments = ["explore", "crossroads", "--protocol", "claim", "--faults", "2", "--jobs", "1", "--json"]
    outcome = CliRunner().invoke(app, [*arguments, "--set", "road.arm_length=60", "--out", str(tmp_path)])
    summary = json.loads(outcome.stdout)
    assert (outcome.exit_code, summary) == (1, json.loads((tmp_path / "explore.json").read_text()))
    assert [(level["faults"], level["complete"]) for level in summary["levels"]] == [(0, True), (1, False)]
    assert [(failure["kind"], len(failure["faults"])) for failure in summary["failures"]] == [("collision", 1)]
    first_line = next(line for line in (tmp_path / "repro.toml").read_text().splitlines() if " s  " in line)
    assert "Cause: " in first_line
    assert " sends Claim to " in first_line
    replayed = run(tmp_path / "repro.toml", placement="process")
    assert replayed.verdict == "collision"
    assert replayed.digest == json.loads((tmp_path / "run" / "summary.json").read_text())["digest"]


def test_pruning_and_snapshots_change_no_outcome():
    scenario = made_steady(Scenario.load("crossroads", TINY, protocol="claim"), ())
    (scene,) = Stager(scenario).scenes()[0]
    task = Task(Job.of(scenario), scene, Group(0, "usual", ((),)), prune=True, keep_going=True)
    pruned = perform(replace(task, fork_above_cpu_s=0.0)).tried
    plain = perform(replace(task, prune=False, fork_above_cpu_s=math.inf)).tried
    assert [(each.schedule, each.failure, each.what) for each in pruned] == [
        (each.schedule, each.failure, each.what) for each in plain
    ]
    assert any(each.same_as for each in pruned)
    assert {each.failure for each in pruned} == {None, "collision"}


def test_a_search_that_runs_out_of_budget_says_so_and_resumes(tmp_path):
    scenario = Scenario.load("crossroads", TINY, protocol="reservation")
    first, second = (explore(scenario, out=tmp_path, budget=0.001, jobs=1) for _ in range(2))
    assert not second.complete
    assert second.sentence.startswith("No collision or deadlock in 1 schedule of no fault in 1 scene. The budget ran")
    assert first.summary["schedules"] < second.summary["schedules"]
    assert explore(scenario, out=tmp_path, faults=0).complete
    with pytest.raises(InputError, match="an exploration of something else"):
        explore(scenario.replace(protocol="tiles"), out=tmp_path)


def test_what_never_occurred_is_listed(fleet):
    never = fleet.explore("crossroads", TINY, protocol="reservation", faults=0).summary["never_occurred"]
    assert "IMPROVING (reservation.vehicle)" in never["states"]
    assert "GRANTED (reservation.vehicle)" not in never["states"]
    assert "Release" in never["messages"]
    assert "Grant" not in never["messages"]


def test_the_arms_of_a_crossroads_are_folded_and_its_main_scenes_contend(tmp_path):
    stager = Stager(made_steady(Scenario.load("crossroads", protocol="none"), ()))
    scenes, left_out = stager.scenes()
    assert ({scene.kind for scene in scenes}, left_out) == ({"cross", "merge", "follow"}, 0)
    assert len(scenes) < 20  # 28 pairs of its movements conflict.
    for scene in (scene for scene in scenes if scene.main):
        assert run(Scenario.from_dict(stager.values_of(scene, ())), placement="inline").verdict == "collision"


@pytest.mark.parametrize(
    ("name", "kind"),
    [("merge", "merge"), ("obstruction", "change lanes"), ("two-way", "change lanes"), ("highway", "change lanes")],
)
def test_other_roads_have_scenes_of_their_own_conflicts(name, kind):
    scenes = scenes_of(name)
    assert {scene.kind for scene in scenes if scene.main} == {kind}
    assert "follow" in {scene.kind for scene in scenes}
    assert all(2 <= len(scene.trips) <= 3 for scene in scenes)


@pytest.mark.parametrize("name", BUGS)
def test_each_planted_bug_still_fits_the_code_that_it_changes(name, tmp_path):
    scenario = BUGS[name].scenario(name, tmp_path)
    (planted,) = (registry.find(own) for own in scenario.protocols.values() if ".py:" in own)
    for agent in () if BUGS[name].edits else (planted.vehicle, planted.supervisor):
        if agent and agent.__module__ == planted.__module__:
            assert all(hasattr(agent.__base__, method) for method, value in vars(agent).items() if callable(value))

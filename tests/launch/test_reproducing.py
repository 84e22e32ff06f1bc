import pytest

from roadtalk.launch import InputError, Scenario, run
from roadtalk.launch.batch.executor import Executor
from roadtalk.launch.batch.jobs import perform
from roadtalk.launch.experiments.reproduce import STUDIES
from roadtalk.launch.experiments.reproduce.comparing import cells_of, compare, find_study, scenario_of
from roadtalk.launch.experiments.reproduce.study import RUNS_THAT_COLLIDED, Comparison, Line, Measure, Setup, Study
from roadtalk.world.demand.schedules import Spawn
from support.sweeps import rows_of


class InThisProcess(Executor):
    def outcomes(self, jobs):
        yield from map(perform, jobs)


@pytest.mark.parametrize("quick", [True, False])
@pytest.mark.parametrize("name", STUDIES)
def test_every_case_is_a_valid_scenario_with_a_name_of_its_own(name, quick, tmp_path):
    by_name = {}
    for setup in {line.setup for comparison in find_study(name, quick).comparisons for line in comparison.lines}:
        resolved = scenario_of(setup, 1, tmp_path).to_dict()
        assert by_name.setdefault(setup.name, resolved) == resolved
    assert len(by_name) >= 3


def test_generated_traffic_has_the_rate_that_hewitts_schedules_really_hold():
    setup = next(line.setup for line in find_study("hewitt", False).comparisons[0].lines if "2500" in line.case)
    counts = [len(spawns) for seed in range(50) for spawns in setup.schedules(seed).values()]
    assert sum(counts) / len(counts) * 3600 / setup.values["duration"] == pytest.approx(1173, rel=0.02)


def test_our_figures_stand_beside_the_published_ones_and_each_run_can_be_repeated(tmp_path):
    spawns = {"north": [Spawn(0, "car", "straight")], "east": [Spawn(0, "car", "straight"), Spawn(12, "car", "left")]}
    setup = Setup("meet", "crossroads", {"protocol": "none", "road.arm_length": 40}, lambda _: spawns)
    lines = [
        Line("blind", setup, Measure("Crashed", "trips.crashed"), 1.5),
        Line("blind", setup, Measure("Most", "trips.most_on_road"), "many"),
        Line("blind", setup, Measure("Never counted", "counts.no", absent=0), 1000),
        Line("again", setup, RUNS_THAT_COLLIDED, "-"),
    ]
    study = Study("Somebody", 1, "short", ["Little."], [Comparison("Table 1", lines)])
    findings = compare(study, "label", tmp_path, InThisProcess(), overwrite=False)
    assert cells_of(findings.tables["Table 1"]) == [
        ("blind", "Crashed", "1.5", "2"),
        ("", "Most", "many", "2"),
        ("", "Never counted", "1,000", "0"),
        ("again", "Runs that collided", "-", "1 of 1 (2.5 to 100%)"),
    ]
    assert [row["ours"] for row in rows_of(tmp_path / "comparison.csv")] == ["2.0", "2.0", "0.0", "1.0"]
    assert "| blind | Crashed | 1.5 | 2 |" in (tmp_path / "comparison.md").read_text(encoding="utf-8")
    repeated = run(Scenario.load(tmp_path / "scenarios" / "meet-seed1.toml"), placement="inline")
    assert repeated.digest == findings.outcomes["meet-seed1"].summary["digest"]


def test_an_unknown_study_is_bad_input():
    with pytest.raises(InputError, match="did you mean 'hewitt'"):
        find_study("hewit", quick=True)

import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from roadtalk.launch import InputError, Scenario, run, sweep
from roadtalk.launch.batch.checkpoint import open_checkpoint
from roadtalk.launch.cli import app
from roadtalk.results.sweeps import Outcome, read_checkpoint
from support.sweeps import SEEDS, held_run, rows_of, started, undisturbed_digests, wait_for, write_experiment

DONE, FAILED = Outcome(fingerprint="a-1", summary={"verdict": "ok"}), Outcome(fingerprint="a-2", error="no")


def is_gone(process_id):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(process_id)], capture_output=True, text=True).stdout
    return not state.strip() or "Z" in state


def test_a_killed_sweep_resumes_without_redoing_or_losing_a_run(tmp_path, monkeypatch):
    expected, scenario, out = undisturbed_digests(), write_experiment(tmp_path), tmp_path / "out"
    monkeypatch.setenv("NOTES", str(tmp_path))
    (tmp_path / "gate").touch()
    arguments = ["sweep", str(scenario), "--seeds", str(SEEDS), "--jobs", "1", "--out", str(out)]
    with subprocess.Popen([sys.executable, "-m", "roadtalk.launch.cli", *arguments]) as first:
        try:
            _, worker, _, _ = held_run(tmp_path)
            with pytest.raises(InputError, match="another run or experiment is running"):
                sweep(scenario, seeds=SEEDS, out=out)
        finally:
            first.kill()
    wait_for(lambda: is_gone(worker))
    (tmp_path / "gate").unlink()
    with (out / "runs.jsonl").open("a") as file:
        file.write('{"format":1,"fingerpr')

    assert CliRunner().invoke(app, arguments).exit_code == 0
    assert [seed for seed, *_ in started(tmp_path)] == [1, 2, 3, 3, 4]
    rows = rows_of(out / "runs.csv")
    assert [row["digest"] for row in rows] == expected
    assert len(set(expected)) == SEEDS
    assert rows_of(out / "summary.csv")[0]["runs"] == str(SEEDS)
    assert (out / "report.html").exists()
    repeated = Scenario.load(out / rows[1]["scenario_file"], seed=int(rows[1]["seed"]))
    assert run(repeated, placement="inline").digest == expected[1]


def test_runs_that_raise_or_kill_their_process_are_recorded_and_the_rest_go_on(tmp_path):
    scenario = Scenario.load(write_experiment(tmp_path), protocol=f"{tmp_path}/mine.py:Flawed")
    result = sweep(scenario, seeds=3, jobs=1, progress=False)
    raised, died, finished = result.runs
    assert (raised["verdict"], died["verdict"]) == ("failed", "failed")
    assert "ValueError: =<b>no</b>" in raised["error"]
    assert died["error"] == "its process exited 9"
    assert (finished["digest"], finished["error"]) == (undisturbed_digests()[2], None)
    assert (result.summary[0]["runs"], result.summary[0]["failed"]) == (1, 2)


@pytest.fixture
def used(tmp_path):
    with open_checkpoint(tmp_path, {"a-1", "a-2"}, (), overwrite=False) as checkpoint:
        checkpoint.add(DONE)
        checkpoint.add(FAILED)
    return tmp_path


def test_a_wider_sweep_takes_over_finished_runs_and_tries_failed_ones_again(used):
    with open_checkpoint(used, {"a-1", "a-2", "a-3"}, (), overwrite=False) as checkpoint:
        assert checkpoint.outcomes == {"a-1": DONE}


def test_another_experiments_runs_are_discarded_only_when_asked(used):
    with pytest.raises(InputError, match="1 of the runs"), open_checkpoint(used, {"b-1"}, (), overwrite=False):
        pass
    assert len(read_checkpoint(used / "runs.jsonl")) == 2
    with open_checkpoint(used, {"b-1"}, (), overwrite=True) as checkpoint:
        assert checkpoint.outcomes == read_checkpoint(used / "runs.jsonl") == {}


@pytest.mark.parametrize("name", ["runs.csv", "journal.msgpack"])
def test_a_folder_with_other_results_is_left_alone(name, tmp_path):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="choose another folder"):
        sweep("merge", out=tmp_path)
    assert list(tmp_path.iterdir()) == [Path(tmp_path, name)]

"""The tutorial as it is printed, the example scripts, and every study of `roadtalk reproduce`."""

import os
import re
import signal
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from roadtalk.launch import Scenario, run, sweep
from roadtalk.launch.experiments.reproduce import STUDIES
from support.soak import SHARED
from support.sweeps import dask_cluster, held_run, rows_of, undisturbed_digests, write_experiment
from support.tutorial import FIRST_DRAFT, HUNT, HUNT_AGAIN, REPLAY, RUN, SWEEP, blocks, mended, shell


def test_the_tutorial_as_printed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("turns.py").write_text(FIRST_DRAFT)
    assert shell(RUN).exit_code == 0
    hunt = shell(HUNT)
    assert hunt.exit_code == 1
    quoted, told = (set(re.sub(r"[\d. ]+", " ", text).splitlines()) for text in (blocks("text")[0], hunt.stdout))
    assert quoted <= told
    Path("turns.py").write_text(mended())
    assert [shell(command).exit_code for command in (REPLAY, HUNT_AGAIN, SWEEP)] == [0, 0, 0]
    assert {row["collisions"] for row in rows_of(Path("loss/runs.csv"))} == {"0"}
    assert Path("loss/figures/radio-loss.pdf").exists()


@pytest.mark.short
@pytest.mark.parametrize("name", ["latency", "loss"])
def test_an_example_script_runs_its_experiment(name, tmp_path, capsys):
    import_module(f"roadtalk.launch.examples.{name}").main(str(tmp_path), seeds=1, duration_s=15)
    rows = rows_of(tmp_path / "runs.csv")
    assert len({row["digest"] for row in rows}) == len(rows) == len(capsys.readouterr().out.splitlines()) - 1
    assert (tmp_path / "figures" / f"radio-{name}.svg").exists()


@pytest.mark.parametrize("name", STUDIES)
def test_a_quick_study_has_a_figure_for_every_line(name, tmp_path):
    assert shell(f"roadtalk reproduce {name} --quick --out {tmp_path}").exit_code == 0
    rows = rows_of(tmp_path / "comparison.csv")
    assert rows and all(row["ours"] for row in rows)


def start_held_sweep(folder, *options):
    (folder / "gate").touch()
    arguments = "sweep", write_experiment(folder), "--seeds", "4", "--out", folder / "out", *options
    command, environment = [sys.executable, "-m", "roadtalk.launch.cli", *arguments], {**os.environ, "NOTES": folder}
    return subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_sweep_exits_130_with_its_tables_written(stop, tmp_path):
    with start_held_sweep(tmp_path, "--jobs", "1") as process:
        try:
            held_run(tmp_path)
        finally:
            process.send_signal(stop)
        assert "to resume" in process.communicate()[1]
    assert process.returncode == 130
    assert [row["digest"] for row in rows_of(tmp_path / "out" / "runs.csv")] == undisturbed_digests()[:2]


def test_a_sweep_that_loses_its_scheduler_exits_3_and_resumes_without_one(tmp_path):
    with (
        dask_cluster(tmp_path, 1) as (address, scheduler, _),
        start_held_sweep(tmp_path, "--cluster", address) as first,
    ):
        try:
            held_run(tmp_path)
        finally:
            scheduler.kill()
        errors = first.communicate()[1]
    assert first.returncode == 3 and "to resume" in errors.splitlines()[-1]
    resumed = sweep(tmp_path / "small.toml", seeds=4, jobs=1, out=tmp_path / "out")
    assert [row["digest"] for row in resumed.runs] == undisturbed_digests()


def test_a_cluster_is_sent_all_that_a_sumo_configuration_names(tmp_path):
    source = SHARED / "maps" / "sumo-ramp" / "ramp.sumocfg"
    if not source.exists():
        pytest.skip("needs the real maps")
    scenario = Scenario.load(source, duration=5, drain=0)
    with dask_cluster(tmp_path, 1) as (address, _, _):
        (row,) = sweep(scenario, cluster=address).runs
    assert (row["error"], row["digest"]) == (None, run(scenario, placement="inline").digest)

import numpy as np
import pytest

from roadtalk.launch import InputError, Scenario, sweep
from roadtalk.launch.batch.jobs import Job, perform
from roadtalk.launch.experiments.sweep.grid import lay_out, parse_vary
from roadtalk.launch.scenario.build_world import stage
from support.sweeps import write_experiment


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0, 0.3,60%", [0, 0.3, "60%"]),
        ("0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ("0:100ms:50ms,1s", ["0ms", "50ms", "100ms", "1s"]),
        ("90:30:-40", [90, 50]),
        ("claim,dir/my.py:Mine", ["claim", "dir/my.py:Mine"]),
        ('["none","mobil"],{car=1,van=2},"a,b"', [["none", "mobil"], {"car": 1, "van": 2}, "a,b"]),
    ],
)
def test_values_are_lists_and_ranges(text, values):
    assert parse_vary([f"key={text}"]) == {"key": values}


@pytest.mark.parametrize(
    ("texts", "complaint"),
    [
        (["radio.loss"], "expected KEY=A,B,C"),
        (["radio.loss=0,,1"], "expected KEY=A,B,C"),
        (["radio.loss=0", "radio.loss=1"], "given twice"),
        (["radio.loss=0:1:0"], "do not lead"),
        (["radio.loss=1:0:0.1"], "do not lead"),
        (["radio.loss=0:1:1e-300"], "more than the limit"),
        (["radio.latency=1ms:1s:1ms"], "same unit"),
        (["radio.los=0,1"], "did you mean 'loss'"),
        (["radio.loss=0,2"], "radio.loss: 2 is outside"),
        (["radio.latency=20ms,0.02"], "listed twice"),
        (["protocol=claim,clam"], "did you mean 'claim'"),
        (["seed=1,1"], "listed twice"),
        (["seed=1,two"], "whole number"),
        (["radio.range=1:200:1", "duration=1:200:1"], "the limits are"),
        (["traffic.schedule.north=missing.csv"], "missing.csv"),
    ],
)
def test_a_bad_sweep_is_refused_before_anything_is_written(texts, complaint, tmp_path):
    with pytest.raises(InputError, match=complaint):
        sweep("crossroads", parse_vary(texts), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_values_are_recorded_in_the_unit_of_their_key():
    vary = {"radio.latency": ["20ms", 1], "radio.loss": np.linspace(0, 0.5, 2), "road.speed_limit": ["36km/h"]}
    plan, _, jobs = lay_out(Scenario.load("crossroads", seed=7), vary, 2)
    assert [(axis.unit, axis.values) for axis in plan.axes] == [("s", [0.02, 1]), ("share", [0, 0.5]), ("m/s", [10])]
    assert plan.seeds == [7, 8]
    assert len({job.fingerprint for job in jobs}) == 8


def test_every_protocol_meets_the_same_traffic():
    _, scenarios, _ = lay_out(Scenario.load("merge"), {"protocol": ["claim", "reservation"]}, 1)
    first, second = (stage(scenario).trips for scenario in scenarios)
    assert first and first == second


def test_a_key_that_a_protocol_ignores_does_not_repeat_its_run():
    vary = {"protocol": ["claim", "reservation"], "settings.claim.period": ["100ms", "200ms"]}
    plan, _, jobs = lay_out(Scenario.load("crossroads"), vary, 1)
    assert plan.axes[1].values == [0.1, 0.2]
    assert (len(jobs), len({job.fingerprint for job in jobs})) == (4, 3)


@pytest.mark.parametrize("name", ["mine.py", "target.csv"])
def test_a_run_is_known_by_what_its_files_hold_and_not_by_where_they_are(name, tmp_path):
    here, there = write_experiment(tmp_path / "here"), write_experiment(tmp_path / "there")
    before, planned = Job.of(Scenario.load(here)).fingerprint, Job.of(Scenario.load(there))
    assert planned.fingerprint == before
    with (there.parent / name).open("a") as file:
        file.write("\n")
    assert Job.of(Scenario.load(there)).fingerprint != before
    assert "has changed" in perform(planned).error

import json
import tomllib

import numpy as np
import pytest

from roadtalk.launch.experiments.training.experience import CRASH_S, HORIZON_S, STEP, steps_in
from roadtalk.launch.experiments.training.fitting import fit
from roadtalk.protocols.learned.features import FEATURES
from roadtalk.protocols.learned.table import LearnedManoeuvre, ValueTable
from roadtalk.results.journal.records import Event
from support.runs import command_line, summary_of

SIDE, LEVEL, ENDS, FAST = (1 << FEATURES.index(name) for name in ("side", "side_level", "ends", "fast"))


def noted(vehicle, choices, speed_mps=30.0, behind=None):
    """A decision a second, by a vehicle that wants 30 m/s."""
    notes = ([at + 1, at, at * speed_mps, speed_mps, 30.0, SIDE, choice, behind] for at, choice in enumerate(choices))
    return [Event(note[1] * 10**6, "state", vehicle, json.dumps(note)) for note in notes]


def test_full_speed_costs_nothing_and_standing_is_worse_than_any_speed_but_better_than_a_crash():
    values = []
    for speed_mps in (30.0, 15.0, 0.0):
        (step,) = steps_in(noted("a", [LearnedManoeuvre.STRAIGHT] * 2, speed_mps), {})
        values.append(step["reward"] / (1 - step["discount"]))
    assert 0 == values[0] > values[1] > values[2] >= -HORIZON_S > CRASH_S


def test_a_crash_is_put_down_to_the_last_lane_change():
    a, b = (
        noted("a", [LearnedManoeuvre.CHANGE, LearnedManoeuvre.STRAIGHT, LearnedManoeuvre.STRAIGHT]),
        noted("b", [LearnedManoeuvre.STRAIGHT, LearnedManoeuvre.CHANGE]),
    )
    steps = steps_in([*a, *b, Event(2_500_000, "collision", "a", other="b")], {})
    assert (steps["reward"] == CRASH_S).tolist() == [False, False, False, True]
    assert steps[-1]["discount"] == 0


def test_a_change_pays_for_the_emergency_stop_that_it_forces_and_for_no_other():
    events = noted("a", [LearnedManoeuvre.CHANGE, LearnedManoeuvre.STRAIGHT], behind="b")
    forced, later, stranger = (
        steps_in(events, stops)["reward"][0] for stops in ({"b": [0.2]}, {"b": [0.9]}, {"c": [0.2]})
    )
    assert CRASH_S < forced < later == stranger < 0


def test_fitting_finds_the_values_of_a_known_world_and_ignores_a_feature_that_does_not_matter():
    """A lane that ends costs 1 a step until it is left. A change is free, but a crash if somebody is level."""
    draws, steps = np.random.default_rng(1), []
    for _ in range(6000):
        ends, level, fast, next_level = (int(bit) for bit in draws.integers(2, size=4) * (ENDS, LEVEL, FAST, LEVEL))
        now, choice = SIDE | ends | level | fast, draws.integers(4)
        if choice != LearnedManoeuvre.CHANGE:
            steps.append((now, choice, -bool(ends) + draws.normal(0, 0.1), 0.9, SIDE | ends | next_level))
        else:
            steps.append((now, choice, CRASH_S, 0.0, now) if level else (now, choice, 0.0, 0.9, SIDE | next_level))
    rows = fit(np.array(steps, dtype=STEP))
    table = ValueTable.of(rows)
    waiting = -1 / (1 - 0.9 / 2)
    assert table.values(SIDE | ENDS | LEVEL)[:3] == pytest.approx([waiting] * 3, abs=0.2)
    assert table.values(SIDE | ENDS | LEVEL)[LearnedManoeuvre.CHANGE] == pytest.approx(CRASH_S, rel=0.02)
    assert np.argmax(table.values(SIDE | ENDS)) == LearnedManoeuvre.CHANGE
    assert not any(row.minded & FAST for row in rows)


def test_training_repeats_on_any_number_of_processes_and_learns_to_speed_up(tmp_path):
    road = tmp_path / "road.toml"
    road.write_text('base = "highway"\nduration = 30\ndrain = 0\nstep = 0.2\nroad.length = 500\ntraffic.interval = 2')
    for jobs in (1, 2):
        code, out, _ = command_line(
            "train", road, road, "--rounds", 1, "--jobs", jobs, "--out", tmp_path / f"{jobs}.toml"
        )
        assert (code, "settings.learned.table=" in out) == (0, True)
    assert (tmp_path / "1.toml").read_text() == (tmp_path / "2.toml").read_text()
    assert tomllib.loads((tmp_path / "1.toml").read_text())["made_by"].endswith("--seed 1 --rounds 1")
    summary = summary_of(road, {"settings.learned.table": tmp_path / "1.toml"}, protocol="learned")
    assert summary["mean_speed_mps"] > 22  # They enter at 18 m/s or less.


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["--out", "taken.toml"], "taken.toml: it is already there"),
        (["--out", "."], "it is not an ordinary file"),
        (["--out", "taken.toml/below.toml"], "cannot write it"),
        (["--rounds", 0], "rounds: 0 is outside the limits"),
        (["--jobs", 0], "jobs: 0 is outside the limits"),
        (["hiway"], "did you mean 'highway'"),
        (["crossroads"], "crossroads: lane protocols have nothing to do on this road"),
    ],
)
def test_bad_input_is_refused_before_any_training(arguments, complaint, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken.toml").write_text("mine")
    code, _, error = command_line("train", *arguments)
    assert (code, complaint in error) == (2, True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]

"""`learned` against the learner of Janovský (2011, tables 6.5 to 6.7), on seeds that no training uses."""

import pytest

from roadtalk.launch import Scenario, run
from roadtalk.launch.experiments.training import loop, saving

# Finished cars, and their mean speed in km/h.
PUBLISHED = {"highway": (70.4, 68.2), "narrowing-3-2": (45.2, 40), "narrowing-2-1": (43.4, 49.5)}


def assert_beats_the_thesis(name, values):
    summary = run(Scenario.load(name, values, protocol="learned", drain=0, seed=11), placement="inline").summary
    finished, speed_kmph = PUBLISHED[name]
    assert summary["vehicles"]["arrived"] > finished
    assert summary["mean_speed_mps"] * 3.6 > speed_kmph


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.short] * ("2-1" in name)) for name in PUBLISHED]
)
def test_the_shipped_table_beats_the_thesis(name):
    assert_beats_the_thesis(name, {})


def test_so_does_one_from_another_seed(tmp_path):
    saving.save(loop.train(loop.usual_episodes(), seed=2, rounds=10).table, "", tmp_path / "table.toml")
    for name in PUBLISHED:
        assert_beats_the_thesis(name, {"settings.learned.table": tmp_path / "table.toml"})

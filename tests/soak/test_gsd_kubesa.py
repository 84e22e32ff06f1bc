"""`gsd` on the funnel, T and X scenarios of Kubeša (2015, 7.2.3 to 7.4). With `-s` it prints the mean speeds."""

import pytest

from roadtalk.launch import run
from roadtalk.launch.experiments.reproduce.comparing import find_study, scenario_of
from support.runs import assert_safe_and_drained

LINES = [line for comparison in find_study("kubesa", quick=False).comparisons for line in comparison.lines]
SETUPS = {line.setup.name: line.setup for line in LINES if line.setup.base != "highway"}


@pytest.mark.parametrize("section", SETUPS)
def test_nobody_collides(tmp_path, section):
    summary = run(scenario_of(SETUPS[section], 1, tmp_path), placement="inline").summary
    print(f"\n{section}: {summary['mean_speed_mps']:.2f} m/s, {summary['emergency_brakes']} emergency brakes")
    assert_safe_and_drained(summary)

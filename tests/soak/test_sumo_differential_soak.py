"""Generated SUMO scenarios, beside SUMO itself."""

import pytest

from support.sumo_differential import differences, needs_sumo


@needs_sumo
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(1, 301))
def test_a_generated_scenario_runs_as_in_sumo(tmp_path, seed):
    assert differences(seed, tmp_path) == []

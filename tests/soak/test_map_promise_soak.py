"""The map's promise, by brute force, on many drawn roads. `ROADTALK_SEEDS` times ten of each kind are drawn."""

import warnings

import pytest

from roadtalk.launch.scenario.build_world import stage
from support.drawn_networks import drawn_layout, drawn_map
from support.promise import breaches
from support.soak import SEEDS
from support.sumo_differential import needs_sumo

MANY_SEEDS = range(10, 10 + 10 * len(SEEDS))


@pytest.mark.parametrize("seed", MANY_SEEDS)
def test_the_promise_holds_on_drawn_layouts(seed):
    assert breaches(stage(drawn_layout(seed))) == []


@needs_sumo
@pytest.mark.parametrize("seed", MANY_SEEDS)
def test_on_drawn_maps_the_promise_holds_or_the_run_warns(tmp_path, seed):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        world = stage(drawn_map(seed, tmp_path))
    assert breaches(world) == [] or any("no conflict zone" in str(warning.message) for warning in caught)

"""Hunts with an app that reroutes and slows at random, the scenario `hazard`, and the first example of Veins."""

import re
from pathlib import Path

import pytest

from roadtalk.launch import Scenario, run
from roadtalk.launch.hunt import hunt
from roadtalk.launch.scenario.build_world import stage
from roadtalk.protocols import registry
from support import erratic
from support.promise import breaches, with_detours
from support.runs import assert_safe_and_drained, summary_of
from support.soak import MAPS, SEEDS, SHARED, audited, needs_shared

ERRATIC = f"{erratic.__file__}:Erratic"
SAFE = [name for name in registry.BUILT_IN if (own := registry.find(name)).safe]
AT_JUNCTIONS = [name for name in SAFE if registry.kind_of(registry.find(name)) == "junction"]
THOROUGH = ("reservation", "claim-ack")
HOW_TO = Path(__file__).parents[2] / "docs" / "how-to" / "veins-example.md"


def hunted(protocols, runs, folder, lanes=1, extras=()):
    """Four junctions close together give the most encounters for the time that a run takes."""
    road = {"columns": 2, "rows": 2, "block_length": 120 * lanes, "lanes": lanes}
    scenario = Scenario.load("grid", protocol=protocols, road=road, step=0.2, apps=[ERRATIC])
    result = hunt(scenario, out=folder, runs=runs, vehicles=12, extras=extras, jobs=1)
    assert not result.finding, str(result.finding)
    assert result.summary["rerouted"] > result.summary["vehicles"] / 20


@pytest.mark.parametrize("protocol", AT_JUNCTIONS)
def test_random_detours_break_no_junction_protocol(protocol, tmp_path):
    hunted(protocol, 500 if protocol in THOROUGH else 50, tmp_path / "one")
    hunted(protocol, 50, tmp_path / "two", lanes=2)


@pytest.mark.parametrize("protocol", [name for name in SAFE if name not in AT_JUNCTIONS])
def test_random_detours_break_no_lane_protocol(protocol, tmp_path):
    hunted(["reservation", protocol], 50, tmp_path, lanes=2)


@pytest.mark.parametrize("protocol", ["priority", "claim-ack"])
def test_random_detours_are_safe_with_imperfect_sensors(protocol, tmp_path):
    hunted(protocol, 50, tmp_path, extras=("sensors",))


@pytest.mark.short
@pytest.mark.parametrize("protocol", THOROUGH)
def test_a_slice_of_those_hunts(protocol, tmp_path):
    hunted(protocol, 8, tmp_path)


def test_the_warning_lowers_delay_and_the_gain_fades_with_loss():
    def delay_s(**keys):
        summaries = [summary_of("hazard", keys, seed=seed) for seed in SEEDS]
        for summary in summaries:
            assert_safe_and_drained(summary)
        return sum(summary["delay_s"]["mean"] for summary in summaries) / len(summaries)

    unwarned_s = delay_s(apps=[])
    clear_s, lossy_s = (unwarned_s - delay_s(radio={"loss": loss}) for loss in (0, 0.97))
    assert clear_s > unwarned_s / 4
    assert lossy_s < clear_s / 3


@pytest.mark.short
def test_hazard_has_one_digest_in_every_placement():
    scenario = Scenario.load("hazard", duration=60, drain=40)
    results = [run(scenario, placement=placement) for placement in ("inline", "packed", "process")]
    assert len({result.digest for result in results}) == 1
    assert results[0].summary["rerouted"] > 0


@needs_shared
def test_the_first_example_of_veins_as_the_manual_gives_it(tmp_path):
    text = re.search(r"```toml\n(.*?)```", HOW_TO.read_text(encoding="utf-8"), re.DOTALL)[1]
    (tmp_path / "veins.toml").write_text(text)
    scenario = Scenario.load(tmp_path / "veins.toml", {"road.file": SHARED / "maps" / "erlangen" / MAPS["erlangen"]})
    summary = audited(scenario, tmp_path / "run", "process")
    assert_safe_and_drained(summary)
    assert summary["vehicles"]["arrived"] == summary["vehicles"]["demanded"] == 67
    assert summary["rerouted"] >= 10


@needs_shared
@pytest.mark.parametrize("name", ["erlangen", "ingolstadt7", "mosaic-tiergarten", "osm-perth-roundabout"])
def test_a_real_map_keeps_its_promise_on_detours(name):
    scenario = Scenario.load(SHARED / "maps" / name / MAPS[name], duration=60, detours={"prepare": True})
    assert breaches(with_detours(stage(scenario))) == []

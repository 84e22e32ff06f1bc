"""The tutorial, with its long commands cut short. The soak runs them as they are printed."""

import json
import re
import tomllib
from importlib import import_module
from pathlib import Path

import pytest

from roadtalk.launch import InputError, Scenario, run
from roadtalk.launch.experiments.sweep.grid import lay_out, parse_vary
from roadtalk.launch.placement.options import PLACEMENTS
from roadtalk.protocols import registry
from support.runs import exported, staged
from support.tutorial import FIRST_DRAFT, HUNT, HUNT_SLOTS, REPLAY, RUN, RUN_SLOTS, SLOTS, SWEEP, blocks, mended, shell

FAILING_SEED = 8  # Saves the runs before it. If the hunt's draws change, it goes on from here.


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "turns.py").write_text(FIRST_DRAFT)
    return tmp_path


@pytest.fixture(params=["file", "entry point"])
def protocol(request, folder, monkeypatch):
    """The mended protocol's name, and that of its settings."""
    (folder / "turns.py").write_text(mended())
    if request.param == "file":
        return "turns.py:Turns", "Turns"
    ((group, points),) = tomllib.loads(blocks("toml")[0])["project"]["entry-points"].items()
    installed = folder / "turns-1.dist-info"
    installed.mkdir()
    (installed / "METADATA").write_text("Metadata-Version: 2.1\nName: turns\nVersion: 1\n")
    (installed / "entry_points.txt").write_text(f"[{group}]\nturns = {points['turns']}\n")
    monkeypatch.syspath_prepend(folder)
    assert "turns" in registry.names()
    return "turns", "turns"


def test_the_tutorials_protocol_works_is_broken_by_a_hunt_and_is_mended(folder):
    assert len(mended().splitlines()) < 80
    assert shell(f"{RUN} --placement inline").exit_code == 0
    summary = json.loads(Path("first/summary.json").read_text())
    assert summary["verdict"] == "ok" and summary["messages"]["dropped"]["loss"] > 0

    hunt = shell(f"{HUNT} --seed {FAILING_SEED} --jobs 1")
    assert hunt.exit_code == 1 and "collides with" in hunt.stdout

    (folder / "turns.py").write_text(mended())
    assert shell(f"{REPLAY} --placement inline").exit_code == 0
    summary = json.loads(Path("mended/summary.json").read_text())
    assert summary["verdict"] == "ok" and summary["faults_fired"] > 0

    varied = [word for word in SWEEP.split() if "=" in word]
    assert len(lay_out(Scenario.load("crossroads"), parse_vary(varied), 1)[2]) == 6


def test_it_runs_alike_in_every_placement_with_its_settings(protocol, folder):
    name, table = protocol
    spawns = {"target": ["0,car,straight"], "merge": ["0,car,straight"]}
    values = {f"settings.{table}.window": "7500ms", "road": {"lead_in": 40, "lead_out": 40}}
    scenario = staged(folder, spawns, "merge", values, protocol=name)
    results = [run(scenario, placement=placement, out=folder / placement) for placement in PLACEMENTS]
    assert {(result.verdict, result.digest) for result in results} == {("ok", results[0].digest)}
    for result in results:
        go = next(row for row in exported(result.folder, "messages") if row["type"] == "Go")
        assert json.loads(go["body"])["enter_by_s"] == pytest.approx(float(go["sent_s"]) + 7.5)


@pytest.mark.parametrize(
    ("key", "value", "complaint"),
    [("window", "1s", "outside the limits of 3 to 20 s"), ("window", "5m", "wrong unit"), ("windw", 5, "did you mean")],
)
def test_its_settings_are_checked_like_any_other(protocol, key, value, complaint):
    name, table = protocol
    with pytest.raises(InputError, match=rf"settings\.{table}\.{key}: .*{complaint}"):
        Scenario.load("crossroads", {f"settings.{table}.{key}": value}, protocol=name)


def test_the_second_parts_protocol_is_short_and_imports_only_public_names():
    assert len(SLOTS.splitlines()) <= 120
    for module, names in re.findall(r"^from (\S+) import (.*)", SLOTS, re.MULTILINE):
        assert set(names.split(", ")) <= set(import_module(module).__all__)


def test_it_lets_vehicles_cross_together_at_speed(folder):
    (folder / "slots.py").write_text(SLOTS)
    spawns = {arm: ["0,car,straight"] for arm in ("north", "east", "south", "west")}
    result = run(staged(folder, spawns, protocol="slots.py:Slots"), placement="inline", out=folder / "out")
    assert (result.verdict, result.summary["vehicles"]["arrived"]) == ("ok", 4)
    assert result.summary["delay_s"]["max"] < 4  # One at a time, the last would wait for over 10 s.
    assert min(float(row["min_speed_mps"]) for row in exported(result.folder, "vehicles")) > 3


def test_it_runs_on_a_network_and_survives_a_hunt(folder):
    (folder / "slots.py").write_text(SLOTS)
    assert "ok (no vehicle is left" in shell(f"{RUN_SLOTS} --duration 15 --placement inline").stdout
    assert shell(f"{HUNT_SLOTS} --runs 2 --jobs 1").exit_code == 0

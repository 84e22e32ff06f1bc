"""Does what the reader of docs/how-to/write-an-app.md does."""

import json
from pathlib import Path

import pytest

from roadtalk.launch import Scenario, run
from support.tutorial import blocks, shell

PAGE = "../how-to/write-an-app.md"
(CODE,), (SCENARIO,) = blocks("python", PAGE), blocks("toml", PAGE)
RUN, _ = "".join(blocks("sh", PAGE)).splitlines()


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("breakdown.py").write_text(CODE, encoding="utf-8")
    Path("breakdown.toml").write_text(SCENARIO, encoding="utf-8")


def passing_speeds_mps(result):
    """Of the others, while they are within 100 m before the broken-down car."""
    rows = list(zip(*(result.trajectories[key] for key in ("time_s", "vehicle", "x_m", "speed_mps")), strict=True))
    standing_m = {time_s: x_m for time_s, name, x_m, speed in rows if name == "v1" and speed == 0}
    return [speed for time_s, _, x_m, speed in rows if 0 < standing_m.get(time_s, -1) - x_m < 100]


def test_the_app_is_about_forty_lines():
    assert len(CODE.splitlines()) <= 42


def test_the_roadside_unit_carries_the_warning_beyond_the_cars_own_range():
    assert shell(f"{RUN} --placement inline --strict").exit_code == 0
    summary = json.loads(Path("runs/warned/summary.json").read_text(encoding="utf-8"))
    assert summary["measures"]["notice_m"]["max"] > 400
    assert summary["messages"]["by_type"]["Breakdown"] < 2.2 * 35


def test_warned_vehicles_pass_slowly():
    scenario = Scenario.load("breakdown.toml", stop_at=45)
    warned = run(scenario, placement="inline", out="warned")
    unwarned = run(scenario.replace({"radio.loss": 1}), placement="inline", out="unwarned")
    assert max(passing_speeds_mps(warned)) <= 15 < 25 < max(passing_speeds_mps(unwarned))

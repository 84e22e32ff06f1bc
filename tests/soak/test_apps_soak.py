"""glosa on other roads and timings, and hunts with an app that upsets the traffic."""

import pytest

from roadtalk.launch import Scenario
from roadtalk.launch.hunt import hunt
from support.apps import Dither
from support.signal_stops import assert_glosa_halves_the_stops
from support.soak import SEEDS
from support.tutorial import blocks, shell

HOW_TO = "../how-to/write-an-app.md"
SIGNALS = {
    "usual": ("crossroads", {}),
    "short-green": ("crossroads", {"settings.signal.green": 10}),
    "long-green": ("crossroads", {"settings.signal.green": 30}),
    "fast": ("crossroads", {"road.speed_limit": 22, "road.arm_length": 300}),
    "two-lanes-lossy": ("crossroads", {"road.lanes": 2, "traffic.rate": 60, "radio.loss": 0.3}),
    "long-vehicles": ("crossroads", {"traffic.mix": {"car": 2, "bus": 1, "truck": 1}}),
    "grid": ("grid", {"traffic.rate": 30, "duration": 120}),
}


@pytest.mark.parametrize("name", SIGNALS)
def test_glosa_halves_the_stops_in_light_traffic(name, tmp_path):
    source, values = SIGNALS[name]
    assert_glosa_halves_the_stops(tmp_path, source, {"traffic.rate": 100, "duration": 200, **values}, SEEDS)


@pytest.mark.parametrize("protocol", ["reservation", "claim-ack", "signal", "tiles", "queue", "priority"])
def test_no_protocol_fails_for_an_app_that_slows_and_stops_at_random(protocol, tmp_path):
    scenario = Scenario.load("crossroads", protocol=protocol, apps=[Dither])
    result = hunt(scenario, out=tmp_path, runs=200, extras=("roads", "vehicles"), jobs=1)
    assert not result.finding, str(result.finding)


def test_the_sweep_of_the_how_to_has_the_apps_figure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, language in (("breakdown.py", "python"), ("breakdown.toml", "toml")):
        (tmp_path / name).write_text(blocks(language, HOW_TO)[0], encoding="utf-8")
    assert shell(f"{blocks('sh', HOW_TO)[1]} --out swept").exit_code == 0
    assert "notice_m" in (tmp_path / "swept" / "summary.csv").read_text(encoding="utf-8")

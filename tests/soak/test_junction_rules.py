"""`priority`, `gsd` and the signals on saturated layouts, under hunted faults and on real maps. `-s` prints figures."""

import pytest

from roadtalk.launch import Scenario
from roadtalk.launch.hunt import hunt
from support.runs import assert_safe_and_drained, summary_of
from support.soak import SHARED

PROTOCOLS = ("priority", "gsd", "signal", "signal-sotl", "signal-conflict")
BUSY = {"traffic.mix": {"car": 5, "bus": 1}, "radio.loss": 0.2, "duration": 40, "drain": 900}
LAYOUTS = {
    "crossroads": ("crossroads", {"traffic.rate": 800}),
    "three-lanes": ("crossroads", {"traffic.rate": 300, "road.lanes": 3}),
    "t-junction": ("t-junction", {"traffic.rate": 800}),
    "merge": ("merge", {"traffic.rate": 1200}),
    "roundabout": ("roundabout", {"traffic.rate": 500}),
    "wide-roundabout": ("roundabout", {"traffic.rate": 900, "road.radius": 35}),
    "grid": ("grid", {"traffic.rate": 400, "road.rows": 2, "road.columns": 2, "road.block_length": 100}),
}
MAPS = (
    "bologna-acosta/run.sumocfg",
    "erlangen/erlangen.sumo.cfg",
    "esmini-e6mini/e6mini.sumocfg",
    "ingolstadt7/ingolstadt7.sumocfg",
    "mosaic-tiergarten/tiergarten.sumocfg",
    "osm-perth-roundabout/input.osm",
    "osm-tempe-light-rail/input.osm",
    "sumo-ramp/ramp.sumocfg",
    "van3t-v2v/map.sumo.cfg",
    "xodr-fabriksgatan/fabriksgatan_traffic_lights.xodr",
)


def report(name, summary):
    vehicles, delay_s = summary["vehicles"], summary["delay_s"]["mean"]
    print(
        f"\n{name}: {vehicles['arrived']} of {vehicles['demanded']} arrived, mean delay {delay_s} s, "
        f"{summary['collisions']} collisions, {summary['emergency_brakes']} emergency brakes"
    )


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("name", [pytest.param(n, marks=[pytest.mark.short] * (n == "crossroads")) for n in LAYOUTS])
def test_a_saturated_layout_drains(name, protocol):
    source, values = LAYOUTS[name]
    summary = summary_of(source, BUSY | values, protocol=[protocol, "mobil"])
    report(f"{name}, {protocol}", summary)
    assert_safe_and_drained(summary)


@pytest.mark.parametrize(("file", "protocol"), [*((file, "priority") for file in MAPS), (MAPS[3], "signal")])
@pytest.mark.filterwarnings("ignore")
def test_a_real_map_has_no_collision_and_no_deadlock(file, protocol):
    path = SHARED / "maps" / file
    if not path.exists():
        pytest.skip("the real maps are not there")
    summary = summary_of(path, protocol=protocol, duration=300, drain=0)
    report(f"{file}, {protocol}", summary)
    assert summary["verdict"] in ("ok", "unfinished")
    assert summary["vehicles"]["arrived"] > 0 or summary["delay_s"]["max"] < 30  # Erlangen's one route takes 300 s.


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_hunt_finds_nothing(tmp_path, protocol):
    assert hunt(Scenario.load("crossroads", protocol=protocol), runs=200, out=tmp_path / "hunt").finding is None

"""`reservation` on public maps, with their own vehicles and with long trucks. `-s` prints the figures."""

import importlib.util
from pathlib import Path

import pytest
from msgspec.structs import replace

from roadtalk.launch import Scenario
from roadtalk.launch.scenario.build_world import stage
from roadtalk.world.importers.mapfile import MapFile
from support.promise import breaches
from support.runs import summary_of
from support.soak import MAPS, SHARED, needs_shared

_SUMO = importlib.util.find_spec("sumo")
GAMES = Path(_SUMO.submodule_search_locations[0] if _SUMO else "sumo") / "tools" / "game"
# The other scenarios there have only trains, or the same roads and vehicles as one of these.
ROAD_GAMES = "A10KW DRT DRT2 DRT_demo bs3d corridor cross cross_demo fkk_in fokr_bs_demo grid6 ramp square"
FILES = {
    **{name: SHARED / "maps" / name / file for name, file in MAPS.items()},
    **{name: SHARED / "maps" / name / "input.osm" for name in ("osm-i5-exit-ramp", "osm-montlake")},
    **{f"game-{name}": GAMES / f"{name}.sumocfg" for name in ROAD_GAMES.split()},
}
# A share of what SUMO 1.28 brings home, or else nine tenths of an earlier figure of roadtalk's.
LEAST_ARRIVALS = {"sumo-ramp": 243, "game-A10KW": 0.85 * 609, "ingolstadt7": 0.9 * 191, "bologna-acosta": 0.9 * 292}
TRUCK = {"length": 15.0, "width": 2.5, "max_accel": 1.1, "max_decel": 6.5}
BICYCLE_WIDTH_M = 1.0


@pytest.fixture(params=["own", "trucks"])
def fleet(request, monkeypatch):
    """With trucks, every third motor vehicle becomes one. It keeps its category, and so its route."""
    load = MapFile.load

    def load_with_trucks(*arguments):
        road, trips, left_out = load(*arguments)
        for number in range(0, len(trips), 3):
            if (trip := trips[number]).kind.width > BICYCLE_WIDTH_M:
                trips[number] = replace(trip, kind=replace(trip.kind, **TRUCK))
        return road, trips, left_out

    if request.param == "trucks":
        monkeypatch.setattr(MapFile, "load", load_with_trucks)
    return request.param


@pytest.fixture(params=FILES)
def name(request):
    if not FILES[request.param].is_file():
        pytest.skip("the map is not at hand")
    return request.param


def test_the_promise_holds(name, fleet):
    assert breaches(stage(Scenario.load(FILES[name], duration=300)), spacing_m=1.0) == []


def test_nobody_collides_in_five_minutes(name, fleet):
    summary = summary_of(FILES[name], protocol="reservation", duration=300, drain=0)
    vehicles = summary["vehicles"]
    print(
        f"\n{name}, {fleet}: {summary['verdict']}, {vehicles['arrived']} of {vehicles['demanded']} arrived, "
        f"{summary['emergency_brakes']} emergency brakes, mean delay {summary['delay_s']['mean']} s"
    )
    assert summary["collisions"] == 0
    assert summary["verdict"] in ("ok", "unfinished")
    assert vehicles["arrived"] >= (LEAST_ARRIVALS.get(name, 0) if fleet == "own" else 0)


@needs_shared
def test_a_mini_roundabout_of_ten_junctions_serves_many_at_once():
    summary = summary_of(FILES["osm-montlake"], {"traffic.rate": 400}, protocol="reservation", duration=300, drain=0)
    print(f"\nosm-montlake at a rate of 400: {summary['vehicles']}, mean delay {summary['delay_s']['mean']} s")
    assert summary["collisions"] == 0
    assert summary["vehicles"]["arrived"] >= 0.85 * 77

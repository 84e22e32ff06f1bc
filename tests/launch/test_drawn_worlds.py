import random

import pytest

from roadtalk.launch import InputError, Scenario
from roadtalk.launch.hunt import hunt
from roadtalk.launch.hunt.ranges import Ranges
from roadtalk.launch.hunt.worlds import draw_road, draw_vehicles
from roadtalk.world.layouts import HIGHWAYS, LAYOUTS
from support.sumo_files import write_case


def roads(source, values=None, count=300):
    base = Scenario.load(source, values).to_dict()
    return [dict(draw_road(base, tuple(values or ()), random.Random(seed)))["road"] for seed in range(count)]


def test_every_layout_is_drawn_and_its_keys_reach_their_limits():
    with_junctions, without = roads("crossroads"), roads("highway")
    assert {road["layout"] for road in without} == set(HIGHWAYS)
    assert {road["layout"] for road in with_junctions} == set(LAYOUTS) - {*HIGHWAYS, "bypass"}
    crossroads = [road for road in with_junctions if road["layout"] == "crossroads"]
    for key, limits in {"lanes": (1, 4), "lane_width": (3, 6), "speed_limit": (2, 45)}.items():
        assert (min(road[key] for road in crossroads), max(road[key] for road in crossroads)) == limits
    for road in with_junctions + without:
        assert Scenario.from_dict({"road": road})["road.layout"] == road["layout"]


def test_drawn_vehicles_are_valid_and_range_from_tiny_to_huge():
    drawn = [dict(draw_vehicles(3.0, random.Random(seed))) for seed in range(200)]
    kinds = [kind for keys in drawn for key, kind in keys.items() if key.startswith("vehicles.")]
    assert (min(kind["length"] for kind in kinds), max(kind["length"] for kind in kinds)) == (1, 30)
    assert {kind["following"] for kind in kinds} == {"idm", "gipps"}
    assert min(keys["traffic.limit_share"] for keys in drawn) == 0.2
    for keys in drawn:
        assert Scenario.load("crossroads", keys)["traffic.mix"] == keys["traffic.mix"]


def test_keys_that_are_set_are_not_drawn():
    assert {(road["layout"], road["lanes"]) for road in roads("grid", {"road.layout": "grid", "road.lanes": 2})} == {
        ("grid", 2)
    }
    assert {road["layout"] for road in roads("crossroads", {"road.corner_radius": 5})} == {"crossroads", "t-junction"}


def test_a_seed_is_the_same_world_under_every_protocol():
    ranges = Ranges(extras=("roads", "vehicles"))
    first, second = (ranges.draw(Scenario.load("merge", protocol=name).to_dict(), 14) for name in ("gsd", "queue"))
    assert [first[key] == second[key] for key in ("road", "vehicles", "traffic", "only")] == [True] * 4


def test_a_map_is_not_replaced_in_silence(tmp_path):
    with pytest.raises(InputError, match="would replace this scenario's map"):
        hunt(write_case(tmp_path, ""), out=tmp_path / "out", extras=["roads"])


def test_a_world_whose_routes_a_vehicle_cannot_drive_is_drawn_again():
    values = Ranges(extras=("roads", "vehicles")).draw(Scenario.load("crossroads").to_dict(), 638)
    assert len(values["only"]) >= 3

import numpy as np
import pytest
import shapely

from roadtalk.launch import InputError, Scenario, run
from roadtalk.launch.scenario.build import prepare
from roadtalk.results.journal.stream import Journal
from roadtalk.world.buildings import BuildingSettings
from roadtalk.world.importers.buildings import read_buildings
from roadtalk.world.network.projection import Projection
from roadtalk.world.network.utm import to_map_m
from roadtalk.world.occlusion import Footprints

UTM_32 = Projection("+proj=utm +zone=32 +ellps=WGS84", -500_000.0, 0.0)
CORNERS = "".join(
    f'<poly id="{x}{y}" type="building" shape="{8 * x},{8 * y} {90 * x},{8 * y} {90 * x},{90 * y} {8 * x},{90 * y}"/>'
    for x in (-1, 1)
    for y in (-1, 1)
)


def written(tmp_path, text, root="additional"):
    (path := tmp_path / f"{root}.xml").write_text(f"<{root}>{text}</{root}>", encoding="utf-8")
    return path


def read(*paths, projection=None):
    return read_buildings(paths, BuildingSettings(), projection)


def test_polygons_are_buildings_by_their_type_and_count_once(tmp_path):
    path = written(
        tmp_path,
        """<poly id="a" type="building" shape="0,0 10,0 10,10"><param key="height" value="24 m"/></poly>
        <poly id="b" type="building.yes" shape="0,0,5 0,-4,5 4,-4,5 0,0,5">
        <param key="building:levels" value="2"/></poly>
        <poly id="c" type="building" shape="20,0 30,10 30,0 20,10"/>
        <poly id="d" type="water" shape="0,0 99,0 99,99"/>""",
    )
    assert [(b.footprint.area, b.height_m) for b in read(path, path)] == [(50, 24), (8, 6), (25, 10), (25, 10)]


@pytest.mark.parametrize("attributes", ['shape="0,0 1,x 2,2"', 'shape="0,0 1,1"', 'shape="9,1 9,2 8,2" geo="1"', ""])
def test_a_polygon_that_cannot_be_used_is_warned_of(tmp_path, attributes):
    with pytest.warns(UserWarning, match="left out 1 of the buildings: .*line 1: poly 'a'"):
        assert read(written(tmp_path, f'<poly id="a" type="building" {attributes}/>')) == []


def test_degrees_are_projected_as_sumo_does():
    assert to_map_m(UTM_32, np.array([[11.0, 49.57]]))[0] == pytest.approx(
        [644603.853 - 500_000, 5492744.604], abs=0.01
    )


def test_openstreetmap_gives_closed_ways_and_multipolygons_with_courtyards(tmp_path):
    corners = [(0, 0), (9, 0), (9, 9), (0, 9), (3, 3), (6, 3), (6, 6), (3, 6)]
    nodes = "".join(f'<node id="{at}" lon="9.000{x}" lat="0.000{y}"/>' for at, (x, y) in enumerate(corners))

    def way(name, refs, tags=""):
        return f'<way id="{name}">' + "".join(f'<nd ref="{ref}"/>' for ref in refs) + f"{tags}</way>"

    house, members = '<tag k="building" v="yes"/>', "".join(f'<member type="way" ref="{way}"/>' for way in "abc")
    ways = way("a", "012") + way("b", "230") + way("c", "45674", f'{house}<tag k="height" v="4"/>')
    relation = f'<relation id="r">{members}<tag k="type" v="multipolygon"/>{house}</relation>'
    shed, block = read(written(tmp_path, nodes + ways + relation, "osm"), projection=UTM_32)
    assert (shed.height_m, len(block.rings_m)) == (4, 2)
    assert block.footprint.area == pytest.approx(8 * shed.footprint.area, rel=1e-3) == pytest.approx(8857, rel=0.01)


def test_buildings_block_sensors_except_where_a_lane_runs_through_one(tmp_path):
    path = written(tmp_path, CORNERS + '<poly id="gate" type="building" shape="-9,95 9,95 9,99 -9,99"/>')
    scenario = Scenario.load("crossroads", buildings={"files": [path]}, sensors={"buildings": True}, protocol="none")
    lines = [[(0, 30), (30, 0)], [(0, 10), (10, 0)], [(1.75, 120), (1.75, 50)]]
    assert Footprints(prepare(scenario, "inline").nodes.road).is_clear(lines).tolist() == [False, True, True]


def test_buildings_are_recorded_and_change_a_run_only_when_asked(tmp_path):
    plain = Scenario.load("crossroads", radio={"preset": "dsrc"}, duration=12, drain=0, traffic={"rate": 600})
    built = plain.replace(buildings={"files": [written(tmp_path, CORNERS)]})
    results = [run(plain, placement="inline"), run(built, placement="inline", out=tmp_path / "run")]
    results.append(run(built.replace({"radio.buildings": True}), placement="inline"))
    assert results[0].summary["digest"] == results[1].summary["digest"]
    assert results[2].summary["network"]["pdr"] < 0.8 * results[0].summary["network"]["pdr"]
    assert len(Journal(tmp_path / "run").header.buildings) == 4


def test_a_setback_makes_the_buildings_and_a_preset_keeps_them():
    setup = prepare(Scenario.load("built-up", {"radio.preset": "c-v2x"}), "inline")
    ground = shapely.MultiPolygon([building.footprint for building in setup.nodes.road.buildings])
    assert setup.radio.buildings
    assert ground.distance(shapely.Point(0, 60)) == pytest.approx(3.5 + 5, abs=0.02)


@pytest.mark.parametrize("key", ["radio.buildings", "sensors.buildings"])
def test_asking_for_buildings_where_there_are_none_is_refused(key):
    with pytest.raises(InputError, match=f"{key}: this map has no buildings"):
        prepare(Scenario.load("crossroads", {key: True}), "inline")


def test_buildings_under_a_radio_that_ignores_them_are_warned_of():
    with pytest.warns(UserWarning, match="radio.buildings changes nothing unless radio.model is 802.11p or c-v2x"):
        prepare(Scenario.load("built-up", {"radio.model": "simple"}), "inline")

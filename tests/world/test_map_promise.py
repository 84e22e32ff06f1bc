"""Wherever two bodies could touch, they follow each other, a conflict zone covers the place, or one is on a bridge."""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from roadtalk.launch import Scenario
from roadtalk.launch.scenario.build_world import stage
from support.drawn_networks import drawn_layout, drawn_map
from support.promise import breaches
from support.runs import assert_safe_and_drained, summary_of
from support.sumo_differential import needs_sumo
from support.sumo_files import STAGGERED, connect, edge, world_of, write_case

TRUCK = '<vType id="truck" vClass="truck" length="15" width="2.5"/>'


def lane(name, ends, *points):
    """An edge of one lane, on exactly this line."""
    shape = " ".join(f"{x},{y}" for x, y in points)
    values = f'speed="13.89" length="{sum(map(math.dist, points, points[1:]))}" shape="{shape}"'
    return f'<edge id="{name}" from="{ends[0]}" to="{ends[1]}"><lane id="{name}_0" index="0" {values}/></edge>'


def flow(source, target, kind="DEFAULT_VEHTYPE", begin_s=0, more=""):
    span = f'begin="{begin_s}" end="{begin_s + 6}" number="2"'
    return f'<flow id="{source}-{target}-{kind}" type="{kind}" from="{source}" to="{target}" {span} {more}/>'


BEND = lane("a", "pq", (-90, -1.6), (1.6, -1.6), (1.6, 90)) + lane("b", "qp", (-1.6, 90), (-1.6, 1.6), (-90, 1.6))
CASES = {
    "a truck swings over the oncoming lane on a bend": (
        BEND,
        TRUCK + flow("a", "a", "truck") + flow("b", "b", begin_s=2),
    ),
    "a truck turns back beside its own follower": (
        lane("a", "pq", (-90, -1.6), (0, -1.6)) + lane("b", "qp", (0, 1.6), (-90, 1.6)) + connect("a", "b"),
        TRUCK + flow("a", "b", "truck") + flow("a", "b", begin_s=1),
    ),
    "a turning truck reaches into a junction of other roads": (
        lane("a", "pq", (-90, 0), (-3, 0))
        + lane("b", "qr", (0, -3), (0, -90))
        + lane("c", "st", (-90, 60), (-2, 3.4))
        + lane("d", "tu", (4, 1.5), (90, 0))
        + connect("a", "b")
        + connect("c", "d"),
        TRUCK + flow("a", "b", "truck") + flow("c", "d", begin_s=2),
    ),
    "one lane serves both directions": (
        lane("a", "pq", (-80, -1.6), (-10, -1.6))
        + lane("east", "qr", (0, 0), (260, 0))
        + lane("b", "rs", (270, -1.6), (330, -1.6))
        + lane("c", "sr", (330, 1.6), (270, 1.6))
        + lane("west", "rq", (260, 0), (0, 0))
        + lane("d", "qp", (-10, 1.6), (-80, 1.6))
        + "".join(connect(*pair) for pair in [("a", "east"), ("east", "b"), ("c", "west"), ("west", "d")]),
        flow("a", "b") + flow("c", "d"),
    ),
    "two roads overlap at the edge of the map": (
        lane("a", "pq", (0, 0), (150, 20)) + lane("b", "rs", (150, -20), (0, -0.5)),
        flow("a", "a", begin_s=9) + flow("b", "b"),
    ),
    "a trip starts just past a fork": (
        lane("a", "pq", (-80, 0), (0, 0))
        + lane("main", "qr", (0, 0), (150, 0))
        + lane("slip", "qs", (0, 0), (150, -12))
        + connect("a", "main")
        + connect("a", "slip"),
        flow("a", "slip") + flow("main", "main", begin_s=5),
    ),
    "three roads pass above one another": (
        lane("a", "pq", (-100, 0), (100, 0))
        + lane("b", "rs", (0, -90), (0, 90))
        + lane("c", "tu", (-60, -60), (60, 62)),
        flow("a", "a") + flow("b", "b") + flow("c", "c"),
    ),
    "a road passes over the inside of a junction": (
        STAGGERED + lane("over", "xy", (-70, -68), (70, 68)),
        flow("a", "b") + flow("up-in", "up-out") + flow("over", "over"),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_promise_holds_and_everybody_arrives(tmp_path, name):
    path = write_case(tmp_path, CASES[name][1], CASES[name][0], end="16")
    assert breaches(world_of(path)) == []
    summary = summary_of(path, step=0.2)
    assert_safe_and_drained(summary)
    assert summary["vehicles"]["arrived"] == 2 * CASES[name][1].count("<flow")


@pytest.mark.parametrize("protocol", ["priority", "claim-ack"])
def test_a_conflict_with_the_vehicle_behind_locks_nobody(tmp_path, protocol):
    network, demand = CASES["a truck turns back beside its own follower"]
    assert_safe_and_drained(summary_of(write_case(tmp_path, demand, network, end="8"), protocol=protocol, step=0.2))


@pytest.mark.parametrize("seed", range(4))
def test_the_promise_holds_on_drawn_layouts(seed):
    assert breaches(stage(drawn_layout(seed)), spacing_m=1.3) == []


@needs_sumo
@pytest.mark.parametrize("seed", [2, 5])
def test_the_promise_holds_on_drawn_maps(tmp_path, seed):
    assert breaches(stage(drawn_map(seed, tmp_path)), spacing_m=1.3) == []


def test_paths_that_merge_and_touch_again_are_kept_apart_in_both_places():
    world = stage(Scenario.load("roundabout", {"traffic.mix": {"bus": 1}, "traffic.rate": 900}, duration=60))
    assert breaches(world) == []

    # The check itself must notice a zone that ends at the merge.
    (junction,) = world.road.junctions.values()
    cut_short = {
        sweep: {
            other: c._replace(end_m=c.joined_m + 14, other_end_m=c.other_joined_m + 14) if c.merging else c
            for other, c in own.items()
        }
        for sweep, own in junction.conflicts.items()
    }
    road = replace(world.road, junctions={junction.id: replace(junction, conflicts=cut_short)})
    assert breaches(replace(world, road=road))


def test_a_bend_is_a_junction_only_for_traffic_that_touches_there(tmp_path):
    bend = lane("a", "pq", (-90, -1.6), (0.92, -1.6), (46.4, 77.1))
    bend += lane("b", "qp", (43.6, 78.7), (-0.92, 1.6), (-90, 1.6))
    cars = world_of(write_case(tmp_path, flow("a", "a") + flow("b", "b"), bend)).road
    trucks = world_of(write_case(tmp_path, TRUCK + flow("a", "a", "truck") + flow("b", "b", "truck"), bend)).road
    assert (list(cars.roads), len(cars.junctions)) == (["a", "b"], 0)
    assert sorted(trucks.roads) == ["a", "a~1", "b", "b~1"]
    assert [junction.contested for junction in trucks.junctions.values()] == [True]


def test_a_trip_on_a_cut_road_starts_stops_and_ends_where_it_was_asked_to(tmp_path):
    demand = (
        TRUCK + flow("b", "b", "truck") + '<trip id="x" depart="0" from="a" to="a" departPos="20" arrivalPos="170">'
    )
    world = world_of(write_case(tmp_path, demand + '<stop lane="a_0" endPos="150" duration="1"/></trip>', BEND))
    trip = next(trip for trip in world.trips if trip.id == "x")
    path = trip.first_path(trip.route(world.road))
    places = [world.road.point_on(path.lanes, path.starts_m, m) for m in (0.0, path.stops_m[0], path.arrival_m)]
    assert trip.roads == ("a", "a~1")
    assert np.array(places) == pytest.approx(np.array([(-70, -1.6), (1.6, 56.8), (1.6, 76.8)]), abs=1.5)


def test_each_of_three_crossing_roads_has_its_own_level(tmp_path):
    network, demand = CASES["three roads pass above one another"]
    road = world_of(write_case(tmp_path, demand, network)).road
    heights_m = [np.interp(own.length_m / 2, own.stations_m, own.points[:, 2]) for own in road.lanes]
    assert not road.junctions
    assert all(abs(a - b) > 3 for a, b in combinations(heights_m, 2))


def test_a_place_that_nothing_protects_is_named_before_the_run(tmp_path):
    network = lane("east", "pq", (0, 0), (200, 0)) + lane("west", "qp", (200, 0), (0, 0))
    with pytest.warns(UserWarning, match=r"no conflict zone .* lane east_0 and lane west_0 at \[\d+, 0\]"):
        world = world_of(write_case(tmp_path, flow("east", "east") + flow("west", "west"), network))
    assert [trip.depart_m for trip in world.trips] == pytest.approx([0] * 4, abs=0.2)


def test_a_bus_is_not_surveyed_on_a_cycle_lane(tmp_path):
    permissions = ['allow="bicycle" width="1.5"', 'disallow="bicycle"']
    lines = {"w": [(-80, 0), (-8, 0)], "e": [(8, 0), (80, 0)], "s": [(0, -80), (0, -8)], "n": [(0, 8), (0, 80)]}
    ends = {"w": "wc", "e": "ce", "s": "sc", "n": "cn"}
    network = "".join(edge(name, ends[name], line, 2, permissions) for name, line in lines.items())
    network += connect("w", "e", (0, 0), (1, 1)) + connect("s", "n", (0, 0), (1, 1))
    demand = '<vType id="bus" vClass="bus"/><vType id="bike" vClass="bicycle"/>'
    demand += "".join(flow(*pair, kind) for pair in ("we", "sn") for kind in ("bus", "bike"))
    world = world_of(write_case(tmp_path, demand, network))
    (junction,) = world.road.junctions.values()
    assert [way.hold_m for way in junction.movements] == [0] * 4
    assert all(len(trip.roads) == 2 for trip in world.trips)
    assert breaches(world) == []


def test_a_trip_whose_whole_road_lies_in_a_junction_is_left_out_and_named(tmp_path):
    network = lane("a", "pq", (-80, 0), (0, 0)) + lane("stub", "qr", (0, 0), (20, 0))
    network += lane("slip", "qs", (0, 0), (150, -6)) + connect("a", "stub") + connect("a", "slip")
    demand = flow("a", "slip") + flow("a", "stub") + '<trip id="x" depart="0" from="stub" to="stub"/>'
    with pytest.warns(UserWarning, match="left out 1 .*: x"):
        world = world_of(write_case(tmp_path, demand, network))
    assert len(world.trips) == 4


def test_a_zone_that_is_too_long_for_its_supervisors_radio_is_warned_of(tmp_path):
    network, demand = CASES["one lane serves both directions"]
    with pytest.warns(UserWarning, match="too wide for their supervisor's radio range of 100 m"):
        summary_of(write_case(tmp_path, demand, network, end="1"), {"radio.range": 100}, drain=0)

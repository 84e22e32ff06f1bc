"""What all lane protocols share, and the choices of those that use no radio."""

from unittest import mock

import numpy as np
import pytest

from roadtalk.protocols import Command, Lights
from roadtalk.world.layouts.base import Site
from roadtalk.world.layouts.highway import Highway, Narrowing, Obstruction
from roadtalk.world.network.builder import LaneDraft, RoadBuilder
from roadtalk.world.physics.commands import obey
from support.runs import assert_safe_and_drained, summary_of
from support.scripted_lanes import Bench, Put, fork

SAFE = ("mobil", "gipps", "safe-distance", "p2p")
NARROWING = Narrowing(length=300, length_after=50)
TO_LEFT = TO_MIDDLE = ("in", "out1")


@pytest.mark.parametrize("protocol", SAFE)
def test_a_vehicle_leaves_an_ending_lane_past_a_column_with_no_gap(protocol):
    column = {f"c{n}": Put("car", 0, 130 - 22 * n, 14, speed_factor=0.4) for n in range(6)}
    bench = Bench(NARROWING.build(), protocol, {"it": Put("van", 1, 100, 14, speed_factor=0.4), **column})
    bench.assert_all_through()
    assert bench.arrived[-1] != "it"
    assert bench.hardest_mps2 <= 4 + 1e-6


@pytest.mark.parametrize("protocol", [*SAFE, "coop-basic"])
def test_vehicles_steer_round_an_obstacle(protocol):
    site = Obstruction(length=400, obstacle_at=300).build()
    Bench(site, protocol, {"a": Put("car", 0, 80, 30), "b": Put("bus", 0, 15, 25)}).assert_all_through()


def test_a_node_that_slept_up_to_the_obstacle_still_gets_round_it():
    bench = Bench(Obstruction(length=200, obstacle_at=100).build(), "mobil", {"it": Put("bus", 0, 20, 12)})
    bench.frozen.add("it")
    assert bench.run(30).of("it", "speed_mps") < 0.1
    bench.boot("it", incarnation=1)
    bench.assert_all_through()


@pytest.mark.parametrize("protocol", SAFE)
@pytest.mark.parametrize("lead_m", [0, 3])
def test_two_never_take_one_gap_from_both_sides(protocol, lead_m):
    vehicles = {"a": Put("car", 0, 20 + lead_m, 12, TO_MIDDLE), "b": Put("car", 2, 20, 12, TO_MIDDLE)}
    bench = Bench(fork(3), protocol, vehicles).assert_all_through()
    assert len(bench.changes) == 2


def test_nobody_pulls_out_in_front_of_one_still_on_the_road_before():
    vehicles = {"it": Put("car", 0, 8, 0, TO_LEFT), "coming": Put("car", 1, 85, 14, ("before", *TO_LEFT))}
    bench = Bench(fork(length_m=40, before_m=100), "mobil", vehicles).assert_all_through()
    assert bench.arrived == ["coming", "it"]
    assert bench.hardest_mps2 < 3


def test_the_indicator_is_on_before_a_change_begins():
    bench = Bench(NARROWING.build(), "mobil", {"it": Put("car", 1, 20, 20)}).run(0.1)
    assert (bench.changes, bench.of("it", "lights") & Lights.RIGHT) == ([], Lights.RIGHT)
    assert bench.run(0.1).changes == [(0.1, "it", -1)]


@pytest.mark.parametrize(
    ("protocol", "settings", "sides"),
    [
        ("mobil", {}, [1]),
        ("mobil", {"rules": "keep-right"}, [1, -1]),
        ("mobil", {"threshold": 5}, []),
        ("gipps", {}, [1, -1]),
        ("gipps", {"advantage": 20}, []),
        ("safe-distance", {}, [1, -1]),
        ("p2p", {}, [1, -1]),
    ],
)
def test_a_car_passes_a_truck(protocol, settings, sides):
    vehicles = {"truck": Put("truck", 0, 160, 20, speed_factor=20 / 36.1), "car": Put("car", 0, 10, 34)}
    bench = Bench(Highway().build(), protocol, vehicles, **settings).run(25)
    assert [side for _, name, side in bench.changes if name == "car"] == sides
    assert bench.counts["manoeuvres_left"] == sum(side > 0 for _, _, side in bench.changes)
    assert not bench.collided


@pytest.mark.parametrize(("politeness", "changes"), [(0, True), (2, False)])
def test_a_polite_driver_does_not_pull_out_in_front_of_a_faster_one(politeness, changes):
    vehicles = {"truck": Put("truck", 0, 250, 25), "it": Put("car", 0, 170, 27), "fast": Put("car", 1, 70, 33)}
    bench = Bench(Highway().build(), "mobil", vehicles, politeness=politeness).run(0.5)
    assert any(name == "it" for _, name, _ in bench.changes) == changes


@pytest.mark.parametrize(("kind", "lane"), [("bus", 0), ("car", 1)])
def test_under_gipps_only_a_bus_takes_the_bus_lane(kind, lane):
    builder, line = RoadBuilder(), np.array([(0.0, 0.0), (500.0, 0.0)])
    lanes = [
        LaneDraft("bus", line, 14.0, allowed=frozenset({"bus"})),
        LaneDraft("all", line + np.array([0, 3.5]), 14.0),
    ]
    builder.add_road("street", lanes)
    bench = Bench(Site(builder.build(), {}), "gipps", {"it": Put(kind, 1, 20, 14, ("street",))}).run(5)
    assert bench.lane_of("it") == lane


def test_a_vehicle_sleeps_on_a_single_lane():
    summary = summary_of("highway", {"road.lanes": 1, "road.length": 1000}, duration=10)
    assert summary["wakeups"] < summary["vehicle_s"] / 6


@pytest.mark.parametrize(
    ("junction", "lane"), [("reservation", "mobil"), ("claim-ack", "mobil"), ("reservation", "p2p")]
)
def test_lane_and_junction_protocols_compose_at_three_lanes(junction, lane):
    values = {"road.lanes": 3, "road.arm_length": 70, "traffic.left": 0.4, "traffic.right": 0.4}
    summary = summary_of("crossroads", values, protocol=[junction, lane], duration=12)
    assert_safe_and_drained(summary)
    assert summary["counts"]["manoeuvres_left"] + summary["counts"]["manoeuvres_right"] >= 3


def test_a_long_vehicle_behind_a_short_one_keeps_the_room_to_steer_round_an_obstacle():
    vehicles = {"car": Put("car", 0, 60, 15), "bus": Put("bus", 0, 30, 15)}
    bench = Bench(Obstruction(length=200, obstacle_at=150).build(), "mobil", vehicles)
    bench.frozen.update(vehicles)
    assert bench.run(20).of("bus", "speed_mps") < 0.1
    bench.boot("car", incarnation=1)
    bench.boot("bus", incarnation=1)
    bench.assert_all_through()


@pytest.mark.parametrize("protocol", ["mobil", "p2p"])
def test_nobody_overtakes_across_a_solid_line(protocol):
    site = Highway().build()
    vehicles = {"truck": Put("truck", 0, 160, 20, speed_factor=20 / 36.1), "car": Put("car", 0, 10, 34)}
    with mock.patch.object(type(site.road), "may_change", return_value=False):
        bench = Bench(site, protocol, vehicles).run(15)
    assert bench.changes == [] and not bench.counts["changes_called_off"]
    assert bench.of("car", "speed_mps") < 25


def test_beside_another_lane_nobody_drives_faster_than_it_can_see():
    bench = Bench(Highway().build(), "mobil", {"it": Put("car", 0, 10, 20)}, range_m=60).run(10)
    assert 22 < bench.of("it", "speed_mps") < (2 * 8 * 50) ** 0.5


@pytest.mark.parametrize("protocol", [*SAFE, "platoon", "lane-schedule"])
def test_traffic_merges_with_noisy_sensors_that_give_no_identities(protocol):
    sensors = {"range": 70, "noise": 0.4, "speed_noise": 0.4, "dropout": 0.2, "identities": False}
    road = {"road.length": 150, "road.length_after": 50, "road.speed_limit": 20}
    values = road | {"sensors": sensors, "traffic.interval": 0.6, "traffic.entry_lanes": [0, 1]}
    summary = summary_of("narrowing-2-1", values, protocol=protocol, duration=2.2, step=0.2)
    assert_safe_and_drained(summary)
    assert summary["counts"]["manoeuvres_right"] >= 2


@pytest.mark.parametrize("speed_mps", [1, 8])
def test_a_body_that_changes_between_narrow_lanes_stays_out_of_those_on_either_side(speed_mps):
    site = Highway(lanes=4, lane_width=2.75, speed_limit=10).build()
    buses = {f"bus{lane}": Put("bus", lane, 40, speed_mps, speed_factor=speed_mps / 10) for lane in (0, 1, 3)}
    bench = Bench(site, "mobil", buses)
    bench.frozen.update(buses)
    obey(bench.fleet, bench.fleet.by_id["bus1"], Command(lane_change=1), 0.0)
    bench.run(26 / speed_mps)
    assert (bench.lane_of("bus1"), bench.of("bus1", "change_progress"), bench.collided) == (2, 1, set())

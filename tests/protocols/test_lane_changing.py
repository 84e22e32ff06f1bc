"""What all lane protocols share, and the choices of those that use no radio."""

import numpy as np
import pytest

from roadtalk.protocols import Lights
from roadtalk.world.layouts.base import Site
from roadtalk.world.layouts.highway import Highway, Narrowing, Obstruction
from roadtalk.world.network.builder import LaneDraft, RoadBuilder
from support.runs import assert_safe_and_drained, summary_of
from support.scripted_lanes import Bench, Put

SAFE = ("mobil", "gipps", "safe-distance", "p2p")
NARROWING = Narrowing(length=300, length_after=50)
TO_LEFT, TO_RIGHT, TO_MIDDLE = ("in", "out1"), ("in", "out0"), ("in", "out1")


def fork(lanes=2, length_m=120.0, before_m=0.0):
    """Each lane of `in` leads to a road of its own. `before` leads into it, lane by lane."""
    builder = RoadBuilder()
    inner = builder.add_straight_road("in", (0, 0), (length_m, 0), lanes, 14.0)
    for number, lane in enumerate(inner):
        y_m = -3.5 * (lanes - 1 - number)
        (out,) = builder.add_straight_road(f"out{number}", (length_m, y_m), (length_m + 40, y_m), 1, 14.0)
        builder.link("fork", lane, out)
    if before_m:
        for pair in zip(builder.add_straight_road("before", (-before_m, 0), (0, 0), lanes, 14.0), inner, strict=True):
            builder.link("joint", *pair)
    return Site(builder.build(), {})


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


@pytest.mark.parametrize(("length_m", "at_m", "speed_mps"), [(120, 20, 14), (30, 6, 7), (120, 101, 0)])
def test_two_abreast_that_need_each_others_lane_get_apart(length_m, at_m, speed_mps):
    vehicles = {"a": Put("car", 0, at_m, speed_mps, TO_LEFT), "b": Put("car", 1, at_m, speed_mps, TO_RIGHT)}
    Bench(fork(length_m=length_m), "mobil", vehicles).assert_all_through()


def test_they_get_apart_when_one_was_frozen_up_to_its_dead_end():
    bench = Bench(fork(), "mobil", {"a": Put("car", 0, 60, 10, TO_LEFT), "b": Put("car", 1, 60, 10, TO_RIGHT)})
    bench.frozen.add("a")
    bench.run(3).frozen.add("b")
    bench.boot("b", incarnation=1)
    bench.run(15).boot("a", incarnation=1)
    bench.assert_all_through()


def test_a_dense_queue_in_which_everybody_needs_the_other_lane_clears():
    kinds, vehicles = ["car", "bus", "van", "car", "truck"], {}
    for lane, roads in enumerate((TO_LEFT, TO_RIGHT)):
        at_m = 80.0
        for number, kind in enumerate(kinds[::-1] if lane else kinds):
            vehicles[f"v{lane}{number}"] = Put(kind, lane, at_m, 0, roads)
            at_m -= 14 if kind in ("bus", "truck") else 7.5
    Bench(fork(), "mobil", vehicles).assert_all_through(150)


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

"""Vehicles that each need the other's lane get apart, whatever their sizes and however short the road."""

import pytest

from support.merges import Outcome
from support.runs import assert_safe_and_drained, summary_of
from support.scripted_lanes import Bench, Put, fork

TO_LEFT, TO_RIGHT = ("in", "out1"), ("in", "out0")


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


def test_a_car_passes_a_bus_that_stands_at_its_dead_end():
    vehicles = {"bus": Put("bus", 0, 34.7, 0, TO_LEFT), "car": Put("car", 1, 33, 0, TO_RIGHT)}
    assert Bench(fork(length_m=60), "mobil", vehicles).assert_all_through().arrived == ["car", "bus"]


def test_a_car_passes_one_that_needs_two_changes_and_so_has_less_room_than_it_seems():
    vehicles = {"far": Put("car", 0, 39.7, 0, ("in", "out2")), "near": Put("car", 1, 39, 0, TO_RIGHT)}
    assert Bench(fork(3, 60), "mobil", vehicles).assert_all_through().arrived == ["near", "far"]


def test_the_first_of_two_changes_does_not_end_abreast_of_one_that_is_coming_the_other_way():
    vehicles = {"a": Put("car", 0, 39.7, 0, ("in", "out3")), "b": Put("car", 3, 39.7, 0, TO_RIGHT)}
    Bench(fork(4, 70), "mobil", vehicles).assert_all_through()


def test_they_get_apart_after_both_nodes_were_dead_for_longer_than_a_command_lasts():
    vehicles = {"a": Put("car", 0, 20, 10, TO_LEFT), "b": Put("car", 1, 20, 10, TO_RIGHT)}
    bench = Bench(fork(), "mobil", vehicles).run(0.1)
    bench.frozen.update(vehicles)
    bench.run(45)
    for name in vehicles:
        bench.boot(name, incarnation=1)
    bench.assert_all_through()


def test_a_car_that_comes_up_fast_beside_a_waiting_bus_does_not_lock_with_it():
    traffic = {"rate": 1374, "left": 0.363, "right": 0.132, "mix": {"car": 1, "bus": 1}}
    road = {"road.lanes": 2, "road.lane_width": 3, "road.arm_length": 60, "road.corner_radius": 4}
    values = road | {"traffic": traffic, "radio.loss": 0}
    assert_safe_and_drained(summary_of("crossroads", values, seed=15, duration=2, only=["v1", "v3", "v6"]))


def test_two_buses_do_not_enter_abreast_on_a_road_that_is_too_short_for_them_to_part(tmp_path):
    values = {"road.lanes": 2, "road.arm_length": 55, "traffic.entry_lanes": [0, 1]}
    outcome = Outcome(tmp_path, {"north": ["0,bus,left", "0,bus,right"]}, "crossroads", values)
    assert outcome.summary["vehicles"]["arrived"] == 2
    assert outcome.summary["counts"]["manoeuvres_left"] == outcome.summary["counts"]["manoeuvres_right"] == 1

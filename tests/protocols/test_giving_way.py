"""`priority`: who goes first, and that somebody always does."""

import csv
from dataclasses import replace

import pytest

from roadtalk.launch import run
from roadtalk.world.layouts.crossroads import Crossroads
from support.runs import assert_safe_and_drained, staged, summary_of

ARMS = ("north", "east", "south", "west")


def delays_s(folder, spawns, source="crossroads", values=None):
    """By entry, for one vehicle on each."""
    result = run(staged(folder, spawns, source, values, protocol="priority"), placement="inline", out=folder / "run")
    assert_safe_and_drained(result.summary)
    with (folder / "run" / "vehicles.csv").open(newline="", encoding="utf-8") as file:
        return {row["entry"]: float(row["delay_s"]) for row in csv.DictReader(file)}


@pytest.mark.parametrize(("left", "right"), [("south", "east"), ("north", "west")])
def test_it_gives_way_to_the_right(tmp_path, left, right):
    delay_s = delays_s(tmp_path, {left: ["0,car,straight"], right: ["1,car,straight"]})
    assert delay_s[right] < 0.5
    assert delay_s[left] > 3


def test_a_left_turn_gives_way_to_oncoming_traffic(tmp_path):
    delay_s = delays_s(tmp_path, {"south": ["0,car,left"], "north": ["1,car,straight"]})
    assert delay_s["north"] < 0.5
    assert delay_s["south"] > 2


def test_indicators_let_turns_that_do_not_cross_pass_together(tmp_path):
    assert max(delays_s(tmp_path, {arm: ["0,car,right"] for arm in ARMS}).values()) < 0.5


def test_it_takes_a_gap_that_is_long_enough(tmp_path):
    assert max(delays_s(tmp_path, {"south": ["0,car,straight"], "east": ["8,car,straight"]}).values()) < 0.5


@pytest.mark.parametrize("turn", ["straight", "left"])
def test_four_that_wait_for_one_another_all_get_through(tmp_path, turn):
    assert max(delays_s(tmp_path, {arm: [f"0,car,{turn}"] for arm in ARMS}).values()) < 25


def test_an_unbroken_stream_does_not_starve_a_side_road(tmp_path):
    spawns = {"east": [f"{2.5 * number},car,straight" for number in range(16)], "south": ["1,car,straight"]}
    assert 10 < delays_s(tmp_path, spawns, values={"settings.priority.max_wait": 10})["south"] < 24


def test_busy_mixed_traffic_is_safe_and_silent():
    values = {"traffic.rate": 700, "traffic.mix": {"car": 3, "bus": 1}, "traffic.left": 0.3, "road.arm_length": 60}
    summary = summary_of("crossroads", values, protocol="priority", duration=25)
    assert_safe_and_drained(summary)
    assert (summary["emergency_brakes"], summary["messages"]["sent"]) == (0, 0)


@pytest.mark.parametrize(("control", "arm_m", "least_delay_s"), [("all-way-stop", 62, 3), ("zipper", 63, -0.5)])
def test_those_that_take_turns_go_in_order_of_arrival(tmp_path, monkeypatch, control, arm_m, least_delay_s):
    site = Crossroads(arm_length=arm_m).build()
    road = replace(site.road, links=tuple(replace(link, control=control) for link in site.road.links))
    monkeypatch.setattr(Crossroads, "build", lambda _: replace(site, road=road))
    # With no sign the one from the east, on the right, would go first.
    spawns = {"south": ["0,car,straight"], "east": ["0.6,car,straight"]}
    delay_s = delays_s(tmp_path, spawns, values={"road.arm_length": arm_m})
    assert least_delay_s < delay_s["south"] < delay_s["east"] - 1

"""The merges and their managers, against Hewitt (2017, 6) and AIM4. With `-s` it prints its figures."""

from itertools import product

import pytest

from roadtalk.launch import Scenario, run
from roadtalk.launch.hunt import hunt
from support.merges import aim4_spawns
from support.runs import assert_safe_and_drained, staged, summary_of
from support.soak import SHARED

JUNCTION_PROTOCOLS = ("reservation", "tiles", "queue", "claim-ack")
LANE_PROTOCOLS = ("mobil", "lane-schedule", "p2p")
LOSSES = (0, 0.3)
# By nominal level: the vehicles an hour and lane that are really in his schedules, and the mean delay of his AIM.
HEWITT = {500: (423, 0.27), 1000: (703, 0.58), 1500: (902, 0.97), 2500: (1173, 5.43)}
AIM4_CROSSROADS_S = {339: 0.45, 588: 1.25, 804: 3.17}  # By admitted vehicles an hour and lane.
AIM4 = {"traffic.fleet": "aim4"}


def on_his_schedules(level, values, duration_s=1000):
    folder = SHARED / "schedules"
    if not (folder / f"T_{level}_1.json").exists():
        pytest.skip("Hewitt's schedules are missing")
    schedule = {entry: folder / f"{entry[0].upper()}_{level}_1.json" for entry in ("target", "merge")}
    base = {"traffic.schedule": schedule, "road.angle": 90, "protocol": "tiles", "drain": 3000}
    return reported(Scenario.load("merge", {**base, **values}, duration=duration_s), level, values)


def reported(scenario, *labels):
    summary = run(scenario, placement="inline").summary
    print("\n", *labels, "mean delay", summary["delay_s"]["mean"], "by lane", lane_delays_s(summary))
    assert_safe_and_drained(summary)
    return summary


def lane_delays_s(summary):
    return [lane["delay_s"]["mean"] for lane in summary["by_entry_lane"].values()]


def assert_beats_his_aim(summary, level):
    assert summary["delay_s"]["mean"] < HEWITT[level][1]
    if level == max(HEWITT):
        assert max(lane_delays_s(summary)) < 2 * min(lane_delays_s(summary))


@pytest.mark.parametrize("level", HEWITT)
def test_like_for_like_on_his_schedules(level):
    assert_beats_his_aim(on_his_schedules(level, AIM4), level)


@pytest.mark.parametrize(("level", "seed"), list(product(HEWITT, (1, 2, 3))))
def test_like_for_like_on_schedules_drawn_as_his_were(tmp_path, level, seed):
    spawns = {entry: aim4_spawns(f"{entry}{seed}", HEWITT[level][0], 1.62, 1000) for entry in ("target", "merge")}
    scenario = staged(tmp_path, spawns, "merge", {**AIM4, "road.angle": 90}, protocol="tiles")
    assert_beats_his_aim(reported(scenario, level, seed), level)


@pytest.mark.filterwarnings("ignore:.*depart after duration")
@pytest.mark.parametrize(("level", "duration_s"), [(500, 1000), (1000, 1000), (1500, 300), (2500, 300)])
def test_real_brakes(level, duration_s):
    """The two higher levels are at or over capacity, where delay only grows with the duration."""
    on_his_schedules(level, {}, duration_s)


@pytest.mark.parametrize("fleet", ["real", "aim4"])
def test_tiles_at_five_degrees(fleet):
    assert on_his_schedules(1000, {"road.angle": 5, "traffic.fleet": fleet})["delay_s"]["mean"] < 5


@pytest.mark.filterwarnings("ignore:.*depart after duration")
@pytest.mark.parametrize(
    "cases",
    [[(1000, angle) for angle in (20, 5)], [(level, 90) for level in (500, 1500, 2500)]],
    ids=["angle", "traffic"],
)
def test_the_queue_gets_worse_with(cases):
    runs = (on_his_schedules(level, {**AIM4, "protocol": "queue", "road.angle": angle}, 150) for level, angle in cases)
    delays_s = [summary["delay_s"]["mean"] for summary in runs]
    assert delays_s == sorted(delays_s)


@pytest.mark.parametrize("rate", AIM4_CROSSROADS_S)
def test_the_crossroads_of_aim4(tmp_path, rate):
    turns = "left", "straight", "right"
    spawns = {arm: aim4_spawns(arm, rate, 1.3, 600, turns) for arm in ("north", "east", "south", "west")}
    road = {"road.speed_limit": 25, "road.lane_width": 4, "road.corner_radius": 4}
    summary = reported(staged(tmp_path, spawns, "crossroads", {**AIM4, **road}, protocol="tiles"), rate)
    assert summary["delay_s"]["mean"] < AIM4_CROSSROADS_S[rate]


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("protocol", JUNCTION_PROTOCOLS)
@pytest.mark.parametrize(
    "road",
    [
        *({"angle": angle} for angle in (5, 20, 45, 90)),
        {"target_speed_limit": 30, "merge_speed_limit": 10},
        {"target_speed_limit": 10, "merge_speed_limit": 30},
    ],
    ids=lambda road: "-".join(map(str, road.values())),
)
def test_every_single_merge_drains(road, protocol, loss):
    values = {"radio.loss": loss, **{f"road.{key}": value for key, value in road.items()}}
    assert_safe_and_drained(summary_of("merge", values, protocol=protocol, duration=40, seed=2))


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("lane_protocol", LANE_PROTOCOLS)
@pytest.mark.parametrize(
    ("layout", "protocol"),
    [
        *product(("merge-s2d", "merge-d2d", "merge-d2d-slip"), JUNCTION_PROTOCOLS),
        # No paths meet in these, so no junction protocol has anything to do.
        *product(("merge-slip", "merge-s2d-slip", "obstruction"), ["reservation"]),
    ],
)
def test_every_layout_with_lanes_drains(layout, protocol, lane_protocol, loss):
    keys = {"protocol": [protocol, lane_protocol], "duration": 25, "seed": 2}
    assert_safe_and_drained(summary_of(layout, {"radio.loss": loss}, **keys))


@pytest.mark.short
@pytest.mark.parametrize("protocol", ["tiles", "queue"])
@pytest.mark.parametrize("layout", ["merge-d2d-slip", "roundabout", "grid"])
def test_the_managers_work_on_any_junction(layout, protocol):
    assert_safe_and_drained(summary_of(layout, {"radio.loss": 0.3}, protocol=[protocol, "lane-schedule"], duration=30))


@pytest.mark.parametrize(
    ("layout", "protocol"), [("merge", "tiles"), ("merge", "queue"), ("merge-slip", "lane-schedule")]
)
def test_a_hunt_finds_nothing(tmp_path, layout, protocol):
    assert hunt(Scenario.load(layout, protocol=protocol), out=tmp_path / "hunt", jobs=1).finding is None

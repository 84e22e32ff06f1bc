"""The six merges of Hewitt (2017): their shapes, their keys, and what vehicles.csv says of a trip through one."""

from itertools import pairwise, product

import numpy as np
import pytest

from roadtalk.launch import Scenario
from roadtalk.launch.scenario.build_world import stage
from roadtalk.world.inputs.errors import InputError
from roadtalk.world.layouts.merge import MERGES
from support.merges import Outcome, cars


def joins(road):
    return {road.lanes[link.source].id: road.lanes[link.target].id for link in road.links if link.junction == "j1"}


def lane(road, name):
    return next(lane for lane in road.lanes if lane.id == name)


def zone_m(angle):
    road = MERGES["merge"](angle=angle).build().road
    return lane(road, "target_0>out_0").length_m


@pytest.mark.parametrize(
    ("name", "expected", "contested"),
    [
        ("merge", {"target_0": "out_0", "merge_0": "out_0"}, True),
        ("merge-slip", {"target_0": "slip_1", "merge_0": "slip_0"}, False),
        ("merge-s2d", {"target_0": "out_0", "target_1": "out_1", "merge_0": "out_0"}, True),
        ("merge-s2d-slip", {"target_0": "slip_1", "target_1": "slip_2", "merge_0": "slip_0"}, False),
        ("merge-d2d", {"target_0": "out_0", "target_1": "out_1", "merge_0": "out_0", "merge_1": "out_1"}, True),
        (
            "merge-d2d-slip",
            {"target_0": "slip_1", "target_1": "slip_2", "merge_0": "slip_0", "merge_1": "slip_1"},
            True,
        ),
    ],
)
def test_lanes_join_as_in_the_thesis(name, expected, contested):
    road = stage(Scenario.load(name)).road
    assert joins(road) == expected
    assert any(junction.contested for junction in road.junctions.values()) == contested


def test_every_factor_is_a_key():
    keys = {"target_lead_in": 90, "merge_lead_in": 210, "lead_out": 70, "slip_length": 120}
    road = MERGES["merge-slip"](**keys, angle=30, target_speed_limit=30, merge_speed_limit=10).build().road
    names = "target_0", "merge_0", "slip_0", "out_0"
    assert [lane(road, name).length_m for name in names] == pytest.approx([90, 210, 120, 70])
    assert [lane(road, name).speed_limit_mps for name in names] == [30, 10, 30, 30]
    east_m, north_m = np.diff(lane(road, "merge_0").points[:2, :2], axis=0)[0]
    assert np.degrees(np.arctan2(north_m, east_m)) == pytest.approx(30)


def test_a_merge_without_a_slip_road_has_no_slip_length():
    with pytest.raises(InputError, match="slip_length"):
        Scenario.load("merge", {"road.slip_length": 100})


def test_the_zone_shrinks_as_the_angle_grows():
    lengths_m = [zone_m(angle) for angle in (5, 10, 20, 30, 45, 90)]
    assert lengths_m == sorted(lengths_m, reverse=True)


@pytest.mark.parametrize("name", MERGES)
def test_lanes_meet_without_gaps_or_kinks_at_the_limits_of_the_keys(name):
    for angle, width, radius, lead_in in product((5, 90), (3, 6), (6, 500), (40, 10_000)):
        road = MERGES[name](angle=angle, lane_width=width, turn_radius=radius, lead_in=lead_in).build().road
        assert lane(road, "merge_0").length_m == pytest.approx(lead_in, abs=0.1)
        for link in road.links:
            parts = [road.lanes[index].points[:, :2] for index in (link.source, *link.via, link.target)]
            assert all(np.allclose(a[-1], b[0], atol=0.02) for a, b in pairwise(parts))
            steps = np.vstack([np.diff(part, axis=0) for part in parts])
            assert np.abs(np.diff(np.arctan2(steps[:, 1], steps[:, 0]))).max() < 0.1


def test_vehicles_csv_has_what_the_thesis_asks_for(tmp_path):
    outcome = Outcome(tmp_path, {"merge": cars(0)}, "merge", {"road.angle": 90})
    row = outcome.vehicles["v1"]
    assert (row["entry"], row["type"]) == ("merge", "car")
    speeds_mps = np.array([float(state["speed_mps"]) for state in outcome.track("v1")])
    accels_mps2 = np.diff(speeds_mps) / 0.1
    expected = {
        "depart_s": 0,
        "end_s": len(speeds_mps) / 10,
        "min_speed_mps": speeds_mps.min(),
        "max_speed_mps": speeds_mps.max(),
        "final_speed_mps": speeds_mps[-1],
        "max_accel_mps2": accels_mps2.max(),
        "max_decel_mps2": -accels_mps2.min(),
        "final_y_m": 0,
        "delay_s": outcome.summary["delay_s"]["min"],
    }
    assert {key: float(row[key]) for key in expected} == pytest.approx(expected, abs=0.11)
    assert float(row["final_x_m"]) == pytest.approx(float(outcome.track("v1")[-1]["x_m"]), abs=2.1)

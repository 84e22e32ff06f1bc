import math

import numpy as np
import pytest
import shapely

from roadtalk.world.network.builder import LaneDraft, RoadBuilder
from roadtalk.world.network.smoothing import ROAD_TOLERANCE_M, with_smooth_lines
from support.sumo_files import connect, edge, world_of, write_case


def smoothed(*lines):
    builder = RoadBuilder()
    builder.add_road("a", [LaneDraft(f"a_{number}", line, 30.0) for number, line in enumerate(lines)])
    return with_smooth_lines(builder.build()).lanes


def test_a_circle_drawn_in_straight_pieces_is_driven_as_fast_as_its_radius_allows():
    angles_rad = np.radians(np.arange(0, 181, 7.5))
    (lane,) = smoothed(85 * np.column_stack([np.cos(angles_rad), np.sin(angles_rad)]))
    assert math.sqrt(lane.curve_mps2.min()) == pytest.approx(math.sqrt(3 * 85), rel=0.08)


@pytest.mark.parametrize("turn_deg", [3, 20, 90])
def test_lanes_stay_near_their_drawn_lines_and_apart_from_each_other(turn_deg):
    onward = 100 * np.array([math.cos(math.radians(turn_deg)), math.sin(math.radians(turn_deg))])
    right = shapely.LineString([(-100, 0), (0, 0), onward])
    drawn = [right, right.offset_curve(3.2, join_style="mitre")]
    lines = [shapely.LineString(lane.points[:, :2]) for lane in smoothed(*map(shapely.get_coordinates, drawn))]
    for line, before in zip(lines, drawn, strict=True):
        assert max(before.distance(shapely.points(line.coords))) < 1.1 * ROAD_TOLERANCE_M
        assert np.array(line.coords)[[0, -1]] == pytest.approx(np.array(before.coords)[[0, -1]])
    assert lines[0].distance(lines[1]) > 3.0


def test_through_traffic_does_not_ask_for_leave_where_a_slip_road_branches_off(tmp_path):
    network = edge("a", "pq", [(-200, 0), (0, 0)], 2) + edge("b", "qr", [(3, 0), (200, 0)], 3)
    network += connect("a", "b", (0, 0), (0, 1), (1, 2))
    demand = '<vType id="truck" vClass="truck"/><flow id="f" type="truck" from="a" to="b" end="10" number="2"/>'
    road = world_of(write_case(tmp_path, demand, network.replace("13.89", "27.78"))).road
    (junction,) = road.junctions.values()
    assert not junction.contested
    assert min(road.lanes[way.lanes[1]].curve_mps2.min() for way in junction.movements) > 12**2

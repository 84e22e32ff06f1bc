import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from roadtalk.launch import Scenario
from roadtalk.launch.scenario.build_world import stage
from roadtalk.world import geometry
from roadtalk.world.conflicts.footprints import Track
from roadtalk.world.vehicles import BUILT_IN_TYPES, size_class

CAR, BUS = (size_class(BUILT_IN_TYPES[name].length) for name in ("car", "bus"))


def junction_of(source, values=None):
    road = stage(Scenario.load(source, values, duration=1)).road
    (junction,) = road.junctions.values()
    return road, junction


def movement(road, junction, source, target):
    ends = f"{source}-in", f"{target}-out"
    return next(m.index for m in junction.movements if (road.lanes[m.entry].road, road.lanes[m.exit].road) == ends)


def bodies(road, way, kind, fronts_m):
    track = Track.along(road, way.lanes)
    axle_m = fronts_m - (kind.length - kind.wheelbase_m) / 2
    axles = track.at(axle_m), track.at(axle_m - kind.wheelbase_m)
    return shapely.polygons(geometry.rectangles(*axles, kind.length, kind.width))


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        (("south", "north"), ("east", "west"), "crossing"),
        (("south", "north"), ("east", "north"), "merging"),
        (("south", "west"), ("north", "south"), "crossing"),
        (("south", "north"), ("north", "south"), None),
        (("south", "east"), ("north", "west"), None),
        (("south", "north"), ("south", "east"), None),
    ],
)
def test_which_ways_through_a_crossroads_conflict(first, second, expected):
    road, junction = junction_of("crossroads")
    a, b = (movement(road, junction, *way) for way in (first, second))
    conflict = junction.conflicts[a, CAR].get((b, CAR))
    assert (conflict and ("merging" if conflict.merging else "crossing")) == expected


def test_cars_do_not_pay_for_buses():
    road, junction = junction_of("crossroads", {"traffic.mix": {"car": 1, "bus": 1}})
    a, b = movement(road, junction, "south", "north"), movement(road, junction, "east", "west")
    car, bus = junction.conflicts[a, CAR][b, CAR], junction.conflicts[a, BUS][b, BUS]
    assert bus.end_m - bus.start_m > car.end_m - car.start_m + 7


@settings(max_examples=5)
@given(st.floats(4, 14), st.floats(3, 4), st.sampled_from(["car", "van", "bus"]), st.sampled_from(["car", "truck"]))
def test_bodies_touch_only_within_their_stretches_and_never_at_a_hold_point(radius_m, width_m, first, second):
    values = {"road.corner_radius": radius_m, "road.lane_width": width_m, "traffic.mix": {first: 1, second: 1}}
    road, junction = junction_of("t-junction", values)
    kinds, fronts_m, touches = [BUILT_IN_TYPES[first], BUILT_IN_TYPES[second]], np.arange(-30, 60, 0.7), 0
    for a in junction.movements:
        for b in (b for b in junction.movements if b.entry != a.entry):
            tree = shapely.STRtree(bodies(road, b, kinds[1], fronts_m))
            on_a, on_b = fronts_m[tree.query(bodies(road, a, kinds[0], fronts_m), predicate="intersects")]
            if len(on_a):
                touches += 1
                conflict = junction.conflicts[a.index, size_class(kinds[0].length)][
                    b.index, size_class(kinds[1].length)
                ]
                assert a.hold_m <= conflict.start_m <= on_a.min()
                assert b.hold_m <= conflict.other_start_m <= on_b.min()
                assert conflict.merging or (on_a.max() <= conflict.end_m and on_b.max() <= conflict.other_end_m)
    assert touches >= 12


def test_a_roundabout_too_small_to_wait_on_is_one_junction_whose_paths_merge_and_part():
    _, junction = junction_of("roundabout")
    merges = [conflict for own in junction.conflicts.values() for conflict in own.values() if conflict.merging]
    assert len(junction.contested_entries) == 4
    assert any(conflict.parted_m < np.inf for conflict in merges)

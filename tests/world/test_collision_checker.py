import cmath

import numpy as np
import pytest
import shapely
from hypothesis import assume, given
from hypothesis import strategies as st

from roadtalk.world.physics.collisions import CollisionChecker, Poses

places = st.complex_numbers(max_magnitude=7)
angles = st.floats(-3.14, 3.14)


def encounters(before, after, facing, length_m=(4.5, 4.5), width_m=(1.8, 1.8), height_m=(0.0, 0.0)):
    poses = Poses(np.array(before, dtype=complex), np.array(facing, dtype=complex))
    checker = CollisionChecker(poses, *(np.array(values, dtype=float) for values in (length_m, width_m, height_m)))
    poses.centre[:] = after
    return checker.close_passes()


def polygon(centre, facing, length_m, width_m):
    corners = [
        centre + facing * complex(a * length_m, b * width_m) / 2 for a, b in ((1, 1), (1, -1), (-1, -1), (-1, 1))
    ]
    return shapely.Polygon([(corner.real, corner.imag) for corner in corners])


@given(places, angles, angles, st.floats(2, 14))
def test_it_agrees_with_shapely_on_standing_bodies(place, first_rad, second_rad, length_m):
    facing = cmath.rect(1, first_rad), cmath.rect(1, second_rad)
    a, b = polygon(0, facing[0], 4.5, 1.8), polygon(place, facing[1], length_m, 2.5)
    assume(a.intersection(b).area > 1e-6 or a.distance(b) > 1e-6)
    found = encounters([0, place], [0, place], facing, (4.5, length_m), (1.8, 2.5))
    assert any(encounter.clearance_m < 0 for encounter in found) == a.intersects(b)


def test_bodies_that_pass_through_each_other_within_one_step_collide():
    (encounter,) = encounters([-4, -4j], [4, 4j], [1, 1j])
    assert encounter.clearance_m < -1


def test_a_close_pass_has_its_clearance_and_a_wide_one_is_nothing():
    (encounter,) = encounters([-4, 4 + 2.1j], [4, -4 + 2.1j], [1, -1])
    assert encounter.clearance_m == pytest.approx(0.3)
    assert encounters([-4, 4 + 3.5j], [4, -4 + 3.5j], [1, -1]) == []


def test_a_body_on_a_bridge_does_not_hit_one_below():
    assert encounters([0, 0], [0, 0], [1, 1j], height_m=(0.0, 6.0)) == []

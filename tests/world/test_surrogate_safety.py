"""Against hand calculations, for cars 4 m long and 2 m wide."""

import numpy as np
import pytest

from roadtalk.world.physics.surrogate_safety import Track, measure

TIMES_S = np.arange(0, 12, 0.1)


def along(direction, positions_m, through=0):
    return Track(TIMES_S, through + direction * positions_m + 0j, np.full(len(TIMES_S), direction + 0j), (4, 2))


@pytest.mark.parametrize(("first_mps", "second_mps", "pet_s"), [(10, 10, 0.55), (30, 2, 0.123), (1.5, 14, 3.21)])
def test_at_a_right_angle_it_is_from_the_first_tail_leaving_to_the_second_front_arriving(first_mps, second_mps, pet_s):
    # A tail leaves the common square when the centre is 1 + 2 m past the middle, and a front enters as far before it.
    first = along(1, 3 + first_mps * (TIMES_S - 4.03))
    second = along(1j, -3 + second_mps * (TIMES_S - 4.03 - pet_s))
    for tracks, in_order in (((first, second), True), ((second, first), False)):
        found = measure(*tracks)
        assert found.pet_s == pytest.approx(pet_s, abs=0.02)
        assert (found.in_order, found.time_s, found.ttc_s) == (in_order, pytest.approx(4.03 + pet_s, abs=0.02), None)


def test_on_one_lane_it_is_the_time_gap():
    assert measure(along(1, 10 * TIMES_S), along(1, 10 * TIMES_S - 4 - 12.5)).pet_s == pytest.approx(1.25, abs=0.02)


def test_bodies_that_share_no_ground_have_none():
    assert measure(along(1, 10 * TIMES_S - 50), along(-1, 10 * TIMES_S - 50, through=2.1j)) is None


def test_the_time_to_collision_is_least_just_before_the_second_brakes():
    # The first stands in the way until 6 s. The second comes at 10 m/s, stops dead 15 m short, and goes on at 8 s.
    first = along(1, 10 * np.maximum(TIMES_S - 6, 0))
    second = along(1j, -3 - 15 + 10 * np.minimum(TIMES_S - 3, 0) + 10 * np.maximum(TIMES_S - 8, 0))
    found = measure(first, second)
    assert found.ttc_s == pytest.approx(1.5, abs=0.21)
    assert found.pet_s == pytest.approx(9.5 - 6.3, abs=0.02)

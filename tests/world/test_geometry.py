import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import fresnel

from roadtalk.world import geometry


def headings(line):
    steps = np.diff(line, axis=0)
    return np.unwrap(np.arctan2(steps[:, 1], steps[:, 0]))


@given(st.floats(-math.pi, math.pi), st.floats(-2.8, 2.8), st.floats(-1.2, 1.2), st.floats(5, 60))
def test_a_join_meets_both_poses_without_a_kink(start_rad, turn_rad, bearing_rad, distance_m):
    start = np.array([3.0, -7.0])
    end = start + geometry.direction(start_rad + turn_rad / 2 + bearing_rad / 4) * distance_m
    line = geometry.smooth_join(start, start_rad, end, start_rad + turn_rad)
    along = headings(line)
    assert line[[0, -1]] == pytest.approx(np.array([start, end]), abs=1e-5)
    assert abs(math.remainder(along[0] - start_rad, math.tau)) < 0.01
    assert abs(math.remainder(along[-1] - start_rad - turn_rad, math.tau)) < 0.01
    assert np.abs(np.diff(along)).max(initial=0) < 0.1


def test_a_turn_begins_as_a_clothoid():
    line = geometry.smooth_join(np.zeros(2), 0.0, np.array([20.0, 20.0]), math.pi / 2)
    stations_m = geometry.stations(line)
    spiral_m = 0.2 * stations_m[-1]
    curvature = (math.pi / 2) / (stations_m[-1] - spiral_m)
    scale_m = math.sqrt(math.pi * spiral_m / curvature)
    sine, cosine = fresnel(stations_m[:10] / scale_m)
    assert line[:10] == pytest.approx(scale_m * np.column_stack([cosine, sine]), abs=0.01)


def test_curvature_of_a_circle():
    angles = np.linspace(0, 2, 200)
    circle = 25 * np.column_stack([np.cos(angles), np.sin(angles)])
    assert geometry.curvatures(circle, np.array([10.0, 30.0])) == pytest.approx(1 / 25, rel=0.01)


def test_a_sideways_jump_is_smoothed_and_a_u_turn_is_not():
    before, jump = np.array([[-20.0, 0, 0], [0, 0, 0]]), np.array([[0.0, 0, 0], [3, 0, 0], [3.1, 3, 0], [6, 3, 0]])
    smooth = geometry.without_zigzags(before, jump, np.array([[6.0, 3, 0], [30, 3, 0]]))
    assert np.abs(headings(smooth)).max() < math.radians(65)
    assert smooth[[0, -1]] == pytest.approx(jump[[0, -1]])
    back = np.array([[0.0, 3.2, 0], [-20, 3.2, 0]])
    u_turn = geometry.join_lines(before, back)
    assert geometry.without_zigzags(before, u_turn, back) is u_turn

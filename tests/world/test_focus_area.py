import numpy as np
import pytest

from roadtalk.launch import Scenario
from roadtalk.launch.scenario import conversion
from roadtalk.launch.scenario.build_world import stage
from roadtalk.world.focus import FocusSettings, find_focus
from roadtalk.world.inputs.errors import KeyedError


def focus_of(**values):
    world = stage(Scenario.load("crossroads", duration=30))
    return find_focus(conversion.convert(values, FocusSettings, "focus", lambda _, path: path), world.road, world.trips)


def test_a_table_that_names_nothing_is_no_focus():
    assert focus_of(radius=50) is None


def test_the_area_is_the_union_of_its_discs():
    focus = focus_of(junctions=["j1"], points=[["0.1km", 0]], vehicles=["v1"], radius=20)
    points = np.array([19j, 21j, 85, 50, -70j])
    assert focus.contains(points).tolist() == [True, False, True, False, False]
    assert focus.contains(points, followed=np.array([-60j])).tolist() == [True, False, True, False, True]
    assert focus.outside_m(points[3:4]) == pytest.approx(30, abs=0.1)


def test_nothing_is_in_focus_while_the_followed_vehicle_is_off_the_road():
    assert not focus_of(vehicles=["v1"]).contains(np.array([0j])).any()


@pytest.mark.parametrize(
    ("values", "complaint"),
    [
        ({"junctions": ["j11"]}, "focus.junctions: unknown junction 'j11'; did you mean 'j1'"),
        ({"vehicles": ["bus"]}, "focus.vehicles: unknown vehicle 'bus'"),
        ({"points": [[1, 2, 3]]}, r"focus: write each of its points as \[x, y\]"),
        ({"points": [[100, 100]], "radius": 10}, r"focus.points: \[100, 100\] is 98 m from the nearest road"),
        ({"points": [[0, 0]] * 1001}, "at most 1,000"),
    ],
)
def test_what_is_not_there_is_refused(values, complaint):
    with pytest.raises(KeyedError, match=complaint):
        focus_of(**values)

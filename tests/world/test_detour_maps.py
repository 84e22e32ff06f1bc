"""A map that is fitted to detours keeps its promise on them, and its router finds them."""

import warnings
from itertools import pairwise

import pytest

from roadtalk.launch import InputError, Scenario
from roadtalk.launch.scenario.build_world import stage
from roadtalk.protocols import Router
from support.promise import breaches, with_detours
from support.sumo_files import connect, edge, write_case

# The detour crosses the planned route of another vehicle, and has a road that is too short to wait on.
NETWORK = (
    edge("in", "pq", [(-100, 0), (-10, 0)])
    + edge("main", "qr", [(10, 0), (190, 0)])
    + edge("out", "rs", [(210, 0), (300, 0)])
    + edge("up", "qt", [(7, 7), (80, 80)])
    + edge("tiny", "tu", [(97, 90), (100, 90)])
    + edge("down", "ur", [(120, 80), (193, 7)])
    + edge("side-in", "vt", [(88, 200), (88, 100)])
    + edge("side-out", "tw", [(88, 78), (88, 30)])
    + edge("dead-end", "qx", [(0, -10), (0, -100)])
    + "".join(connect(*pair) for pair in pairwise(["in", "up", "tiny", "down", "out"]))
    + "".join(connect(*pair) for pair in [("in", "main"), ("main", "out"), ("side-in", "side-out"), ("in", "dead-end")])
)
TRIPS = '<trip id="a" depart="0" from="in" to="out"/><trip id="b" depart="0" from="side-in" to="side-out"/>'


def fitted(folder, **detours):
    with warnings.catch_warnings(action="ignore"):
        return stage(Scenario.load(write_case(folder, TRIPS, NETWORK), detours=detours))


def test_the_ways_of_detours_have_their_conflicts(tmp_path):
    world = fitted(tmp_path, prepare=True)
    assert sum(junction.contested for junction in world.road.junctions.values()) == 2
    assert ("in", "dead-end") not in world.road.turn_users
    assert breaches(with_detours(world)) == []


@pytest.mark.parametrize("detours", [{}, {"prepare": True, "length": 150}])
def test_other_runs_and_longer_detours_get_none(detours, tmp_path):
    world = fitted(tmp_path, **detours)
    assert not any(junction.contested for junction in world.road.junctions.values())
    assert Router(world.road, world.trips[0].kind).quickest("in", "out", avoid=["main"]) is None


def test_the_router_knows_roads_that_lie_inside_junctions(tmp_path):
    router = Router(fitted(tmp_path, prepare=True).road)
    assert router.quickest("in", "out") == ("in", "main", "out")
    assert router.quickest("in", "out", avoid=["main"]) == ("in", "up", "down", "out")
    assert router.quickest("in", "out", times_s={"main": 60}) == ("in", "up", "down", "out")
    assert router.quickest("in", "out", avoid=["main", "tiny"]) is None
    with pytest.raises(InputError, match="unknown road 'mian'; did you mean 'main'"):
        router.quickest("in", "out", avoid=["mian"])


@pytest.mark.parametrize("layout", ["roundabout", "t-junction"])
def test_a_road_that_has_no_detour_gets_no_more_ways(layout):
    plain, prepared = (stage(Scenario.load(layout, detours={"prepare": own})).road for own in (False, True))
    assert prepared.turn_users == plain.turn_users

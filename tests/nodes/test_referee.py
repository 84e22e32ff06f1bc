import pytest

from roadtalk.launch.scenario.build_world import stage
from roadtalk.nodes.master.monitor import DEADLOCK_S, SafetyMonitor
from roadtalk.world.physics.collisions import Poses
from roadtalk.world.physics.fleet import Fleet
from roadtalk.world.physics.lateral import place_bodies
from support.runs import staged


@pytest.mark.parametrize(("other_stood_s", "events"), [(0, []), (30, ["deadlock"])])
def test_waiting_for_one_that_moves_at_the_far_side_of_a_wide_junction_is_no_deadlock(tmp_path, other_stood_s, events):
    world = stage(staged(tmp_path, {"south": ["0,car,straight"], "north": ["0,car,left"]}))
    fleet = Fleet(world.road)
    for serial, trip in enumerate(world.trips):
        route = trip.route(world.road)
        path = trip.first_path(route)
        fleet.add(serial, trip, route, path, path.crossings[0].hold_m - 30, 0.0)
    place_bodies(fleet)
    assert abs(fleet.centre[0] - fleet.centre[1]) > 60
    fleet.stood_s[:] = DEADLOCK_S, other_stood_s
    called = SafetyMonitor(fleet, 100_000).judge(Poses(fleet.centre, fleet.facing), 200_000_000)
    assert [event.kind for event in called] == events

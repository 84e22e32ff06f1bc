import pytest

from roadtalk.launch.staging import stage
from roadtalk.nodes.referee import DEADLOCK_S, Referee
from roadtalk.world.physics.collisions import Poses
from roadtalk.world.physics.fleet import Fleet
from roadtalk.world.physics.steering import place_bodies
from support import staged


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
    called = Referee(fleet, 100_000).judge(Poses(fleet.centre, fleet.facing), 200_000_000)
    assert [event.kind for event in called] == events

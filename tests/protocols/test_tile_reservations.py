"""`tiles`: the grid, the order of service, and what becomes of a reservation when messages or nodes fail."""

import math
from itertools import permutations

import numpy as np
import pytest
import shapely
from msgspec.structs import replace

from roadtalk.protocols import Lights, Trajectory
from roadtalk.protocols.tiles import Tiles
from roadtalk.protocols.tiles.grid import Grid
from roadtalk.protocols.tiles.messages import Cancel, Confirm, Done, Reject, Request, TilesSettings, Way
from roadtalk.protocols.tiles.order import best_order
from roadtalk.world import geometry
from support.merges import MISHAPS, SHORT_MERGE, Outcome, aim4_spawns, cars, mishaps
from support.scripted_junction import CAR, JUNCTION, ROAD, Car, supervisor_of, wake

NORTH, EAST = Car("a", "north", "south"), Car("c", "east", "west")
SPAWNS = {"target": cars(0, 2), "merge": cars(0)}


def supervisor(restarted=False):
    return supervisor_of(Tiles, restarted)


def answers(agent, now_s, seen=(), **mail):
    return dict(wake(agent, now_s, seen, mail.items()).outbox)


def standing(car, now_s, version=1, to_hold_m=0.2, in_front=None):
    movement = car.crossing.movement
    way = Way(CAR, 1.0, movement.index, movement.lanes, movement.starts_m[0], math.inf, math.inf)
    return Request(version, way, Trajectory(now_s, movement.hold_m - to_hold_m, 0.2, (0,) * 30), 0.3, in_front)


def clear_s(confirm):
    return confirm.motion.time_at(30)


def tiles(folder, spawns, values=None, source="merge"):
    return Outcome(folder, spawns, source, values, protocol="tiles")


@pytest.mark.parametrize("tile_m", [0.5, 1.0, 7.0])
def test_a_body_is_always_within_the_tiles_that_it_holds(tile_m):
    grid = Grid(ROAD, JUNCTION, tile_m, 0.25)
    for movement in JUNCTION.movements[:3]:
        footprint = grid.footprint(movement, CAR)
        x_m, y_m = np.array(grid.centres_m(footprint.tiles)).T
        squares = shapely.box(x_m - tile_m / 2, y_m - tile_m / 2, x_m + tile_m / 2, y_m + tile_m / 2)
        for front_m in np.linspace(movement.hold_m, movement.exit_m + CAR.length, 23):
            axles = (np.array([ROAD.point_on(movement.lanes, movement.starts_m, front_m - m)]) for m in (0.9, 3.6))
            body = shapely.Polygon(geometry.rectangles(*axles, CAR.length + 0.4, CAR.width + 0.4)[0])
            held = shapely.union_all(squares[(footprint.from_m <= front_m) & (front_m <= footprint.to_m)])
            assert held.contains(body)
            assert body.buffer(1.5 * tile_m + 0.6).contains(held)


def test_the_second_on_a_tile_waits_until_the_first_cancels():
    agent = supervisor()
    first = answers(agent, 0, c=standing(EAST, 0))["c"]
    delayed = answers(agent, 0, a=standing(NORTH, 0))["a"]
    assert clear_s(delayed) > clear_s(first) + 0.5
    prompt = answers(agent, 0, c=Cancel(1), a=standing(NORTH, 0, version=2))["a"]
    assert clear_s(prompt) == pytest.approx(clear_s(first))


def test_a_repeated_request_gets_the_same_trip_and_a_stale_one_nothing():
    agent = supervisor()
    confirm = answers(agent, 0, a=standing(NORTH, 0, version=2))["a"]
    repeated = {"a": replace(confirm, sent_s=1)}
    assert answers(agent, 1, a=standing(NORTH, 0, version=2)) == repeated
    assert answers(agent, 1, a=standing(NORTH, 1, version=1)) == {}
    assert answers(agent, 1, a=Cancel(1)) == {}
    assert answers(agent, 1, a=standing(NORTH, 0, version=2)) == repeated
    answers(agent, 2, a=Done(2))
    assert answers(agent, 2, a=standing(NORTH, 0, version=2)) == {}


def test_each_rejection_gives_its_reason():
    def reason(agent, request, seen=()):
        answer = answers(agent, 0, seen, a=request)["a"]
        assert isinstance(answer, Reject)
        return answer.reason

    request = standing(NORTH, 0)
    cruising = replace(request, approach=Trajectory(0, -140, 0.2, (1390,) * 30))
    assert reason(supervisor(), cruising) == "early"
    assert reason(supervisor(), standing(NORTH, 0, to_hold_m=8, in_front="b")) == "in_front"
    assert reason(supervisor(), request, [EAST.seen(-3, 0)]) == "obstructed"
    assert reason(supervisor(), request, [EAST.seen(2, 10, Lights.HAZARD)]) == "obstructed"
    assert reason(supervisor(), replace(request, way=replace(request.way, room_m=10))) == "full"
    assert reason(supervisor(restarted=True), request) == "restarting"
    for wrong in ({"movement": 99}, {"lanes": (-1,)}, {"lanes": (10**6,)}, {"arrival_m": -5.0}):
        assert reason(supervisor(), replace(request, way=replace(request.way, **wrong))) == "invalid"
    assert reason(supervisor(), standing(NORTH, 0, to_hold_m=-1)) == "invalid"


def crawling(car, now_s, to_hold_m):
    request = standing(car, now_s, to_hold_m=to_hold_m)
    return replace(request, way=replace(request.way, kind=replace(CAR, max_speed=1.0)))


def first_confirmed_s(asks):
    """Crawlers from the east book each slot as it comes within the horizon. `asks` says in which seconds others ask."""
    agent, confirmed_s = supervisor(), {}
    for second in range(1, 120):
        answers(agent, second, **{f"c{second}": crawling(EAST, second, to_hold_m=22)})
        now_s, asking = second + 0.5, [car for car, when in asks.items() if when(second)]
        mail = {car.name: standing(car, now_s, second) for car in asking if car.name not in confirmed_s}
        for name, answer in answers(agent, now_s, **mail).items():
            if name in mail and isinstance(answer, Confirm):
                confirmed_s[name] = second
        if len(confirmed_s) == len(asks):
            break
    return confirmed_s


def test_a_lane_that_a_full_timetable_keeps_out_gets_its_turn():
    assert TilesSettings().patience < first_confirmed_s({NORTH: lambda second: second >= 40})["a"] - 40 < 45


def test_the_lane_that_is_overdue_and_the_one_that_has_waited_longest_do_not_wait_for_each_other():
    """The turning car asks first, but is silent just as the other's patience runs out."""
    turning = Car("b", "west", "north")
    asks = {turning: lambda second: second >= 39 and second not in (48, 49), NORTH: lambda second: second >= 40}
    assert first_confirmed_s(asks).keys() == {"a", "b"}


def test_a_restarted_supervisor_confirms_again_once_every_trip_must_be_over():
    assert isinstance(answers(supervisor(restarted=True), 25, a=standing(NORTH, 25))["a"], Reject)
    assert isinstance(answers(supervisor(restarted=True), 26, a=standing(NORTH, 26))["a"], Confirm)


def test_a_run_from_one_lane_goes_together_unless_another_has_waited_too_long():
    arrivals_s, lanes = [0.0, 1.0, 2.0, 0.1], [[0, 1, 2], [3]]
    waits_s = [
        [a + (1 if (u == 3) == (v == 3) else 3) - b for v, b in enumerate(arrivals_s)] for u, a in enumerate(arrivals_s)
    ]
    assert best_order(lanes, [[]] * 4, waits_s) == (0, 1, 2, 3)
    assert best_order(lanes, [[]] * 4, waits_s, first=3) == (3, 0, 1, 2)


def test_a_follower_reserves_before_its_leader_has_entered(tmp_path):
    outcome = tiles(tmp_path, {"target": cars(0, 2)})
    entered_s = next(float(row["time_s"]) for row in outcome.track("v1") if ">" in row["lane"])
    assert min(m["sent_s"] for m in outcome.messages("Confirm") if m["receiver"] == "v2") < entered_s - 2


def test_one_that_yields_slows_early_and_gently_and_enters_at_speed(tmp_path):
    outcome = tiles(tmp_path, {"target": cars(0), "merge": cars(0)}, {"road.angle": 5, "road.lead_out": 60})
    later = outcome.vehicles[outcome.arrival_order[-1]]
    assert 1 < float(later["delay_s"]) < 2.5
    assert float(later["max_decel_mps2"]) < 3.1
    track = outcome.track(later["vehicle"])
    assert float(min(track, key=lambda row: float(row["speed_mps"]))["x_m"]) < -60
    assert next(float(row["speed_mps"]) for row in track if ">" in row["lane"]) > 16


def test_a_dense_stream_does_not_starve_the_other_lane(tmp_path):
    spawns = {"target": cars(*range(25), kind="SEDAN"), "merge": cars(3, kind="VAN")}
    outcome = tiles(tmp_path, spawns, {"traffic.fleet": "aim4", "road.angle": 90, "road.lead_out": 40})
    assert outcome.summary["by_entry_lane"]["merge_0"]["delay_s"]["max"] < 8


def test_batches_lower_the_delay_to_below_that_of_aim(tmp_path):
    spawns = {entry: aim4_spawns(entry, 902, 1.62, 60) for entry in ("target", "merge")}
    values = {"traffic.fleet": "aim4", "road.angle": 90}
    batch_s, fcfs_s = (
        tiles(tmp_path / policy, spawns, {**values, "settings.tiles.policy": policy}).summary["delay_s"]["mean"]
        for policy in ("batch", "fcfs")
    )
    assert batch_s < min(fcfs_s, 0.97)


def test_coarse_tiles_keep_apart_those_that_fine_ones_let_pass():
    def sharing(tile_m):
        grid = Grid(ROAD, JUNCTION, tile_m, 0.25)
        footprints = {movement.index: grid.footprint(movement, CAR) for movement in JUNCTION.movements}
        return {(a, b) for a, b in permutations(footprints, 2) if len(grid.shared(footprints[a], footprints[b])[0])}

    conflicting = {(own[0], other[0]) for own, others in JUNCTION.conflicts.items() for other in others}
    assert conflicting < sharing(0.5) < sharing(100)


def test_a_slow_radio_lengthens_the_lead_until_confirmations_come_in_time(tmp_path):
    outcome = tiles(tmp_path, SPAWNS, {**SHORT_MERGE, "radio.latency": 1.0})
    assert max(request["lead_s"] for request in outcome.messages("Request")) > 0.6


@pytest.mark.parametrize("node", ["supervisor", "v1", "v3"])
def test_it_survives_a_restart_after_a_confirmation(tmp_path, node):
    kill = {"kind": "kill", "node": node, "after": {"type": "Confirm", "receiver": "v3"}, "duration": 1}
    assert tiles(tmp_path, SPAWNS, {**SHORT_MERGE, "faults": [kill]}).summary["faults_fired"] == 1


@pytest.mark.parametrize("mishap", MISHAPS)
@pytest.mark.parametrize("message", [message for message in Tiles.messages if message is not Cancel])
def test_it_survives_a_mishap_to_each_message(tmp_path, message, mishap):
    outcome = tiles(tmp_path, SPAWNS, {"road.lead_out": 40, "faults": mishaps(mishap, message.__name__)})
    assert outcome.summary["faults_fired"] >= 1
    assert outcome.summary["delay_s"]["max"] < 6


@pytest.mark.parametrize("mishap", MISHAPS)
def test_it_survives_a_mishap_to_a_cancellation(tmp_path, mishap):
    breakdown = {"kind": "breakdown", "node": "v1", "at": 6.5, "duration": 8}
    spawns = {"target": cars(0), "merge": cars(2)}
    outcome = tiles(tmp_path, spawns, {"road.lead_out": 40, "faults": [breakdown, *mishaps(mishap, "Cancel")]})
    assert outcome.messages("Cancel")
    assert outcome.summary["faults_fired"] >= 2

"""Under signal heads a left turn waits inside the junction, and vehicles enter behind those that are still crossing."""

import pytest

from roadtalk.launch import run
from roadtalk.protocols import Aspect, Lights
from roadtalk.protocols.toolkit.junction.earlier_claims import EarlierClaims, may_follow
from roadtalk.protocols.toolkit.junction.rivals import rivals_of
from roadtalk.protocols.toolkit.junction.waiting_points import WaitingPoints
from support.runs import assert_safe_and_drained, exported, staged
from support.scripted_junction import JUNCTION, ROAD, Car

POINTS = WaitingPoints.at(ROAD, JUNCTION)
TURNING, ONCOMING, CROSSING = Car("t", "north", "east"), Car("o", "south", "north"), Car("c", "east", "west")


def rivals_seen_by(car, *bodies):
    return rivals_of(ROAD, car.crossing, -10.0, bodies, lambda other, way: other.indicates(way))


def turn_across_a_stream(folder, oncoming, values=None, **keys):
    """When v1, which turns left, and each oncoming vehicle first reached each state."""
    spawns = {"east": ["0,car,left"], "west": [f"{0.1 + 2.5 * number},car,straight" for number in range(oncoming)]}
    values = {"road.arm_length": 120, "settings.signal.green": 100, "settings.signal.max_wait": 100} | (values or {})
    scenario = staged(folder, spawns, "crossroads", values, protocol="signal", **keys)
    summary = run(scenario, placement="inline", out=folder / "run").summary
    events = reversed(exported(folder / "run", "events"))
    return summary, {(event["node"], event["detail"]): float(event["time_s"]) for event in events}


def test_a_left_turn_waits_inside_and_holds_up_nobody_that_comes_towards_it(tmp_path):
    summary, first_s = turn_across_a_stream(tmp_path, 5)
    assert_safe_and_drained(summary)
    assert first_s["v1", "yielding"] < first_s["v4", "crossing"]
    assert [node for node, state in first_s if state == "waiting"] == []


@pytest.mark.parametrize(
    "fault",
    [{"kind": "restart", "at": 14}, {"kind": "freeze", "at": 14, "duration": 34}],
    ids=["restarted", "frozen for longer than a command lasts"],
)
def test_one_that_waits_inside_stays_there_when_its_node_fails(tmp_path, fault):
    count = 6 if fault["kind"] == "restart" else 17
    summary, first_s = turn_across_a_stream(tmp_path, count, faults=[fault | {"node": "v1"}])
    assert_safe_and_drained(summary)
    arrived_s = {trip["vehicle"]: float(trip["end_s"]) for trip in exported(tmp_path / "run", "vehicles")}
    assert arrived_s["v1"] > first_s[f"v{count + 1}", "crossing"]
    assert first_s["v1", "yielding"] < fault["at"]
    assert summary["faults_fired"] == 1


@pytest.mark.parametrize(
    ("lights", "claiming"),
    [
        (Lights.GIVE_WAY, False),
        (Lights.GIVE_WAY | Lights.FLASH, True),
        (Lights.GIVE_WAY | Lights.HAZARD, True),
        (0, True),
    ],
)
def test_only_the_give_way_light_alone_leaves_the_way_to_oncoming_traffic(lights, claiming):
    (rival,) = rivals_seen_by(ONCOMING, TURNING.seen(-6.0, 0.0, lights))
    assert POINTS.as_seen(rival).claiming == claiming


def test_nobody_waits_where_it_would_block_a_full_green():
    sweep = TURNING.crossing.sweep
    point_m, aspects = POINTS.point_m(sweep), [Aspect.RED] * len(JUNCTION.movements)
    assert POINTS.is_out_of_the_way(sweep, aspects)
    blocked = next(index for (index, _), zone in JUNCTION.conflicts[sweep].items() if zone.start_m < point_m)
    aspects[blocked] = Aspect.GREEN
    assert not POINTS.is_out_of_the_way(sweep, aspects)


ZONE = JUNCTION.conflicts[CROSSING.crossing.sweep][ONCOMING.crossing.sweep]


def rival_at(short_of_zone_m, speed_mps, lights=Lights.FLASH):
    return rivals_seen_by(CROSSING, ONCOMING.seen(short_of_zone_m - ZONE.other_start_m, speed_mps, lights))[0]


@pytest.mark.parametrize(
    ("rival", "followed"),
    [
        pytest.param(rival_at(30.0, 8.0), True, id="it follows nobody"),
        pytest.param(rival_at(-2.0, 8.0, Lights.FOLLOWING), True, id="it follows others, and is nearer"),
        pytest.param(rival_at(30.0, 8.0, Lights.FLASH | Lights.FOLLOWING), False, id="the same, but further off"),
    ],
)
def test_a_restarted_node_recalls_just_those_that_it_may_have_followed(rival, followed):
    CROSSING.vehicle.place(to_hold_m=0.2)
    sight = CROSSING.vehicle._sight(b"")
    assert may_follow(sight, CROSSING.crossing, rival) == followed
    assert bool(EarlierClaims().recall(sight, CROSSING.crossing, [rival])) == followed


def test_a_vehicle_stops_short_of_an_earlier_claim_until_that_is_made_anew():
    earlier, leader = EarlierClaims(), rival_at(30.0, 8.0)
    followed = earlier.follow([leader])
    assert earlier.stop_m(CROSSING.crossing, [leader]) == pytest.approx(CROSSING.crossing.origin_m + ZONE.start_m)
    assert earlier.still_earlier(followed, [rival_at(25.0, 8.0)]) == {"o"}
    assert earlier.still_earlier(followed, [rival_at(20.0, 8.0, Lights.FLASH | Lights.FOLLOWING)]) == set()

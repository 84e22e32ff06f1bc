"""`reservation-light` keeps greens and grants apart, and is `reservation` where no human drives."""

import pytest

from roadtalk.launch import run
from roadtalk.protocols import Lights, Trajectory
from roadtalk.protocols.reservation.messages import Grant, Request
from roadtalk.protocols.reservation_light import ReservationLight
from roadtalk.protocols.toolkit.junction import Passage
from support.runs import assert_safe_and_drained, staged
from support.scripted_junction import Car, supervisor_of, wake

ALL_ARMS = {arm: ["0,car,left", "3,car,straight"] for arm in ("north", "east", "south", "west")}
HUMAN, CONNECTED = Car("h", "north", "south"), Car("c", "east", "west")


def summary(folder, protocol, values=None):
    scenario = staged(folder, ALL_ARMS, "crossroads", {"road.arm_length": 80} | (values or {}), protocol=protocol)
    return run(scenario, placement="inline").summary


def request(car, now_s, entry_in_s):
    """For a passage at 10 m/s."""
    motion = Trajectory(now_s, -10.0 * entry_in_s, 1.0, (1000,) * (round(entry_in_s) + 6))
    passage = Passage(car.name, round(10 * now_s), car.crossing.movement.index, 4.5, motion)
    return car.name, Request(passage, None, None, now_s)


def is_granted(supervisor, now_s, bodies, car=CONNECTED, entry_in_s=2.0):
    action = wake(supervisor, now_s, bodies, [request(car, now_s, entry_in_s)])
    return any(isinstance(message, Grant) for _, message in action.outbox)


def first_green_s(supervisor, from_s=0.0):
    """The human driver stands at its hold point."""
    times_s = (from_s + step / 2 for step in range(80))
    return next(now_s for now_s in times_s if wake(supervisor, now_s, [HUMAN.seen(0.2, 0.0)]).heads)


def test_with_no_human_it_is_reservation(tmp_path):
    plain, light = (summary(tmp_path, protocol) for protocol in ("reservation", "reservation-light"))
    assert_safe_and_drained(light)
    assert light["delay_s"]["mean"] == pytest.approx(plain["delay_s"]["mean"], abs=0.1)


@pytest.mark.parametrize("values", [{"traffic.human": 0.5}, {"radio.loss": 1}], ids=["half human", "no radio"])
def test_those_that_are_not_heard_get_through_on_greens(tmp_path, values):
    assert_safe_and_drained(summary(tmp_path, "reservation-light", values))


def test_a_green_waits_until_the_holder_of_a_grant_across_it_has_entered():
    supervisor = supervisor_of(ReservationLight)
    assert is_granted(supervisor, 0.0, [], entry_in_s=8.0)
    assert first_green_s(supervisor) == 8.5


def test_a_restarted_supervisor_shows_no_green_until_the_grants_that_it_forgot_are_over():
    assert first_green_s(supervisor_of(ReservationLight, restarted=True)) > Passage.HORIZON_S


@pytest.mark.parametrize(
    ("to_hold_m", "lights", "granted"),
    [(-2.0, 0, False), (-40.0, 0, True), (160.0, Lights.FLASH, False), (160.0, 0, True)],
    ids=["inside", "gone", "claiming", "not claiming"],
)
def test_no_grant_crosses_a_driver_who_may_have_taken_the_green_however_long_ago(to_hold_m, lights, granted):
    supervisor = supervisor_of(ReservationLight)
    assert not is_granted(supervisor, first_green_s(supervisor) + 0.1, [HUMAN.seen(0.2, 0.0)])
    assert is_granted(supervisor, 100.0, [HUMAN.seen(to_hold_m, 0.0, lights)]) == granted


def test_a_grant_does_not_account_for_a_vehicle_that_has_seen_a_green_since():
    supervisor, ahead = supervisor_of(ReservationLight), Car("a", "north", "south")
    assert is_granted(supervisor, 0.0, [], ahead, entry_in_s=20.0)
    first_green_s(supervisor)
    wake(supervisor, 3.0)
    assert not is_granted(supervisor, 5.0, [ahead.seen(-2.0, 5.0)])
    assert is_granted(supervisor, 6.0, [])

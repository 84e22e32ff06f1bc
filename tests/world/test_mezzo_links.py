"""Mezzo's links alone, with no focus."""

import math

import pytest

from roadtalk.world.demand.trips import Trip
from roadtalk.world.meso.itineraries import Run, Section, Turn
from roadtalk.world.meso.links import Network, Traveller, running_speed_mps
from roadtalk.world.meso.settings import SurroundingsSettings
from roadtalk.world.network.routes import Stop
from roadtalk.world.vehicles import VehicleType

STRAIGHT_ON = Turn((), 0.0, math.inf, math.inf, 1)
FOR_EVER = (Stop(0, 0, 10.0, 1e9),)


def section(length_m, limit_mps=10.0):
    return Section(0.0, length_m, (0,), limit_mps, 1.0)


JAM = section(20)  # It holds four, and they never get out of it.


def drive(departures, until_s=2000.0, stops=(), **settings):
    """Takes (time, sections) for each vehicle. Returns by serial when each entered and when it arrived."""
    entered_s, arrived_s = {}, {}
    network = Network(
        SurroundingsSettings(**settings),
        lambda traveller, now_s: entered_s.update({traveller.serial: now_s}),
        lambda traveller: False,
        lambda traveller, now_s: arrived_s.update({traveller.serial: now_s}),
    )
    for serial, (depart_s, sections) in enumerate(departures):
        trip = Trip(id=f"v{serial}", depart_s=depart_s, type_name="car", kind=VehicleType(), roads=(), entry="", lane=0)
        runs = [
            Run(own, STRAIGHT_ON if at else None, 0.0, own.until_m, own.until_m, FOR_EVER if own is JAM else stops)
            for at, own in enumerate(sections)
        ]
        network.depart(Traveller(serial, trip, tuple(runs)))
    network.advance(until_s)
    return entered_s, arrived_s


@pytest.mark.parametrize(("per_km", "expected_mps"), [(0, 20.0), (35, 5 + 15 * 0.5**1.5), (140, 5.0), (500, 5.0)])
def test_speed_follows_mezzos_function_of_density(per_km, expected_mps):
    assert running_speed_mps(20.0, per_km / 1000, 0.25) == pytest.approx(expected_mps)


def test_a_vehicle_alone_runs_at_the_free_speed_and_the_next_at_that_of_the_density():
    road = section(1000)
    _, arrived_s = drive([(0, [road]), (5, [road])])
    assert arrived_s == pytest.approx({0: 100.0, 1: 5 + 1000 / running_speed_mps(10.0, 1 / 1000, 0.66)})


@pytest.mark.parametrize("capacity", [1.0, 0.5])
def test_a_turn_serves_a_queue_at_the_greatest_flow_of_idm(capacity):
    route = [section(1000, 13.9), section(50, 13.9)]
    _, arrived_s = drive([(0, route)] * 100, capacity=capacity, min_speed=1.0)
    assert 3600 * 99 / (arrived_s[99] - arrived_s[0]) == pytest.approx(1743 * capacity, rel=0.01)


def test_the_queue_counts_for_nothing_in_the_density():
    road, free = section(1000), section(100)
    queue = [(0, [road, JAM])] * 6  # Four fill the jam, and two are left in the queue.
    _, arrived_s = drive([*queue, (500, [road, free])])
    assert arrived_s == pytest.approx({6: 500 + 100 + 10})


@pytest.mark.parametrize(("look_back", "passes"), [(3, False), (4, True)])
def test_a_server_sees_only_so_far_down_the_queue(look_back, passes):
    road, free = section(200), section(100)
    _, arrived_s = drive([*[(0, [road, JAM])] * 7, (100, [road, free])], look_back=look_back)
    assert list(arrived_s) == [7] * passes


def test_a_full_link_backs_up_to_where_vehicles_wait_to_depart():
    route = [section(65), JAM]
    entered_s, _ = drive([(0, route)] * 30)
    assert list(entered_s) == list(range(10 + 4))


def test_two_queues_take_turns_at_a_full_link():
    left, right, slow = section(200), section(200), section(20, 0.5)
    _, arrived_s = drive([(0, [(left, right)[serial % 2], slow]) for serial in range(40)], until_s=200, min_speed=1.0)
    assert len(arrived_s) >= 12
    assert abs(sum(1 if serial % 2 else -1 for serial in arrived_s)) <= 2


@pytest.mark.parametrize(("until_s", "leaves_s"), [(0.0, 10 + 20 + 10 / 2 * (1 / 2.6 + 1 / 2.5)), (90.0, 90.0)])
def test_a_stop_costs_its_dwell_and_the_braking_or_lasts_until_its_time(until_s, leaves_s):
    _, arrived_s = drive([(0, [section(300)])], stops=(Stop(0, 0, 100.0, 20.0, until_s),))
    assert arrived_s[0] == pytest.approx(leaves_s + 20)

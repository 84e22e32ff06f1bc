import numpy as np
import pytest

from roadtalk.protocols import Command, Lights
from roadtalk.world.layouts.highway import Highway, Narrowing, Obstruction
from roadtalk.world.physics.commands import obey
from support.scripted_lanes import Bench, Put


def steered(layout, side, **vehicles):
    """No agent is awake. The vehicle called `it` is told to change lanes."""
    bench = Bench(layout.build(), "mobil", vehicles)
    bench.frozen.update(vehicles)
    obey(bench.fleet, bench.fleet.by_id["it"], Command(lane_change=side), 0.0)
    return bench


def is_changing(bench):
    return bench.of("it", "change_progress") < 1


@pytest.mark.parametrize(("kind", "speed_mps"), [("car", 36.0), ("car", 0.0), ("bus", 0.0)])
def test_a_lane_change_is_smooth_and_ends_on_the_centre_line(kind, speed_mps):
    bench = steered(Highway(), 1, it=Put(kind, 0, 50, speed_mps))
    centres, headings = [], []
    while is_changing(bench):
        bench.run(0.1)
        centres.append(bench.of("it", "centre"))
        headings.append(np.angle(bench.of("it", "facing")))
        assert bool(bench.of("it", "lights") & Lights.LEFT) == is_changing(bench)
    moves = np.diff(centres)
    assert centres[-1].imag == pytest.approx(-1.75)
    assert (moves.imag >= -1e-9).all() and (moves.imag < moves.real).all()
    assert np.abs(np.diff(headings)).max() < 0.15
    assert bench.now_s == pytest.approx(3, abs=0.15) if speed_mps else bench.now_s > 2.5


@pytest.mark.parametrize("lane", [0, 1])
def test_a_vehicle_that_changes_lanes_is_followed_on_both(lane):
    bench = steered(Highway(), 1, it=Put("truck", 0, 100, 20), behind=Put("car", lane, 60, 20)).run(1)
    assert bench.of("behind", "leader") == bench.fleet.by_id["it"].row


@pytest.mark.parametrize(
    ("layout", "side", "put"),
    [
        (Highway(), -1, Put("car", 0, 50, 20)),
        (Narrowing(), 1, Put("car", 0, 985, 0)),
        (Highway(), 1, Put("car", 0, 1480, 30)),
    ],
    ids=["no lane there", "it would not be over by the new lane's dead end", "the road ends too soon"],
)
def test_the_road_refuses_a_change_that_cannot_be_finished(layout, side, put):
    bench = steered(layout, side, it=put)
    assert not is_changing(bench)
    assert bench.lane_of("it") == put.lane


def test_a_late_change_is_over_before_the_obstacle():
    layout = Obstruction(length=200, obstacle_at=100)
    steered(layout, 1, it=Put("car", 0, 82, 8)).assert_all_through(30)

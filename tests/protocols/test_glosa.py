import math

import pytest

from roadtalk.protocols import registry
from roadtalk.protocols.signal import NextGreen, Phase
from roadtalk.protocols.signal.messages import Green
from roadtalk.protocols.toolkit.testing import Harness
from support.signal_stops import assert_glosa_halves_the_stops


def advised(green_until_s, next_green_s, queue=0, sender=None):
    """A car at full speed, 100 m before the stop line, that has heard the signal."""
    harness = Harness(registry.find_app("glosa"))
    car = harness.add_vehicle("car", "south-in", "north-out")
    car.place(to_hold_m=100, speed_mps=13.9)
    for number in range(queue):
        harness.add_vehicle(f"waiting-{number}", "south-in", "north-out", agent=False).place(to_hold_m=7 * number + 1)
    movement = car.crossing.movement.index
    greens = [Green(movement, green_until_s, False)] if green_until_s else []
    upcoming = (NextGreen(movement, next_green_s, next_green_s + 20),) if next_green_s else ()
    car.receive(sender or harness.junction.supervisor, Phase(1, greens, upcoming))
    car.wake()
    return car


def test_it_halves_the_stops_with_no_more_delay(tmp_path):
    assert_glosa_halves_the_stops(tmp_path, "crossroads", {"traffic.rate": 100, "duration": 100}, [1])


@pytest.mark.parametrize(("green_until_s", "next_green_s"), [(10, 36), (None, 3), (None, None)])
def test_it_gives_no_advice_if_the_light_will_be_green_or_is_unknown(green_until_s, next_green_s):
    assert advised(green_until_s, next_green_s).command.max_speed_mps == math.inf


@pytest.mark.parametrize("green_until_s", [None, 3])
def test_the_advised_speed_leaves_just_the_braking_distance_when_the_light_turns_green(green_until_s):
    speed_mps = advised(green_until_s, 20).agent.advised_mps
    assert 20 * speed_mps + speed_mps**2 / (2 * 2.5) == pytest.approx(100)


def test_a_queue_lowers_the_advice_but_not_below_the_least_speed():
    assert advised(None, 20, queue=3).agent.advised_mps < 0.8 * advised(None, 20).agent.advised_mps
    assert advised(None, 90).agent.advised_mps == 2


def test_it_ignores_another_junctions_signal():
    assert advised(None, 20, sender="supervisor-elsewhere").command.max_speed_mps == math.inf


def test_the_advice_ends_when_the_signal_falls_silent():
    car = advised(None, 40)
    assert car.command.max_speed_mps < 13.9
    car.harness.run(11)
    assert car.command.max_speed_mps == math.inf

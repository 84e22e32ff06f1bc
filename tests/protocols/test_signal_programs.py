"""How `signal` times a map's programs: successors, actuated phases and the letters of SUMO."""

import pytest

from roadtalk.protocols import SignalProgram
from roadtalk.protocols.signal.controller import Arrival
from roadtalk.protocols.signal.timing import ProgramTimer
from roadtalk.world.network.road import Actuation
from support.scripted_junction import ROAD, Car

SOUTH, EAST, WEST = Car("s", "south", "north"), Car("e", "east", "west"), Car("w", "west", "east")
PLACES = {car.crossing.movement.index: place for place, car in enumerate((SOUTH, EAST, WEST))}
PHASES = ((20.0, "Grr"), (3.0, "yrr"), (20.0, "rGr"), (20.0, "rrG"))
ACTUATION = Actuation(((5.0, 12.0), (3.0, 3.0), (5.0, 12.0), (5.0, 12.0)))


def arrival(car, to_hold_m, speed_mps):
    return Arrival(car.seen(to_hold_m, speed_mps), to_hold_m, [car.crossing.movement])


def green_until_s(program, arrivals_at):
    """When the green of the south ends, and every end that was promised before."""
    timer, south, promised_s = ProgramTimer(ROAD, program, PLACES, 0.0), SOUTH.crossing.movement.index, []
    for now_s in (half / 2 for half in range(60)):
        timer.advance(now_s, arrivals_at(now_s))
        if timer.letter(south) != "G":
            break
        promised_s.append(timer.green_until_s(south))
    return now_s, promised_s


@pytest.mark.parametrize(
    ("car", "passing_s", "end_s"),
    [(SOUTH, [], 5), (SOUTH, [4], 7), (SOUTH, [4, 6.5, 9, 11.5], 12), (SOUTH, [4, 8], 7), (EAST, [4], 5)],
    ids=["nobody", "one", "a stream", "too long a gap", "on red"],
)
def test_traffic_over_a_detector_prolongs_an_actuated_green(car, passing_s, end_s):
    program = SignalProgram(0.0, PHASES, actuation=ACTUATION)
    ended_s, promised_s = green_until_s(program, lambda now_s: [arrival(car, 20, 13)] * (now_s in passing_s))
    assert ended_s == max(promised_s) == end_s


@pytest.mark.parametrize("waiting", [EAST, WEST])
def test_of_several_successors_an_actuated_program_takes_the_one_with_traffic(waiting):
    timer = ProgramTimer(ROAD, SignalProgram(0.0, PHASES, ((), (2, 3), (0,), (0,)), ACTUATION), PLACES, 0.0)
    timer.advance(9.0, [arrival(waiting, 0.2, 0.0)])
    assert timer.letter(waiting.crossing.movement.index) == "G"


def test_a_phase_that_follows_itself_is_promised_as_far_as_any():
    _, promised_s = green_until_s(SignalProgram(0.0, PHASES, ((0,), (), (), ())), lambda _: [])
    assert promised_s == [30 + half / 2 for half in range(60)]

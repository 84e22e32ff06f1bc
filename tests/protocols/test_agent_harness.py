"""The public harness for testing agents, and the examples on its page."""

import re
from pathlib import Path

import pytest

from roadtalk.protocols import Action, JunctionAgent, Message, Protocol
from roadtalk.protocols.lane_schedule import LaneSchedule
from roadtalk.protocols.mobil import Mobil
from roadtalk.protocols.polling import Polling
from roadtalk.protocols.toolkit.testing import Harness

PAGE = Path(__file__).parents[2] / "docs" / "how-to" / "test-an-agent.md"
EXAMPLES = "\n".join(re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL))


class Hello(Message, frozen=True):
    number: int


class Greeter(JunctionAgent):
    """Broadcasts once a second, and notes what it hears and senses."""

    def start(self):
        self.heard, self.sensed = [], []

    def act(self, sight, inbox):
        self.heard += [(sight.now_s, sender, message.number) for sender, message, _ in inbox]
        self.sensed = [seen.id for seen in sight.others]
        action = Action(wake_s=sight.now_s + 1)
        action.broadcast(Hello(self.node.next_version()))
        return action


class Greeting(Protocol):
    vehicle = Greeter
    messages = (Hello,)


def two_greeters():
    harness = Harness(Greeting)
    return harness, harness.add_vehicle("a", "north-in", "south-out"), harness.add_vehicle("b", "east-in", "west-out")


@pytest.mark.parametrize("name", re.findall(r"^def (test_\w+)", EXAMPLES, re.MULTILINE))
def test_the_examples_in_the_manual_pass(name):
    namespace = {}
    exec(compile(EXAMPLES, str(PAGE), "exec"), namespace)
    namespace[name]()


def test_a_broadcast_waits_for_the_next_wake_and_only_the_chosen_one_is_lost():
    harness, _, b = two_greeters()
    harness.lose(Hello, nth=3)
    harness.run(3.1)
    assert b.agent.heard == [(1.0, "a", 1), (3.0, "a", 3)]
    assert [hello.number for hello in harness.sent(Hello, sender="a")] == [1, 2, 3, 4]


def test_a_vehicle_senses_only_those_in_range():
    _, a, b = two_greeters()
    a.wake()
    assert a.agent.sensed == []
    a.place(to_hold_m=20), b.place(to_hold_m=20)
    a.wake()
    assert a.agent.sensed == ["b"]


def test_a_restarted_node_has_lost_its_memory_and_its_inbox():
    harness, a, _ = two_greeters()
    harness.run(1.5)
    a.restart()
    a.wake()
    assert (a.agent.heard, a.agent.node.restarted) == ([], True)


def test_a_lane_agent_pulls_out_round_a_slow_vehicle():
    harness = Harness(Mobil, layout="narrowing", lanes=3)
    roads = list(harness.road.roads)
    car, slow = harness.add_vehicle("v1", *roads, lane=1), harness.add_vehicle("v2", *roads, lane=1, agent=False)
    car.place(odometer_m=20, speed_mps=20), slow.place(odometer_m=70, speed_mps=5)
    harness.run(0.2)
    assert car.command.lane_change


def test_a_lane_protocol_gets_the_supervisor_of_a_stretch():
    supervisor = Harness(LaneSchedule, layout="narrowing").add_supervisor()
    assert supervisor.id == supervisor.agent.stretch.supervisor


@pytest.mark.parametrize(
    ("mistake", "complaint"),
    [
        (lambda: Harness(Polling, layout="crossroad"), "crossroads"),
        (lambda: Harness(Polling).add_vehicle("v1", "north", "south-out"), "north-in"),
        (lambda: Harness(Greeting).add_supervisor(), "has no supervisor"),
        (lambda: Harness(Polling, layout="narrowing").add_supervisor(), "no paths meet"),
        (lambda: two_greeters()[0].add_vehicle("a", "west-in", "east-out"), "already"),
        (lambda: two_greeters()[1].place(speed_mps=3), "to_hold_m or odometer_m"),
    ],
)
def test_a_mistake_in_a_script_is_named(mistake, complaint):
    with pytest.raises(ValueError, match=complaint):
        mistake()

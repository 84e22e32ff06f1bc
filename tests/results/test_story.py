import pytest

from roadtalk.launch import Scenario
from roadtalk.launch.hunt.findings import explain
from roadtalk.launch.hunt.story import tell
from roadtalk.results.journal.stream import Journal
from roadtalk.results.report import collisions, page
from roadtalk.results.report.reading import Recording
from roadtalk.results.viewer.replay import Replay

CHATTY = """
from roadtalk.protocols import Action, Command, JunctionAgent, Message, Opening, Protocol

class Beacon(Message, frozen=True):
    number: int
    odometer_m: float

class Wait(Message, frozen=True):
    pass

class Vehicle(JunctionAgent):
    def start(self):
        self.number, self.go_s = 0, 0.0

    def act(self, sight, inbox):
        action = Action(wake_s=sight.now_s, state="driving")
        self.number += 1
        action.broadcast(Beacon(self.number, sight.odometer_m))
        if self.node.id == "a" and self.number == 5:
            action.broadcast(Wait())
        if any(isinstance(message, Wait) for _, message, _ in inbox):
            self.go_s = 9.0
        if sight.now_s < self.go_s:
            action.state = "waiting"
        action.command = Command(openings=(Opening(sight.crossing(self.leg).hold_m, self.go_s),))
        return action

class Chatty(Protocol):
    vehicle, messages = Vehicle, (Beacon, Wait)
"""
TRIPS = [
    {"id": "a", "roads": ["east-in", "west-out"], "arrive": 1},
    {"id": "b", "roads": ["north-in", "south-out"], "arrive": 1},
]


def explained(folder, **keys):
    (folder / "chatty.py").write_text(CHATTY)
    settled = {"road.arm_length": 70, "radio.loss": 0, "stop_on_collision": True, "trips": TRIPS, "only": ["a", "b"]}
    scenario = Scenario.load("crossroads", settled, protocol=f"{folder}/chatty.py:Chatty").replace(**keys)
    return explain(scenario.to_dict(), "collision", folder)


@pytest.fixture(scope="module")
def finding(tmp_path_factory):
    return explained(tmp_path_factory.mktemp("story"), faults=[{"kind": "blackout", "at": 0.2, "duration": 0.3}])


def test_the_story_starts_with_the_lost_message_and_folds_the_beacons(finding):
    assert "Cause: blackout at 0.2 s for 0.3 s; a sends Wait to b, lost in a blackout" in finding.story[0]
    assert "so b does not become waiting; without it there is no collision" in finding.story[1]
    assert sum("sends Beacon" in line for line in finding.story) <= 4
    assert " collides with " in finding.story[-1]
    assert tell(finding.repro.parent / "run") == finding.story


def test_the_report_and_the_viewer_show_the_cause(finding):
    folder = finding.repro.parent / "run"
    recording = Recording(Journal(folder))
    with page.style():
        section = collisions.section(recording, recording.collisions[0], 1)
    assert "Wait: blackout" in [text.get_text() for text in section.pictures[0].figure.axes[1].texts]
    first = Replay(folder).failure()[0]
    assert (first["is_cause"], first["node"]) == (True, "b")
    assert "a sends Wait to b, lost" in first["text"]
    assert len({told["gist"] for told in Replay(folder).story("b", 2)["messages"]}) == 2


def test_of_many_random_losses_the_fatal_one_is_the_cause(tmp_path):
    story = explained(tmp_path, radio={"loss": 0.9}).story
    assert "Cause: the radio's random loss; a sends Wait to b, lost on the air" in story[0]

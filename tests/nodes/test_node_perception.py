"""What a protocol's `perception` changes in a run."""

import json

import pytest

from roadtalk.launch import Scenario, run
from roadtalk.launch.scenario.build import prepare
from roadtalk.protocols import registry
from roadtalk.protocols.polling import Polling
from support.runs import assert_safe_and_drained, command_line, staged

COLUMN = {"north": ["0,car,straight", "2,car,left"], "east": ["0,car,straight", "2,bus,right"]}
WITNESS = """
from roadtalk.protocols import Action, JunctionAgent, Protocol

class Vehicle(JunctionAgent):
    def act(self, sight, inbox):
        action = Action(wake_s=sight.now_s + 0.5)
        action.measure("bodies", len(sight.others))
        action.measure("acted_s", sight.now_s)
        for seen in sight.others:
            action.count("identified" if seen.identified else "numbered")
            if seen.identified:  # v1 is the car.
                action.count("wrong", (seen.id == "v1") != (seen.length_m < 5))
        return action

class Witness(Protocol):
    vehicle = Vehicle
    perception = "{}"
"""


def witnessed(folder, perception, **sensors):
    (folder / "witness.py").write_text(WITNESS.format(perception))
    spawns = {"north": ["0,car,straight"], "east": ["0,bus,straight"]}
    protocol = f"{folder / 'witness.py'}:Witness"
    scenario = staged(folder, spawns, road={"arm_length": 60}, protocol=protocol, sensors=sensors, drain=8)
    return run(scenario, placement="inline").summary


@pytest.mark.parametrize("perception", ["raw", "tracked"])
def test_a_protocol_that_does_not_ask_for_identities_sees_only_track_numbers(tmp_path, perception):
    summary = witnessed(tmp_path, perception, identities=False)
    assert set(summary["counts"]) == {"numbered"}
    assert summary["messages"]["sent"] == 0


def test_beacons_give_each_track_the_right_radio_id(tmp_path):
    counts = witnessed(tmp_path, "identified", identities=False, noise=0.5, speed_noise=0.5, dropout=0.2)["counts"]
    assert counts["identified"] > 20
    assert not counts.get("wrong")


def test_with_exact_sensors_asking_for_tracks_changes_nothing(tmp_path):
    assert witnessed(tmp_path, "identified")["digest"] == witnessed(tmp_path, "raw")["digest"]


def test_a_tracking_agent_first_acts_once_every_body_has_been_sensed(tmp_path):
    raw, tracked = (witnessed(tmp_path, level, dropout=0.4)["measures"] for level in ("raw", "tracked"))
    assert (raw["bodies"]["min"], raw["acted_s"]["min"]) == (0, 0)
    assert (tracked["bodies"]["min"], tracked["acted_s"]["min"]) == (1, pytest.approx(1.5))


@pytest.mark.parametrize("protocol", ["reservation", "tiles", "queue", "polling", "claim-ack", "gsd"])
@pytest.mark.filterwarnings("ignore:.*may not sense each other")
def test_vehicles_cross_safely_with_poor_sensors_and_no_identities(tmp_path, protocol):
    sensors = {"identities": False, "noise": 0.5, "speed_noise": 0.5, "dropout": 0.2, "setback": 3}
    scenario = staged(tmp_path, COLUMN, road={"arm_length": 60}, protocol=protocol, sensors=sensors)
    assert_safe_and_drained(run(scenario, placement="inline").summary)


def test_every_built_in_protocol_says_what_its_safety_rests_on():
    protocols = [registry.find(name) for name in registry.BUILT_IN]
    assert all(protocol.safety_rests_on is not None for protocol in protocols)
    assert all(protocol.safety_rests_on and protocol.perception != "raw" for protocol in protocols if protocol.safe)
    assert all(protocol.messages for protocol in protocols if "messages" in protocol.safety_rests_on)


@pytest.mark.parametrize(
    ("perception", "sensors", "warning"),
    [
        ("identified", {"noise": 0.5, "speed_noise": 0.5, "dropout": 0.6}, None),
        ("identified", {"dropout": 0.7}, "safe only up to sensors.dropout"),
        ("identified", {"noise": 2}, "assumes at most sensors.noise"),
        ("identified", {"speed_noise": 2}, "assumes at most sensors.noise"),
        ("raw", {"dropout": 0.1}, "takes each imperfect sensor frame as the truth"),
    ],
)
def test_sensors_worse_than_a_safe_protocol_assumes_are_warned_of(monkeypatch, recwarn, perception, sensors, warning):
    monkeypatch.setattr(Polling, "perception", perception)
    prepare(Scenario.load("crossroads", protocol="polling", sensors=sensors, duration=5), "inline")
    assert [warning in str(caught.message) for caught in recwarn] == ([True] if warning else [])


def test_the_list_of_protocols_shows_what_safety_rests_on():
    listed = {p["name"]: p["safety_rests_on"] for p in json.loads(command_line("list", "--json")[1])["protocols"]}
    assert (listed["none"], listed["gsd"], listed["platoon"]) == ([], ["sensors"], ["sensors", "guard"])
    assert "messages, sensors" in command_line("list")[1]

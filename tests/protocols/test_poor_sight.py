"""The protocols with no supervisor's grant, where sensors are short, blind at corners, noisy or without identities."""

import warnings
from itertools import combinations

import pytest

from roadtalk.launch import run
from roadtalk.protocols import SensorSettings
from roadtalk.protocols.toolkit.junction.blind_junction import BlindJunction
from support.runs import assert_safe_and_drained, staged
from support.scripted_junction import JUNCTION, ROAD

FOUR = {"north": ["0,car,left"], "east": ["0,car,straight"], "south": ["0,car,straight"], "west": ["0,car,right"]}


def run_with(folder, protocol, values, spawns=FOUR, **keys):
    """The summary, and the warnings as one text."""
    scenario = staged(folder, spawns, "crossroads", {"road.arm_length": 45} | values, protocol=protocol, **keys)
    with warnings.catch_warnings(record=True, action="always") as caught:
        summary = run(scenario, placement="inline").summary
    assert_safe_and_drained(summary)
    return summary, " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(("range_m", "warns"), [(32, True), (40, False)])
def test_range_is_between_centres_so_it_must_reach_past_the_hold_points(tmp_path, range_m, warns):
    _, warned = run_with(tmp_path, "claim-ack", {"sensors.range": range_m, "radio.loss": 1})
    assert ("claim-ack at junction j1" in warned and "sensors.range" in warned) == warns


@pytest.mark.parametrize("protocol", ["claim-ack", "gsd"])
def test_those_that_could_meet_unseen_take_time_slots(tmp_path, protocol):
    values = {"sensors.setback": 0, "road.corner_radius": 20, "radio.loss": 1, "step": 0.2}
    assert "time slot" in run_with(tmp_path, protocol, values)[1]


def test_entries_share_a_time_slot_only_a_whole_passage_apart():
    blind = BlindJunction(ROAD, JUNCTION, SensorSettings(range=20))
    ends_s = {blind.open_until_s(entry, 1000.0) for entry in JUNCTION.contested_entries}
    assert len(ends_s) > 1
    assert all(abs(a - b) > JUNCTION.slowest_passage_s + 5 for a, b in combinations(ends_s, 2))


@pytest.mark.parametrize("node", ["v1", "v2"])
def test_a_car_whose_node_dies_in_a_blind_junction_hits_nobody(tmp_path, node):
    spawns = {"south": ["0,car,straight"], "west": ["0,car,straight"]}
    faults = [{"kind": "kill", "node": node, "at": 6, "duration": 6}]
    summary, _ = run_with(tmp_path, "priority", {"sensors.range": 45, "road.corner_radius": 40}, spawns, faults=faults)
    assert summary["faults_fired"] == 1


@pytest.mark.parametrize("protocol", ["claim-ack", "gsd", "priority", "signal-conflict"])
def test_noise_dropouts_and_no_identities_cost_only_time(tmp_path, protocol):
    sensors = {"noise": 0.5, "speed_noise": 0.5, "dropout": 0.2, "identities": False}
    assert run_with(tmp_path, protocol, {"radio.loss": 0.5}, sensors=sensors)[1] == ""

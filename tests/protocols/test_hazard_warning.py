"""Who warns, how far a warning goes, and what its receivers do."""

import random

import pytest
from msgspec.structs import replace

from roadtalk.launch import Scenario, run
from roadtalk.protocols import Action, Node, Received
from roadtalk.protocols.apps.hazard_warning import HazardWarning
from roadtalk.protocols.apps.hazard_warning.messages import HazardSettings
from roadtalk.protocols.apps.hazard_warning.relay import Relay
from roadtalk.world.layouts.networks import Bypass
from support.runs import assert_safe_and_drained, summary_of

ROAD = Bypass().build().road
WARNING = HazardWarning("v0", 1, 0, 0, "stationary-vehicle", 0, 0, 0, 0, ("main",), 1, 50, 30, 1500, False, 0, 0, 0)
SHORT = {
    "road": {"approach_length": 150, "main_length": 200, "offset": 80, "exit_length": 60},
    "duration": 21,
    "traffic.interval": 10,
    "faults": [{"kind": "breakdown", "node": "v1", "at": 18, "duration": 50}],
    "settings.hazard-warning": {"stopped_for": 1},
}


def flood(places_m, warning=WARNING, range_m=300, **settings):
    """Vehicles on a line hear one update. Returns who was warned, and how many relayed it."""
    nodes = [Node(f"v{number + 1}", 0, 0.0, ROAD, 0.1, 150, seed=1) for number in range(len(places_m))]
    relays = [Relay(node, HazardSettings(**settings), is_roadside=False) for node in nodes]
    on_air, relayed = [warning], 0
    for step in range(1, 100):
        heard, on_air = on_air, []
        for relay, x_m in zip(relays, places_m, strict=True):
            inbox = [Received("", own, step / 10) for own in heard if 0 < abs(own.sender_x_m - x_m) <= range_m]
            relay.act(step / 10, (x_m, 0.0), inbox, action := Action())
            on_air += [message for _, message in action.outbox]
        relayed += len(on_air)
    return [bool(relay.warnings) for relay in relays], relayed


def test_a_dense_queue_is_warned_from_end_to_end_with_no_storm():
    draws = random.Random(1)
    warned, relayed = flood([draws.uniform(1, 1400) for _ in range(200)])
    assert all(warned)
    assert relayed < 30


def test_a_warning_stops_at_its_radius_and_its_last_hop():
    places_m = [250, 500, 750, 1000]
    assert flood(places_m) == ([True] * 4, 4)
    assert flood(places_m, replace(WARNING, radius_m=600))[0] == [True, True, False, False]
    assert flood(places_m, max_hops=2)[0] == [True, True, True, False]


@pytest.mark.parametrize("change", [{"validity_s": 5}, {"cancelled": True}, {"roads": ("mian",)}, {"lane": 999}])
def test_a_warning_that_is_over_or_garbled_is_not_heeded(change):
    assert flood([100], replace(WARNING, **change))[0] == [False]


def test_warned_vehicles_slow_down_or_take_the_bypass(tmp_path):
    result = run(Scenario.load("hazard", SHORT), placement="inline", out=tmp_path / "run")
    unwarned = summary_of("hazard", SHORT, apps=[])
    assert_safe_and_drained(result.summary)
    assert result.summary["rerouted"] == 1  # The second vehicle was too near the fork.
    assert result.summary["delay_s"]["mean"] < unwarned["delay_s"]["mean"] - 3
    lines = [text for kind, text in zip(result.events["kind"], result.events["detail"], strict=True) if kind == "log"]
    assert lines == ["warns: emergency-braking on main_0", "warns: stationary-vehicle on main_0", "cancels its warning"]


def test_a_roadside_unit_carries_the_warning_where_no_vehicle_does():
    keys = SHORT | {"radio.range": 130, "only": ["v1", "v3"], "drain": 20}
    rsus = [{"id": f"rsu{x_m}", "x": x_m, "y": 10, "apps": ["hazard-warning"]} for x_m in (30, -80)]
    assert [summary_of("hazard", keys, rsus=own)["rerouted"] for own in ([], rsus)] == [0, 1]


def test_a_warned_vehicle_passes_at_half_its_speed():
    road = {"lanes": 2, "length": 600, "speed_limit": 20}
    trips = [
        {"id": "v1", "roads": ["highway"], "position": 300},
        {"id": "v2", "roads": ["highway"], "lane": 1, "depart": 9},
    ]
    faults = [{"kind": "breakdown", "node": "v1"}]
    keys = {"road": road, "trips": trips, "faults": faults, "tow_after": 50, "apps": ["hazard-warning"], "duration": 10}
    result = run(Scenario.load("highway", keys), placement="inline")
    assert result.vehicles["min_speed_mps"][list(result.vehicles["vehicle"]).index("v2")] == pytest.approx(10, abs=0.5)
    assert result.summary["emergency_brakes"] == 0


@pytest.mark.parametrize("protocol", ["signal", "reservation"])
def test_a_queue_at_a_red_light_or_a_dead_supervisor_is_no_hazard(protocol):
    faults = [{"kind": "kill", "node": "supervisor", "duration": 15}]
    summary = summary_of("crossroads", protocol=protocol, apps=["hazard-warning"], faults=faults, duration=15)
    assert_safe_and_drained(summary)
    assert summary["delay_s"]["max"] > 15
    assert "HazardWarning" not in summary["messages"]["by_type"]

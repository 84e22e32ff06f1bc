"""Protocols inside mesoscopic surroundings that back up into the focus, and a focus on real maps."""

import pytest

from roadtalk.launch import Scenario
from support.runs import assert_safe_and_drained
from support.soak import SEEDS, SHARED, audited, needs_shared

MEZZO = {"surroundings.model": "mezzo", "focus.radius": 20}
MIX = {"traffic.mix": {"car": 3, "van": 1, "bus": 1}}
# Short blocks and slow turns fill the roads out of the junction in focus.
CHOKED = {**MEZZO, **MIX, "focus.junctions": ["j2-1"], "road.rows": 1, "road.block_length": 110, "traffic.rate": 500}
CHOKED |= {"surroundings.capacity": 0.03, "duration": 90, "drain": 2000, "radio.loss": 0.2}
SAFE = ("reservation", "claim-ack", "polling", "tiles", "queue", "gsd", "priority", "signal", "signal-sotl")


@pytest.mark.parametrize("protocol", SAFE)
@pytest.mark.parametrize("seed", SEEDS)
def test_nobody_collides_when_the_surroundings_back_up(tmp_path, seed, protocol):
    summary = audited(Scenario.load("grid", CHOKED, protocol=protocol, seed=seed), tmp_path)
    print(protocol, summary["focus"], "emergency brakes", summary["emergency_brakes"])
    assert_safe_and_drained(summary)


@pytest.mark.parametrize("protocol", ["mobil", "p2p", "lane-schedule"])
@pytest.mark.parametrize("seed", SEEDS)
def test_nobody_collides_where_a_lane_ends_in_focus(tmp_path, seed, protocol):
    values = {**MEZZO, "focus.points": [[700, 0]], "focus.radius": 400, "duration": 60}
    assert_safe_and_drained(audited(Scenario.load("narrowing-2-1", values, protocol=protocol, seed=seed), tmp_path))


@needs_shared
@pytest.mark.short
def test_the_audit_accepts_a_junction_of_bologna_with_steered_vehicles(tmp_path):
    values = {**MEZZO, "focus.junctions": ["12"], "physics.model": "bicycle", "duration": 120, "drain": 0}
    summary = audited(Scenario.load(SHARED / "maps" / "bologna-acosta" / "run.sumocfg", values), tmp_path)
    assert (summary["verdict"], summary["collisions"]) == ("unfinished", 0)
    assert summary["focus"]["visits"] > 0

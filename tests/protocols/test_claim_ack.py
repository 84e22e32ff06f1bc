"""`claim-ack`: what an acknowledgement binds, and radios and drivers that are very slow."""

from pathlib import Path

import pytest
from msgspec.structs import replace

from roadtalk.launch import run
from roadtalk.protocols import Lights
from roadtalk.protocols.claim_ack import ClaimAck
from roadtalk.protocols.claim_ack.messages import Ack, Cancel, Claim
from roadtalk.protocols.claim_ack.peers import Peers
from roadtalk.protocols.claim_ack.states import TRANSITIONS, State
from roadtalk.protocols.toolkit import StateMachine
from roadtalk.protocols.toolkit.testing import Harness
from support.runs import assert_safe_and_drained, staged


def claimant_and_rival():
    """A car that has just claimed, a little before it must be let in, and a rival that is only a body."""
    harness = Harness(ClaimAck)
    car, rival = (
        harness.add_vehicle("v1", "south-in", "north-out"),
        harness.add_vehicle("v2", "east-in", "west-out", agent=False),
    )
    car.place(to_hold_m=0.2), rival.place(to_hold_m=0.2)
    harness.run(0.1)
    return harness, car, harness.sent(Claim)[-1]


def test_the_diagram_on_its_page_is_the_table_of_transitions():
    page = Path(__file__).parents[2] / "docs" / "protocols" / "claim-ack.md"
    assert StateMachine(TRANSITIONS, State.LURKING).mermaid() in page.read_text(encoding="utf-8")


@pytest.mark.parametrize(("sender", "older", "opens"), [("v2", 0, True), ("v2", 1, False), ("v3", 0, False)])
def test_only_the_rivals_answer_to_the_present_claim_opens_the_hold_point(sender, older, opens):
    harness, car, claim = claimant_and_rival()
    assert claim.missing == ("v2",)
    car.receive(sender, Ack(claim.junction, {"v1": claim.passage.version - older}))
    harness.run(0.2)
    assert bool(car.command.openings) == bool(car.command.lights & Lights.FLASH) == opens


def test_an_answer_that_comes_after_the_car_was_held_back_opens_nothing():
    harness, car, claim = claimant_and_rival()
    harness.run(0.7)
    car.receive("v2", Ack(claim.junction, {"v1": claim.passage.version}))
    harness.run(0.1)
    assert not car.command.openings


def test_a_late_copy_does_not_bring_back_a_cancelled_claim():
    harness, _, claim = claimant_and_rival()
    peers, version = Peers("v2", harness.junction), claim.passage.version
    peers.hear_cancel("v1", Cancel(claim.junction, version + 1), 0.1)
    peers.hear_claim("v1", claim, 0.2)
    assert not peers.standing
    peers.hear_claim("v1", replace(claim, passage=replace(claim.passage, version=version + 2)), 0.3)
    assert peers.standing["v1"].asking


@pytest.mark.parametrize(("rival_mps", "opens"), [(0, True), (13, False)])
def test_a_rival_that_is_further_off_need_not_answer_unless_it_cannot_stop(rival_mps, opens):
    harness = Harness(ClaimAck)
    harness.add_vehicle("v2", "east-in", "west-out", agent=False).place(to_hold_m=8, speed_mps=rival_mps)
    car = harness.add_vehicle("v1", "south-in", "north-out")
    car.place(to_hold_m=0.2)
    harness.run(0.5)
    assert harness.sent(Claim)[0].missing == ("v2",)
    assert bool(car.command.openings) == opens


@pytest.mark.parametrize(("late_s", "blind", "binds"), [(-0.1, False, True), (1, False, False), (1, True, True)])
def test_a_promise_bars_going_by_sight_until_the_claimant_must_be_in_view(late_s, blind, binds):
    harness, _, claim = claimant_and_rival()
    peers, junction = Peers("v2", harness.junction), harness.junction
    peers.hear_claim("v1", claim, 0.1)
    crossing_sweep, now_s = (
        next(iter(junction.conflicts[claim.passage.sweep])),
        claim.passage.entry_s(junction) + late_s,
    )
    assert not peers.binds(crossing_sweep, now_s, blind)
    peers.standing["v1"].promised = True
    assert peers.binds(crossing_sweep, now_s, blind) == binds


def test_with_no_radio_it_is_quicker_than_priority(tmp_path):
    spawns = {
        "south": ["0,car,straight"],
        "east": ["0.5,car,left"],
        "north": ["1,car,left"],
        "west": ["2,van,straight"],
    }
    scenario, delays_s = staged(tmp_path, spawns, "crossroads", {"radio.loss": 1, "step": 0.2}), {}
    for protocol in ("claim-ack", "priority"):
        summary = run(scenario.replace(protocol=protocol), placement="inline").summary
        assert_safe_and_drained(summary)
        delays_s[protocol] = summary["delay_s"]["mean"]
    assert delays_s["claim-ack"] < delays_s["priority"]


def test_seconds_of_latency_are_little_worse_than_no_radio(tmp_path):
    spawns = {"south": ["0,car,straight", "9,car,left", "22,car,straight"], "east": ["0,car,straight", "30,car,left"]}
    delays_s = []
    for radio in ({"radio.loss": 1}, {"radio.latency": 5}):
        summary = run(staged(tmp_path, spawns, "crossroads", {"step": 0.2} | radio), placement="inline").summary
        assert_safe_and_drained(summary)
        delays_s.append(summary["delay_s"]["mean"])
    assert delays_s[1] <= 1.25 * delays_s[0]


def test_slow_drivers_agree_by_radio(tmp_path):
    spawns = {"south": ["0,truck,left"], "east": ["0,car,straight"]}
    values = {"road.arm_length": 40, "road.speed_limit": 4, "traffic.limit_share": 0.3, "step": 0.2}
    summary = run(staged(tmp_path, spawns, "crossroads", values), placement="inline").summary
    assert_safe_and_drained(summary)
    assert "Ack" in summary["messages"]["by_type"]

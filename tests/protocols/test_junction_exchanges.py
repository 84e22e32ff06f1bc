"""Four vehicles meet at a crossroads, and each type of message is in turn lost, duplicated and reordered."""

import pytest

from roadtalk.launch import run
from roadtalk.protocols.reservation import Reservation
from roadtalk.protocols.reservation.messages import AskGeometry, Grant, ReservationSettings
from roadtalk.protocols.toolkit.testing import Harness
from support.runs import assert_safe_and_drained, exported, staged

MEETING = {"south": ["0,car,straight"], "east": ["0,car,straight", "2,van,left"], "north": ["0.2,car,left"]}
SHORT_ARMS = {"road.arm_length": 90}
MESSAGES = {
    "polling": ["Poll", "Call", "Go"],
    "reservation": ["AskGeometry", "Geometry", "Request", "Grant", "Refuse"],
    "claim": ["Claim", "Cancel"],
    "claim-ack": ["Claim", "Cancel", "Ack"],
}
MISHAPS = {
    "lost": {"kind": "drop"},
    "duplicated": {"kind": "duplicate", "delay": 1.5},
    "reordered": {"kind": "delay", "delay": 0.25},
}


def meet(folder, protocol, faults=(), spawns=MEETING, out=None, **keys):
    scenario = staged(folder, spawns, "crossroads", SHORT_ARMS, protocol=protocol, faults=list(faults), **keys)
    return run(scenario, placement="inline", out=out).summary


def test_with_no_protocol_they_crash(tmp_path):
    assert meet(tmp_path, "none")["verdict"] == "collision"


@pytest.mark.parametrize("mishap", MISHAPS)
@pytest.mark.parametrize(("protocol", "message"), [(name, m) for name, types in MESSAGES.items() for m in types])
def test_they_get_through_whatever_befalls_one_type(tmp_path, protocol, message, mishap):
    faults = [{**MISHAPS[mishap], "type": message, **which} for which in ({"nth": 1}, {"probability": 0.6})]
    summary = meet(tmp_path, protocol, faults)
    assert summary["faults_fired"] >= 1
    assert_safe_and_drained(summary)


def test_claim_takes_silence_for_consent_and_crashes(tmp_path):
    assert meet(tmp_path, "claim", [{"kind": "drop", "type": "Claim"}])["verdict"] == "collision"


@pytest.mark.parametrize("message", ["Claim", "Ack"])
def test_claim_ack_falls_back_to_its_sensors(tmp_path, message):
    summary = meet(tmp_path, "claim-ack", [{"kind": "drop", "type": message}])
    assert_safe_and_drained(summary)
    assert summary["counts"]["all_way_stops"] >= 2


def test_claim_ack_mixes_both_modes_when_one_vehicle_cannot_be_heard(tmp_path):
    summary = meet(tmp_path, "claim-ack", [{"kind": "partition", "node": "v1", "one_way": True}])
    assert_safe_and_drained(summary)
    assert summary["counts"]["all_way_stops"] >= 1


@pytest.mark.parametrize(("protocol", "consent"), [("polling", "Go"), ("reservation", "Grant")])
def test_nobody_enters_without_hearing_consent(tmp_path, protocol, consent):
    meet(tmp_path, protocol, [{"kind": "drop", "type": consent}], out=tmp_path / "run", drain=20)
    assert {row["lane"] for row in exported(tmp_path / "run", "trajectories")} == {
        "south-in_0",
        "east-in_0",
        "north-in_0",
    }


def test_a_vehicle_behind_the_first_reserves_before_that_one_has_entered(tmp_path):
    meet(tmp_path, "reservation", spawns={"south": ["0,car,straight", "2,car,straight"]}, out=tmp_path / "run")
    states = [(row["node"], row["detail"]) for row in exported(tmp_path / "run", "events") if row["kind"] == "state"]
    assert states.index(("v2", "cleared")) < states.index(("v1", "crossing"))


@pytest.mark.parametrize("mishap", [None, *MISHAPS])
def test_a_slot_that_is_given_back_is_taken_by_asking_again(tmp_path, mishap):
    """The bus has the junction for a long time, but its node restarts and gives that up."""
    spawns = {"south": ["0,bus,left"], "east": ["2.6,car,straight"]}
    faults = [
        {"kind": "restart", "node": "v1", "at": 3.4},
        {"kind": "drop", "sender": "v1", "type": "Request", "at": 3.4, "duration": 6},
    ]
    faults += [{**MISHAPS[mishap], "type": "Release", "probability": 1}] if mishap else []
    settings = {"reservation": {"security_factor": 3, "improve_period": 0.5}}
    scenario = staged(tmp_path, spawns, protocol="reservation", faults=faults, settings=settings)
    summary = run(scenario, placement="inline").summary
    assert_safe_and_drained(summary)
    assert summary["counts"]["earlier_slots"] >= 1
    assert summary["faults_unfired"] == []


@pytest.mark.parametrize("protocol", ["reservation", "claim-ack"])
def test_a_vehicle_gives_way_to_one_that_is_late_in_the_junction(tmp_path, protocol):
    spawns = {"south": ["0,car,straight"], "east": ["1.5,car,straight"]}
    summary = meet(tmp_path, protocol, [{"kind": "breakdown", "node": "v1", "at": 5.6, "duration": 6}], spawns)
    assert_safe_and_drained(summary)
    assert summary["by_entry_lane"]["east-in_0"]["delay_s"]["mean"] > 4


def test_a_vehicle_alone_at_a_junction_costs_one_exchange_and_a_few_wakes(tmp_path):
    summary = run(staged(tmp_path, {"south": ["0,car,left"]}, protocol="reservation"), placement="inline").summary
    assert_safe_and_drained(summary)
    assert summary["messages"]["by_type"] == {"Request": 1, "Grant": 1}
    assert summary["wakeups"] <= 13  # The supervisor's first wake and those of every ten seconds are among them.


def test_a_queue_under_reservation_does_not_fill_the_air(tmp_path):
    spawns = {"south": [f"{2 * n},car,straight" for n in range(6)]}
    faults = [{"kind": "restart", "node": "supervisor", "at": 0.0}]
    summary = run(staged(tmp_path, spawns, protocol="reservation", faults=faults), placement="inline").summary
    assert_safe_and_drained(summary)
    assert summary["messages"]["by_type"]["AskGeometry"] < 60


def test_a_vehicle_that_waits_to_be_called_asks_again_soon_after_the_one_in_front_has_gone():
    harness = Harness(Reservation, ReservationSettings(period=0.5))  # Longer than the round trip.
    harness.add_supervisor()
    car = harness.add_vehicle("car", "south-in", "north-out")
    ahead = harness.add_vehicle("ahead", "south-in", "north-out", agent=False)
    car.place(to_hold_m=100)
    ahead.place(to_hold_m=50)
    harness.run(17)
    assert len(harness.sent(AskGeometry)) == 4
    ahead.place(odometer_m=ahead.crossing.clear_m + 80)
    harness.run(3)
    assert harness.sent(Grant)

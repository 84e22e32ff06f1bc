"""Every long wait is a deadlock or a stall with the right cause."""

import pytest

from roadtalk.launch import run
from support.runs import SAMPLES, staged

TWO_ARMS = {"south": ["0,car,straight", "3,car,straight"], "north": ["1,car,straight"]}
NO_STALL = {"vehicles": 0, "longest_s": 0, "by_cause": {}}


def waiting(folder, protocol, spawns=TWO_ARMS, drain=140, **keys):
    """On short arms, vehicles stand from about 7 s on."""
    values = {"road.arm_length": 40, "step": 0.2, **{key.replace("__", "."): value for key, value in keys.items()}}
    protocol = f"{SAMPLES}/stubborn_protocols.py:{protocol}" if protocol[0].isupper() else protocol
    return run(staged(folder, spawns, "crossroads", values, protocol=protocol, drain=drain), placement="inline").summary


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"radio__loss": 0.6},
        {"radio__loss": 0.6, "radio__burst": 20, "drain": 300},
        {"faults": [{"kind": "delay", "at": 100, "nth": 1, "delay": 0.001}]},
        {"faults": [{"kind": "delay", "delay": 0.5}, {"kind": "duplicate"}, {"kind": "drop", "probability": 0.5}]},
        {"faults": [{"kind": "blackout", "at": 110, "duration": 10}]},
        {"faults": [{"kind": "freeze", "node": "*", "at": at_s, "duration": 4} for at_s in (40, 70, 100)]},
        {"faults": [{"kind": "restart", "node": "*", "at": 60}]},
    ],
    ids=str,
)
def test_a_protocol_that_never_grants_is_a_deadlock_while_the_radio_mostly_works(tmp_path, keys):
    summary = waiting(tmp_path, "NeverGrants", **keys)
    assert (summary["verdict"], summary["stalled"], summary["faults_unfired"]) == ("deadlock", NO_STALL, [])


def test_traffic_that_only_joins_the_queues_hides_no_deadlock(tmp_path):
    spawns = {"south": ["0,car,straight"], "east": [f"{time_s},car,straight" for time_s in range(0, 140, 8)]}
    assert (
        waiting(tmp_path, "NeverGrants", spawns, drain=0, road__arm_length=110, duration=145)["verdict"] == "deadlock"
    )


def test_creeping_hides_no_deadlock(tmp_path):
    assert waiting(tmp_path, "Creeps")["verdict"] == "deadlock"


@pytest.mark.parametrize(
    ("protocol", "keys", "cause"),
    [
        ("AlwaysGrants", {"radio__loss": 1}, "radio"),
        ("AlwaysGrants", {"faults": [{"kind": "partition", "node": "supervisor", "one_way": True}]}, "radio"),
        ("AlwaysGrants", {"faults": [{"kind": "delay", "delay": 600}]}, "radio"),
        ("GrantsLate", {"faults": [{"kind": "drop", "type": "Go"}]}, "radio"),
        ("GrantsLate", {"faults": [{"kind": "radio", "loss": 1, "at": 65}]}, "radio"),
        ("Announces", {"radio__range": 1}, "radio"),
        ("Announces", {"radio__unequipped": 1}, "radio"),
        ("AlwaysGrants", {"faults": [{"kind": "kill", "node": "supervisor"}]}, "fault"),
        ("AlwaysGrants", {"faults": [{"kind": "breakdown", "node": "vehicle", "at": 3.4}], "tow_after": 999}, "fault"),
    ],
    ids=str,
)
def test_a_good_protocol_that_is_cut_off_stalls(tmp_path, protocol, keys, cause):
    summary = waiting(tmp_path, protocol, {"south": ["0,car,straight"], "north": ["1,car,straight"]}, **keys)
    assert (summary["verdict"], summary["stalled"]["by_cause"]) == ("unfinished", {cause: 2})
    assert 130 < summary["stalled"]["longest_s"] < 142


def test_a_supervisor_that_never_gets_to_work_is_a_fault(tmp_path):
    faults = [{"kind": "kill", "node": "supervisor", "at": at_s, "duration": 2} for at_s in range(0, 200, 20)]
    summary = waiting(tmp_path, "reservation", {"south": ["0,car,straight"]}, faults=faults)
    assert (summary["verdict"], summary["stalled"]["by_cause"]) == ("unfinished", {"fault": 1})


def test_a_protocol_gets_time_to_recover_from_a_long_outage(tmp_path):
    faults = [{"kind": "kill", "node": "supervisor", "duration": 125}]
    summary = waiting(tmp_path, "reservation", {"south": ["0,car,straight"]}, drain=200, faults=faults)
    assert (summary["verdict"], summary["stalled"]["by_cause"]) == ("ok", {"fault": 1})


def test_a_starved_vehicle_gets_time_to_go_on_after_an_outage(tmp_path):
    spawns = {"south": ["0,car,straight"], "east": [f"{time_s},car,straight" for time_s in (10, 45, 80, 115)]}
    faults = [{"kind": "freeze", "node": "supervisor", "at": 125, "duration": 70}]
    summary = waiting(tmp_path, "StarvesTheFirst", spawns, faults=faults)
    assert (summary["verdict"], summary["stalled"]["vehicles"]) == ("ok", 1)


def test_one_that_stands_while_others_pass_is_starved_even_in_the_gaps_between_them(tmp_path):
    spawns = {"south": ["0,car,straight"], "east": [f"{time_s},car,straight" for time_s in (10, 55, 100, 145, 190)]}
    summary = waiting(tmp_path, "StarvesTheFirst", spawns)
    assert (summary["verdict"], summary["stalled"]["by_cause"]) == ("ok", {"starved": 1})
    assert summary["stalled"]["longest_s"] == pytest.approx(201 - 6, abs=2)


def test_traffic_at_the_far_side_of_a_wide_junction_is_seen(tmp_path):
    spawns = {"south": ["0,car,straight"], "north": [f"{time_s},car,right" for time_s in (10, 55, 100, 145, 190)]}
    summary = waiting(tmp_path, "StarvesTheFirst", spawns, road__lanes=4, road__lane_width=5)
    assert (summary["verdict"], summary["stalled"]["by_cause"]) == ("ok", {"starved": 1})

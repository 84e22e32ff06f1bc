from collections import Counter

import pytest

from roadtalk.broker.faults.spec import Trigger
from support.parked import Parked

PLACES = {"v1": 0, "v2": 100, "rsu": 200}
EVERYBODY_SPEAKS = {node: [(None, "Hello")] for node in PLACES}
OK = "delivered"


def broken_links(fault):
    parked = Parked(PLACES, [fault]).repeat(1, EVERYBODY_SPEAKS)
    assert [notice.change for notice in parked.notices] == ["begin"]
    return {f"{a}>{b}" for a in PLACES for b in PLACES if parked.fates(a, b) == [fault["kind"]]}


@pytest.mark.parametrize(
    ("fault", "links"),
    [
        ({"kind": "partition", "node": "supervisor"}, "rsu>v1 rsu>v2 v1>rsu v2>rsu"),
        ({"kind": "partition", "node": ["v1", "rsu"]}, "v1>v2 v2>v1 rsu>v2 v2>rsu"),
        ({"kind": "partition", "node": "v1", "one_way": True}, "v1>v2 v1>rsu"),
        ({"kind": "partition", "node": "v*", "peer": "v2", "one_way": True}, "v1>v2"),
        ({"kind": "blackout"}, "v1>v2 v1>rsu v2>v1 v2>rsu rsu>v1 rsu>v2"),
        ({"kind": "blackout", "x": 210, "radius": 50}, "rsu>v1 rsu>v2 v1>rsu v2>rsu"),
        ({"kind": "drop", "sender": "vehicle", "receiver": "vehicle"}, "v1>v2 v2>v1"),
        ({"kind": "corrupt", "node": "v2", "type": "Hel*"}, "v1>v2 v2>v1 rsu>v2 v2>rsu"),
        ({"kind": "drop", "nth": 2}, "v1>v2 v1>rsu"),
    ],
)
def test_a_fault_breaks_exactly_the_links_that_it_names(fault, links):
    assert broken_links(fault) == set(links.split())


def test_a_fault_lasts_from_its_start_until_it_heals():
    parked = Parked(PLACES, [{"kind": "blackout", "at": 0.15, "duration": 0.2}]).repeat(5, EVERYBODY_SPEAKS)
    assert parked.fates("v1", "v2") == [OK, OK, "blackout", "blackout", OK]
    assert [notice[:2] for notice in parked.notices] == [(200_000, "begin"), (400_000, "end")]


def test_a_fault_follows_its_message_within_the_same_wake():
    fault = {"kind": "kill", "node": "sender", "after": Trigger(type="Grant", nth=3)}
    parked = Parked(PLACES, [fault]).repeat(3, {"rsu": [("v1", "Grant"), ("v1", "Grant"), ("v1", "Other")]})
    assert [sent.type for sent in parked.sent.values()] == ["Grant", "Grant", "Other", "Grant"]


def test_a_delayed_message_is_overtaken_and_a_duplicate_comes_twice():
    faults = [{"kind": "delay", "nth": 1, "delay": 2.0}, {"kind": "duplicate", "nth": 2, "delay": 0.3}]
    parked = Parked(PLACES, faults, jitter=0.0).repeat(2, {"v1": [("v2", "Hello")]}).repeat(25)
    assert [(heard.serial, heard.latency_us) for heard in parked.heard] == [(2, 20_000), (2, 320_000), (1, 2_020_000)]
    assert [sent.receivers for sent in parked.sent.values()] == [1, 2]


def test_a_probability_is_met_and_its_draws_do_not_depend_on_other_faults():
    drop, other = {"kind": "drop", "probability": 0.3}, {"kind": "delay", "probability": 0.5}
    alone, second = (
        Parked(PLACES, faults).repeat(1000, {"v1": [(None, "Hello")]}).fates("v1", "v2")
        for faults in ([drop], [other, drop])
    )
    assert alone == second
    assert Counter(alone)["drop"] == pytest.approx(300, abs=45)


def test_a_radio_fault_sets_values_for_a_time_and_the_later_one_wins():
    faults = [
        {"kind": "radio", "at": 0.1, "latency": 0.05},
        {"kind": "radio", "at": 0.2, "duration": 0.1, "latency": 0},
    ]
    parked = Parked(PLACES, faults, jitter=0.0).repeat(4, {"v1": [("v2", "Hello")]})
    assert parked.latencies_us("v1", "v2") == [20_000, 50_000, 0, 50_000]


def test_a_node_stays_frozen_until_the_last_of_two_faults_heals():
    faults = [{"kind": "freeze", "node": "v2", "duration": duration_s} for duration_s in (0.2, 0.5)]
    parked = Parked(PLACES, faults).repeat(7, {"v2": [("v1", "Hello")]})
    assert [sent.sent_us for sent in parked.sent.values()] == [500_000, 600_000]


@pytest.mark.parametrize("to", ["b", None])
def test_copies_that_arrive_at_one_instant_are_all_delivered(to):
    twice = [{"kind": "duplicate", "delay": 0}, {"kind": "duplicate", "delay": 0}]
    parked = Parked({"a": 0, "b": 10}, twice)
    parked.step({"a": [(to, "Ping")]})
    parked.step({"b": []})
    assert [(heard.fate, heard.handled_us is not None) for heard in parked.heard] == [("delivered", True)] * 3

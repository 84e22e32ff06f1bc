from collections import Counter

import numpy as np
import pytest

from roadtalk.broker.core import Broker
from roadtalk.broker.faults.spec import Trigger
from roadtalk.broker.ipc_frames import Join, Reply, Send, StepGrant
from roadtalk.broker.node_state import MAX_INBOX
from roadtalk.broker.radio.settings import LinkSettings, RadioSettings
from roadtalk.results.journal.broadcasts import BroadcastLog
from support.parked import STEP_US, Parked, receptions_in

HELLO = {"a": [(None, "Hello")]}


class Pair:
    """Nodes a and b, 100 m apart."""

    def __init__(self, **radio):
        self.broker, self.log, self.time_us = Broker(RadioSettings(**radio), 1, STEP_US), BroadcastLog(), 0
        self.nodes, self.heard, self.wakes = ["a", "b"], [], []

    def step(self, leaves=(), last=False, **replies):
        joins = [] if self.time_us else [Join(node, 0, b"") for node in self.nodes]
        self.nodes = [node for node in self.nodes if node not in leaves]
        positions = np.array([0, 100][: len(self.nodes)], complex).tobytes()
        sensors = dict.fromkeys(replies, b"")
        self.broker.begin(StepGrant(self.time_us, sensors, positions, self.nodes, joins, list(leaves), last=last))
        while wakes := self.broker.next_round():
            self.wakes += wakes.values()
            self.broker.absorb({node: Reply() if w.sensors is None else replies[node] for node, w in wakes.items()})
        self.heard += receptions_in(self.broker.finish(), self.log)
        self.time_us += STEP_US


def saying(*types):
    return Reply([Send(None, name, b"") for name in types])


def test_a_node_is_handed_only_the_types_that_it_listens_for_and_the_others_are_still_recorded():
    pair = Pair()
    pair.step(a=saying("Wanted", "Other"), b=Reply(listens=["Wanted"]))
    pair.step(b=Reply())
    assert [packet.type for packet in pair.wakes[-1].broadcasts] == ["Wanted"]
    records = {(heard.serial, heard.fate, heard.handled_us, heard.distance_cm) for heard in pair.heard}
    assert records == {(1, "delivered", STEP_US, 10_000), (2, "delivered", None, 10_000)}


def test_a_wake_inside_a_step_brings_only_the_broadcasts_that_have_arrived_by_then():
    pair = Pair(latency=0.12, jitter=0)
    pair.step(a=Reply([Send(None, "Early", b""), Send("b", "Ping", b"")]))
    pair.step(a=saying("Late"))
    wake = pair.wakes[-1]
    assert (wake.time_us, [packet.type for packet in wake.broadcasts]) == (120_000, ["Early"])


@pytest.mark.parametrize("listens", [None, []])
@pytest.mark.parametrize(("ending", "fate"), [({"leaves": ["b"]}, "receiver_gone"), ({"last": True}, "run_ended")])
def test_a_broadcast_that_is_still_in_the_air_when_its_receiver_goes_is_lost(listens, ending, fate):
    pair = Pair(latency=1)
    pair.step(a=saying("Hello"), b=Reply(listens=listens))
    pair.step(**ending)
    assert [(heard.fate, heard.latency_us) for heard in pair.heard] == [(fate, None)]


@pytest.mark.parametrize("listens", [None, []])
def test_a_dead_node_receives_nothing(listens):
    pair = Pair()
    pair.step(b=Reply(listens=listens))
    pair.broker.lose("b")
    pair.step(a=saying("Hello"))
    pair.step()
    assert [heard.fate for heard in pair.heard] == ["receiver_dead"]


def test_a_mailbox_is_bounded_and_what_cannot_be_decoded_is_malformed():
    pair = Pair()
    pair.step(a=saying(*["Hello"] * (MAX_INBOX + 5)))
    pair.step(b=Reply(unreadable=[1, MAX_INBOX + 9]))
    assert Counter(heard.fate for heard in pair.heard) == {"delivered": MAX_INBOX - 1, "malformed": 1, "inbox_full": 5}
    assert np.diff(np.frombuffer(pair.wakes[-1].arrivals_us, np.int64)).min() >= 0


def test_each_kind_of_link_keeps_its_own_range_and_delay():
    places_m = {"a": 0, "b": 100, "c": 400, "rsu": 400}
    parked = Parked(places_m, jitter=0, v2i=LinkSettings(range=500, latency=0.05)).repeat(1, HELLO)
    assert [parked.latencies_us("a", node) for node in ("b", "c", "rsu")] == [[20_000], [], [50_000]]


def test_a_fault_that_a_broadcast_sets_off_spares_that_broadcast():
    fault = {"kind": "drop", "after": Trigger(type="Hello")}
    parked = Parked({"a": 0, "b": 100}, [fault]).repeat(1, {"a": [(None, "Hello"), (None, "Hello")]})
    assert parked.fates("a", "b") == ["delivered", "drop"]

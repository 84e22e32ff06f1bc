from collections import Counter
from itertools import groupby

import numpy as np
import pytest

from roadtalk.broker.core import Broker
from roadtalk.broker.ipc_frames import Join, Reply, Send, StepGrant
from roadtalk.broker.radio.settings import RadioSettings
from roadtalk.results.journal.broadcasts import BroadcastLog
from support.parked import receptions_in

STEP_US = 100_000
PLACES = {"a": 0, "b": 100, "far": 1000}


def converse(speak, steps, due=("a",), **settings):
    """Run three parked nodes. `speak(node, wake)` gives each reply. Returns the wakes and the receptions."""
    broker, wakes, receptions, mail = Broker(RadioSettings(**settings), 1, STEP_US), [], [], []
    positions, log = np.array(list(PLACES.values()), dtype=complex).tobytes(), BroadcastLog()
    for step in range(steps + 1):
        first = {"node_table": list(PLACES), "joins": [Join(node, 0, b"") for node in PLACES]} if step == 0 else {}
        awake = PLACES if step == 0 else [*due, *mail] if step < steps else ()
        broker.begin(StepGrant(step * STEP_US, dict.fromkeys(awake, b""), positions, last=step == steps, **first))
        while woken := broker.next_round():
            wakes += woken.items()
            broker.absorb({node: speak(node, wake) for node, wake in woken.items()})
        result = broker.finish()
        receptions, mail = receptions + receptions_in(result, log), result.mail
    return wakes, sorted(receptions, key=lambda reception: reception.serial)


def pings(count, to="b"):
    return lambda node, wake: Reply([Send(to, "Ping", b"")] * count if node == "a" and wake.sensors is not None else [])


def test_a_request_and_its_reply_fall_in_one_step():
    def speak(node, wake):
        if node == "a":
            return Reply([Send("b", "Ping", b"")] if wake.time_us == 0 else [])
        return Reply([Send("a", "Pong", b"") for _ in wake.inbox])

    wakes, _ = converse(speak, 1, latency=0.023, jitter=0)
    heard = [(node, wake.time_us, mail.arrived_us) for node, wake in wakes for mail in wake.inbox]
    assert heard == [("b", 30_000, 23_000), ("a", 60_000, 53_000)]


@pytest.mark.parametrize(("wake_on", "handled_us"), [(["Ping"], STEP_US), (["Other"], None)])
def test_a_broadcast_wakes_only_those_who_asked_for_its_type(wake_on, handled_us):
    def speak(node, wake):
        return Reply([Send(None, "Ping", b"")] if (node, wake.time_us) == ("a", 0) else [], wake_on=wake_on)

    (reception,) = converse(speak, 3)[1]
    assert (reception.receiver, reception.fate, reception.handled_us) == ("b", "delivered", handled_us)


@pytest.mark.parametrize(("to", "fate"), [("far", "out_of_range"), ("nobody", "receiver_gone")])
def test_a_unicast_that_cannot_arrive_has_a_fate(to, fate):
    assert [reception.fate for reception in converse(pings(1, to), 1)[1]] == [fate]


@pytest.mark.parametrize("to", ["b", None])
@pytest.mark.parametrize(("burst", "run_length"), [(1, 1 / 0.7), (5, 5)])
def test_losses_come_at_the_rate_and_in_the_bursts_asked_for(burst, run_length, to):
    fates = [reception.fate for reception in converse(pings(200, to), 100, due=("a", "b"), loss=0.3, burst=burst)[1]]
    runs = [len(list(run)) for fate, run in groupby(fates) if fate == "loss"]
    assert Counter(fates)["loss"] / len(fates) == pytest.approx(0.3, abs=0.02)
    assert np.mean(runs) == pytest.approx(run_length, rel=0.08)


@pytest.mark.parametrize("to", ["b", None])
def test_jitter_spreads_delays_evenly_and_reorders_messages(to):
    receptions = converse(pings(200, to), 10, latency=0.04, jitter=0.02)[1]
    delays_us = [reception.latency_us for reception in receptions]
    assert np.percentile(delays_us, [0, 50, 100]) == pytest.approx([20_000, 40_000, 60_000], abs=1500)
    assert delays_us[:200] != sorted(delays_us[:200])


def test_nodes_that_answer_each_other_with_no_latency_do_not_stop_the_clock():
    wakes, _ = converse(lambda node, _: Reply([Send("a", "Ping", b"")] if node == "a" else []), 1, latency=0, jitter=0)
    assert [wake.time_us for node, wake in wakes if node == "a"] == list(range(0, STEP_US, 10_000))

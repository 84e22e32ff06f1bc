"""A broker with parked nodes, for tests of the radio and of network faults."""

import numpy as np

from roadtalk.broker.core import Broker
from roadtalk.broker.faults.spec import Fault
from roadtalk.broker.ipc_frames import Join, Reply, Send, StepGrant
from roadtalk.broker.radio.settings import RadioSettings
from roadtalk.results.journal.broadcasts import BroadcastLog
from roadtalk.results.journal.records import Heard

STEP_US = 100_000


def receptions_in(result, log):
    """Of unicasts and broadcasts alike. One `log` must see all the results of a run."""
    if rows := result.broadcasts:
        log.add(rows.rows, rows.new_nodes, rows.fates)
    return result.receptions + Heard.all_of(log.take())


class Parked:
    def __init__(self, places_m, faults=(), traces=None, blocks=(), **radio):
        """Nodes whose names begin with "rsu" are supervisors. `blocks` are the buildings."""
        faults = [Fault(**fault) for fault in faults]
        self.broker = Broker(RadioSettings(**radio), 1, STEP_US, faults, traces, buildings=blocks)
        self.places_m, self._log = dict(places_m), BroadcastLog()
        self.sent, self.heard, self.notices, self.time_us = {}, [], [], 0

    def step(self, sends=None):
        """`sends` has each node's messages, as (to, type) or (to, type, size)."""
        sends, node_table = sends or {}, list(self.places_m)
        positions = np.array(list(self.places_m.values()), dtype=np.complex128).tobytes()
        grant = StepGrant(self.time_us, dict.fromkeys(sends, b""), positions)
        if not self.time_us:
            grant.node_table = node_table
            grant.joins = [
                Join(node, 0, b"", "supervisor" if node.startswith("rsu") else "vehicle") for node in node_table
            ]
        self.broker.begin(grant)
        while wakes := self.broker.next_round():
            outboxes = {node: sends[node] if wake.sensors is not None else [] for node, wake in wakes.items()}
            self.broker.absorb({node: Reply([_send(*item) for item in items]) for node, items in outboxes.items()})
        self._take(self.broker.finish())
        self.time_us += STEP_US

    def repeat(self, steps, sends=None):
        for _ in range(steps):
            self.step(sends)
        return self

    def receptions(self, sender, receiver):
        """Ends the run. In the order sent."""
        self.broker.begin(StepGrant(2**50, {}, b"", last=True))
        self._take(self.broker.finish())
        found = [h for h in self.heard if h.receiver == receiver and self.sent[h.serial].sender == sender]
        return sorted(found, key=lambda heard: heard.serial)

    def statistics(self):
        """Ends the run."""
        self.receptions("", "")
        return self.network

    def fates(self, sender, receiver):
        return [heard.fate for heard in self.receptions(sender, receiver)]

    def latencies_us(self, sender, receiver):
        return [heard.latency_us for heard in self.receptions(sender, receiver)]

    def _take(self, result):
        self.sent.update((sent.serial, sent) for sent in result.transmissions)
        self.heard += receptions_in(result, self._log)
        self.notices += result.notices
        self.network = result.network


def _send(to, message_type, size=20):
    return Send(to, message_type, bytes(size))

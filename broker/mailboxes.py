"""Broadcasts from when the radio lets them through until their receivers read them.

A reception is a row of integers, and no Python object is made for it. It is in the air until it arrives, then waits
in its receiver's mailbox, and is *settled* once its fate is final. The master gets the settled rows of each step.
"""

from collections.abc import Collection, Iterable
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from roadtalk.broker.fates import CODE, FATES
from roadtalk.broker.ipc_frames import NEVER_US, ReceptionRows
from roadtalk.broker.node_state import MAX_INBOX, Mailbox, NodeState
from roadtalk.broker.node_table import NodeTable

Rows: TypeAlias = NDArray[np.int64]

COLUMNS = SERIAL, RECEIVER, FATE, LATENCY_US, HANDLED_US, DISTANCE_CM = range(6)
NONE = -1  # In a column that has no value.
_FEW_ROWS = 500
_ROW_BYTES = 8 * len(COLUMNS)


class InAir(NamedTuple):
    """Receptions that have yet to arrive, in the order sent."""

    rows: Rows
    arrivals_us: NDArray[np.int64]
    packets: NDArray[np.object_]
    wanted: NDArray[np.bool_]  # Whether the receiver listens for that type.

    def select(self, which: NDArray[np.bool_]) -> "InAir":
        return InAir(*(column.compress(which, axis=0) for column in self))


class Mailboxes:
    def __init__(self, node_table: NodeTable) -> None:
        self._node_table = node_table
        self._in_air: list[tuple[int, InAir]] = []  # Each with its first arrival.
        self.next_arrival_us = NEVER_US
        self.roused: set[NodeState] = set()  # Those with an unread broadcast of a type that is to wake them.
        self._settled: list[Rows] = []
        self._read: list[bytearray] = []  # Rows that nodes have read in this round.
        self._names_told = 0

    def launch(self, receptions: InAir) -> None:
        if len(receptions.rows):
            first_us = int(receptions.arrivals_us.min())
            self._in_air.append((first_us, receptions))
            self.next_arrival_us = min(self.next_arrival_us, first_us)

    def land(self, now_us: int, only: Collection[NodeState] | None = None) -> None:
        """Deliver what has arrived, to all nodes or `only` to some."""
        arrived = self._take_from_air(now_us, only)
        if arrived is None:
            return
        if not arrived.wanted.all():
            self._settle_unwanted(arrived.rows.compress(~arrived.wanted, axis=0))
            arrived = arrived.select(arrived.wanted)
        if len(arrived.rows):
            self._sort_into_mailboxes(arrived)

    def take(self, station: NodeState) -> Mailbox:
        mailbox, station.mailbox = station.mailbox, Mailbox()
        self.roused.discard(station)
        return mailbox

    def note_read(self, mailbox: Mailbox, unreadable: Iterable[int]) -> None:
        """`unreadable` has the places of the packets that the node could not decode."""
        for place in unreadable:
            _rows_of(mailbox.rows)[place, FATE] = CODE["malformed"]
        self._read.append(mailbox.rows)

    def end_round(self, now_us: int) -> None:
        if self._read:
            rows = _rows_of(bytearray().join(self._read))
            rows[:, HANDLED_US] = now_us
            self.settle(rows)
            self._read.clear()

    def discard_unread(self, station: NodeState, fate: str) -> None:
        if station.mailbox.rows:
            self._fail(_rows_of(self.take(station).rows), fate)

    def close(self, stations: Collection[NodeState], fate_in_air: str) -> None:
        """Settle all that is left for nodes that leave. What they have not read was delivered all the same."""
        for station in stations:
            if station.mailbox.rows:
                self.settle(_rows_of(self.take(station).rows))
        if self._in_air and (in_air := self._take_from_air(NEVER_US, stations)) is not None:
            self._fail(in_air.rows, fate_in_air)

    def settle(self, rows: Rows) -> None:
        self._settled.append(rows)

    def take_settled(self) -> ReceptionRows | None:
        if not self._settled:
            return None
        rows, self._settled = b"".join(map(np.ndarray.tobytes, self._settled)), []
        names = self._node_table.names[self._names_told :]
        self._names_told += len(names)
        return ReceptionRows(rows, names, FATES)

    def _take_from_air(self, until_us: int, only: Collection[NodeState] | None) -> InAir | None:
        batches, taken = self._in_air, []
        self._in_air, self.next_arrival_us = [], NEVER_US
        for first_us, batch in batches:
            if first_us > until_us:
                self._in_air.append((first_us, batch))
                self.next_arrival_us = min(self.next_arrival_us, first_us)
                continue
            due = batch.arrivals_us <= until_us
            if only is not None:
                due &= _addressed_to(only, batch.rows)
            if due.all():
                taken.append(batch)
            elif due.any():
                taken.append(batch.select(due))
                self.launch(batch.select(~due))
            else:
                self.launch(batch)
        if len(taken) < 2:
            return taken[0] if taken else None
        return InAir(*map(np.concatenate, zip(*taken, strict=True)))

    def _settle_unwanted(self, rows: Rows) -> None:
        if self._node_table.dead:
            dead = _addressed_to(self._node_table.dead, rows)
            rows[dead, FATE], rows[dead, LATENCY_US] = CODE["receiver_dead"], NONE
        self.settle(rows)

    def _sort_into_mailboxes(self, arrived: InAir) -> None:
        order = np.lexsort((_narrowed(arrived.arrivals_us), _narrowed(arrived.rows[:, RECEIVER])))  # Ties stay as sent.
        rows = arrived.rows.take(order, axis=0)
        packets, arrivals_us = arrived.packets[order].tolist(), arrived.arrivals_us[order].tobytes()
        receivers, data, stations = rows[:, RECEIVER], rows.tobytes(), self._node_table.by_number
        starts = [0, *((receivers[1:] != receivers[:-1]).nonzero()[0] + 1).tolist()]
        for start, end in pairwise([*starts, len(rows)]):
            station = stations[receivers.item(start)]
            mailbox = station.mailbox
            if (full := start + MAX_INBOX - len(mailbox.packets)) < end:
                self._fail(rows[full:end], "inbox_full")
                end = full
            mailbox.packets += packets[start:end]
            mailbox.arrivals_us += arrivals_us[start * 8 : end * 8]
            mailbox.rows += data[start * _ROW_BYTES : end * _ROW_BYTES]
            if station.wake_on and any(packet.type in station.wake_on for packet in packets[start:end]):
                self.roused.add(station)

    def _fail(self, rows: Rows, fate: str) -> None:
        rows[:, FATE], rows[:, LATENCY_US] = CODE[fate], NONE
        self.settle(rows)


def _narrowed(values: NDArray[np.int64]) -> NDArray[np.integer[Any]]:
    """In the same order, and in 16 bits if they fit, which numpy sorts several times as fast."""
    if len(values) <= _FEW_ROWS:
        return values
    offsets = values - values.min()
    return offsets.astype(np.uint16) if offsets.max() < 2**16 else values


def _rows_of(data: bytearray) -> Rows:
    return np.frombuffer(data, np.int64).reshape(-1, len(COLUMNS))


def _addressed_to(stations: Collection[NodeState], rows: Rows) -> NDArray[np.bool_]:
    numbers, receivers = np.array(sorted(station.number for station in stations)), rows[:, RECEIVER]
    found: NDArray[np.bool_] = numbers.take(numbers.searchsorted(receivers), mode="clip") == receivers
    return found

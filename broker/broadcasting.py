"""Decides what becomes of a round's broadcasts, at all their receivers at once."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from roadtalk.broker.fates import ARRIVES, CODE, FATES
from roadtalk.broker.faults.injector import FaultInjector
from roadtalk.broker.ipc_frames import Packet, Transmission
from roadtalk.broker.link_watch import LinkWatch
from roadtalk.broker.mailboxes import (
    COLUMNS,
    DISTANCE_CM,
    FATE,
    HANDLED_US,
    LATENCY_US,
    NONE,
    RECEIVER,
    SERIAL,
    InAir,
    Mailboxes,
)
from roadtalk.broker.node_state import Fate, Outgoing
from roadtalk.broker.node_table import Layout, NodeTable, Pairs
from roadtalk.broker.radio.model import Radio
from roadtalk.broker.statistics.network import NetworkStatistics


class Outcomes(NamedTuple):
    """An entry for each reception, in the order sent."""

    pairs: Pairs
    fates: NDArray[np.uint8]
    delays_us: NDArray[np.int64]  # Of those that arrive.

    def one_by_one(self, which: slice = slice(None)) -> Iterator[tuple[int, int, Fate]]:
        """The frame, the receiver's place and the fate of each."""
        columns = self.pairs.frame_of, self.pairs.receivers, self.fates, self.delays_us
        for frame, place, code, delay_us in zip(*(column[which].tolist() for column in columns), strict=True):
            yield frame, place, [delay_us] if code == ARRIVES else FATES[code]


class Broadcasting:
    def __init__(
        self,
        node_table: NodeTable,
        radio: Radio,
        injector: FaultInjector,
        link_watch: LinkWatch,
        mailboxes: Mailboxes,
        statistics: NetworkStatistics,
    ) -> None:
        self._node_table = node_table
        self._radio = radio
        self._injector = injector
        self._link_watch = link_watch
        self._mailboxes = mailboxes
        self._statistics = statistics
        self._frames: list[Outgoing] = []
        self._records: list[Transmission] = []

    def add(self, frame: Outgoing, record: Transmission) -> None:
        """`flush` fills in the record's count of receivers."""
        self._frames.append(frame)
        self._records.append(record)

    def flush(self, layout: Layout, now_us: int) -> None:
        if not self._frames:
            return
        frames, records, self._frames, self._records = self._frames, self._records, [], []
        senders = np.array([frame.source.place for frame in frames])
        pairs = self._radio.audience(self._node_table.columns, layout, senders)
        outcomes = Outcomes(pairs, *self._radio.broadcast(self._node_table, frames, senders, pairs, now_us))
        if self._injector.jamming:
            outcomes = self._tampered(frames, outcomes, layout, now_us)
        if self._link_watch.peers:
            self._watch(frames, outcomes)
        self._statistics.broadcasts(now_us, self._node_table, layout.points, frames, senders, outcomes)
        counts = np.bincount(outcomes.pairs.frame_of, minlength=len(frames))
        for record, count in zip(records, counts.tolist(), strict=True):
            record.receivers = count
        if len(outcomes.fates):
            self._post(records, outcomes, now_us)

    def _tampered(self, frames: list[Outgoing], outcomes: Outcomes, layout: Layout, now_us: int) -> Outcomes:
        """After the network faults. A duplicate gets an entry of its own."""
        stations, entries = self._node_table.in_order, []
        for entry, (frame, place, fate) in enumerate(outcomes.one_by_one()):
            source, send, stamp = frames[frame]
            fate = self._injector.tamper(source, stations[place], send, stamp, fate, layout.points, now_us)
            entries += [(entry, CODE[fate], 0)] if isinstance(fate, str) else [(entry, ARRIVES, us) for us in fate]
        kept, fates, delays_us = np.array(entries, np.int64).reshape(-1, 3).T
        return Outcomes(outcomes.pairs.select(kept), fates.astype(np.uint8), delays_us)

    def _watch(self, frames: list[Outgoing], outcomes: Outcomes) -> None:
        watch, stations = self._link_watch, self._node_table.in_order
        for frame, (source, send, _) in enumerate(frames):
            if source.name not in watch.peers:
                continue
            fates: dict[str, Fate] = {}
            for _, place, fate in outcomes.one_by_one(slice(*outcomes.pairs.frame_of.searchsorted([frame, frame + 1]))):
                fates.setdefault(stations[place].name, fate)
            for receiver, fate in fates.items():
                watch.note(source.name, receiver, send.type, fate)
            watch.note_unreached(source.name, send, fates)

    def _post(self, records: list[Transmission], outcomes: Outcomes, now_us: int) -> None:
        (frame_of, receivers, distances_m), fates, delays_us = outcomes
        rows = np.empty((len(fates), len(COLUMNS)), np.int64)
        rows[:, SERIAL] = np.array([record.serial for record in records])[frame_of]
        rows[:, RECEIVER] = self._node_table.columns.numbers[receivers]
        rows[:, FATE], rows[:, LATENCY_US], rows[:, HANDLED_US] = fates, delays_us, NONE
        rows[:, DISTANCE_CM] = np.rint(distances_m * 100)
        if fates.any():
            arrives = fates == ARRIVES
            lost = rows.compress(~arrives, axis=0)
            lost[:, LATENCY_US] = NONE
            self._mailboxes.settle(lost)
            rows, frame_of, receivers = rows.compress(arrives, axis=0), frame_of[arrives], receivers[arrives]
        packets = np.fromiter((Packet(r.serial, r.sender, r.type, r.payload) for r in records), object, len(records))
        wanted = self._node_table.listeners([record.type for record in records], frame_of, receivers)
        # Never within the same instant, or two nodes could talk for ever without time passing.
        arrivals_us = np.maximum(rows[:, LATENCY_US], 1) + now_us
        self._mailboxes.launch(InAir(rows, arrivals_us, packets[frame_of], wanted))

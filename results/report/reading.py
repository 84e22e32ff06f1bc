"""Reads from a journal what a run's report shows, in memory that grows with the vehicles and not with the steps."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from roadtalk.results.export.tables import exchanges_in
from roadtalk.results.journal.records import Body, Chunk, Encounter, Event, FixedBody, TripRecord
from roadtalk.results.journal.stream import Journal
from roadtalk.world.geometry import Floats

DELIVERED = "delivered"
LATENCY_BIN_US = 500
_MOST_COUNTS = 2000
_NOTABLE = ("collision", "deadlock", "stall", "near_miss", "guard", "failure", "fault", "heal")


@dataclass(frozen=True)
class Track:
    body: Body
    time_s: Floats
    place_m: NDArray[np.complex128]
    heading_rad: Floats
    speed_mps: Floats

    @property
    def driven_m(self) -> Floats:
        return np.concatenate([[0.0], np.abs(np.diff(self.place_m)).cumsum()])


class Recording:
    """Totals come from one pass over the journal. Stretches of time are read again when they are asked for."""

    def __init__(self, journal: Journal) -> None:
        self._journal, self.header = journal, journal.header
        self._entries = list(journal.entries())
        self.end_s = self._entries[-1].until_us / 1e6 if self._entries else 0.0
        self.bodies: dict[int, Body] = {}
        self.obstacles: list[FixedBody] = []
        self.trips: list[TripRecord] = []
        self.encounters: list[Encounter] = []  # Those at junctions.
        self.notable: list[Event] = []
        self.on_road: list[tuple[float, int, int]] = []  # Time, vehicles, and those of them that stand.
        self.outside: list[tuple[float, int, int]] = []  # The same, in mesoscopic surroundings.
        self.sent: Counter[str] = Counter()
        self.fates: dict[str, Counter[str]] = defaultdict(Counter)  # By type.
        self.latencies: Counter[int] = Counter()  # By bin.
        for sent, receptions in exchanges_in(self._noting_chunks()):
            self.sent[sent.type] += 1
            self.fates[sent.type].update([heard.fate for heard in receptions])
            self.latencies.update([h.latency_us // LATENCY_BIN_US for h in receptions if h.latency_us is not None])
        self.notable.sort(key=lambda event: event.time_us)
        self.collisions = [event for event in self.notable if event.kind == "collision"]

    def _noting_chunks(self) -> Iterator[Chunk]:
        due_s = 0.0
        for chunk in map(self._journal.chunk, self._entries):
            self.bodies.update((body.serial, body) for body in chunk.bodies)
            self.obstacles += chunk.obstacles
            self.trips += chunk.trips
            self.encounters += [encounter for encounter in chunk.encounters if encounter.pet_s is not None]
            self.notable += [event for event in chunk.events if event.kind in _NOTABLE]
            for states in chunk.states:
                if (time_s := states.time_us / 1e6) >= due_s:
                    due_s, speeds_mps = time_s + self.end_s / _MOST_COUNTS, states.table["speed_mps"]
                    self.on_road.append((time_s, len(speeds_mps), int((speeds_mps < 0.1).sum())))
            for glimpse in chunk.glimpses:
                speeds_mps = glimpse.table["speed_mps"]
                self.outside.append((glimpse.time_us / 1e6, len(speeds_mps), int((speeds_mps < 0.1).sum())))
            yield chunk

    def chunks(self, from_s: float, until_s: float) -> Iterator[Chunk]:
        """Those that overlap a stretch of time."""
        within = (e for e in self._entries if e.until_us >= from_s * 1e6 and e.from_us <= until_s * 1e6)
        return map(self._journal.chunk, within)

    def tracks(self, from_s: float, until_s: float, interval_s: float = 0.0) -> list[Track]:
        """Sampled no more often than every `interval_s`, in order of entry. Each visit to the focus has its own."""
        every_us = self.header.step_us * max(round(interval_s * 1e6 / self.header.step_us), 1)
        steps = [
            states
            for chunk in self.chunks(from_s, until_s)
            for states in chunk.states
            if from_s <= states.time_us / 1e6 <= until_s and not states.time_us % every_us and states.rows
        ]
        if not steps:
            return []
        rows = np.concatenate([states.table for states in steps])
        time_s = np.repeat([states.time_us / 1e6 for states in steps], [len(states.table) for states in steps])
        order = np.argsort(rows["serial"], kind="stable")
        breaks = (np.diff(rows["serial"][order]) != 0) | (np.diff(time_s[order]) > 1.5 * every_us / 1e6)
        starts = np.concatenate([[0], breaks.nonzero()[0] + 1])
        serials = rows["serial"][order][starts]
        place_m, heading_rad, speed_mps = rows["x_m"] + 1j * rows["y_m"], rows["heading_rad"], rows["speed_mps"]
        return [
            Track(self.bodies[serial], time_s[own], place_m[own], heading_rad[own], speed_mps[own])
            for serial, own in zip(serials.tolist(), np.split(order, starts[1:]), strict=True)
            if serial in self.bodies
        ]

"""Reads from a journal what a run's report shows, in memory that grows with the vehicles and not with the steps."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Container, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from roadtalk.results.journal.records import NEAR_M, Body, Chunk, Encounter, Event, FixedBody, Heard, TripRecord
from roadtalk.results.journal.stream import Journal
from roadtalk.results.surfaces import junction_surfaces
from roadtalk.world.geometry import Floats

DELIVERED = "delivered"
LATENCY_BIN_US = 10
_MOST_COUNTS = 2000
_MOST_LOGGED = 300
_NOTABLE = ("collision", "deadlock", "stall", "near_miss", "guard", "emergency_brake", "failure", "fault", "heal")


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


class MessageCounts:
    """Takes chunks in order, with their broadcasts still in columns."""

    def __init__(self) -> None:
        self.sent: Counter[str] = Counter()
        self.fates: dict[str, Counter[str]] = defaultdict(Counter)  # By type, without those in `far`.
        self.far: Counter[str] = Counter()  # The fates of broadcasts at nodes beyond NEAR_M.
        self.latencies: Counter[int] = Counter()  # By bin.
        self._types: dict[str, int] = {}  # Numbered from 0.
        # By serial, since a reception may be journalled long after its message. Serials count up from 1.
        self._type_of, self._to_many = array("H", [0]), bytearray(1)

    def add(self, chunk: Chunk) -> None:
        self.sent.update([sent.type for sent in chunk.sent])
        self._type_of.extend([self._types.setdefault(sent.type, len(self._types)) for sent in chunk.sent])
        self._to_many.extend([sent.to_many for sent in chunk.sent])
        types = list(self._types)
        for heard in chunk.heard:
            if 0 < heard.serial < len(self._type_of):
                far = self._to_many[heard.serial] and (heard.distance_cm or 0) >= NEAR_M * 100
                (self.far if far else self.fates[types[self._type_of[heard.serial]]])[heard.fate] += 1
        self.latencies.update([h.latency_us // LATENCY_BIN_US for h in chunk.heard if h.latency_us is not None])

        table, fates = chunk.broadcasts.table(), chunk.broadcasts.fates
        type_of = np.frombuffer(self._type_of, np.uint16).take(table.serial, mode="clip").astype(np.int64)
        group = np.where(table.distance_cm < NEAR_M * 100, type_of, len(types))
        for cell, count in _counted(group * len(fates) + table.fate).items():
            number, fate = divmod(cell, len(fates))
            (self.fates[types[number]] if number < len(types) else self.far)[fates[fate]] += count
        self.latencies.update(_counted(table.latency_us[table.latency_us >= 0] // LATENCY_BIN_US))


def _counted(values: NDArray[np.int64]) -> dict[int, int]:
    distinct, counts = np.unique(values, return_counts=True)
    return dict(zip(distinct.tolist(), counts.tolist(), strict=True))


class Recording:
    """Totals come from one pass over the journal. Stretches of time are read again when they are asked for."""

    def __init__(self, journal: Journal) -> None:
        self.journal, self.header = journal, journal.header
        self._entries = list(journal.entries())
        self.surfaces = junction_surfaces(self.header)
        self.end_s = self._entries[-1].until_us / 1e6 if self._entries else 0.0
        self.bodies: dict[int, Body] = {}
        self.obstacles: list[FixedBody] = []
        self.trips: list[TripRecord] = []
        self.encounters: list[Encounter] = []  # Those at junctions.
        self.notable: list[Event] = []
        self.logged: list[Event] = []  # The first of the lines that agents logged.
        self.logged_count = 0
        self.on_road: list[tuple[float, int, int]] = []  # Time, vehicles, and those of them that stand.
        self.outside: list[tuple[float, int, int]] = []  # The same, in mesoscopic surroundings.
        self.messages = MessageCounts()
        for chunk in self._noting_chunks():
            self.messages.add(chunk)
        self.notable.sort(key=lambda event: event.time_us)
        self.collisions = [event for event in self.notable if event.kind == "collision"]

    def _noting_chunks(self) -> Iterator[Chunk]:
        due_s = 0.0
        for chunk in (self.journal.chunk(entry, heard=False) for entry in self._entries):
            self.bodies.update((body.serial, body) for body in chunk.bodies)
            self.obstacles += chunk.obstacles
            self.trips += chunk.trips
            self.encounters += [encounter for encounter in chunk.encounters if encounter.pet_s is not None]
            self.notable += [event for event in chunk.events if event.kind in _NOTABLE]
            lines = [event for event in chunk.events if event.kind == "log"]
            self.logged += lines[: _MOST_LOGGED - len(self.logged)]
            self.logged_count += len(lines)
            for states in chunk.states:
                if (time_s := states.time_us / 1e6) >= due_s:
                    due_s, speeds_mps = time_s + self.end_s / _MOST_COUNTS, states.table["speed_mps"]
                    self.on_road.append((time_s, len(speeds_mps), int((speeds_mps < 0.1).sum())))
            for glimpse in chunk.glimpses:
                speeds_mps = glimpse.table["speed_mps"]
                self.outside.append((glimpse.time_us / 1e6, len(speeds_mps), int((speeds_mps < 0.1).sum())))
            yield chunk

    def chunks(self, from_s: float, until_s: float, receivers: Container[str] = ()) -> Iterator[Chunk]:
        """Those that overlap a stretch of time. `Chunk.heard` is whole for the given receivers."""
        for entry in self._entries:
            if entry.until_us >= from_s * 1e6 and entry.from_us <= until_s * 1e6:
                chunk = self.journal.chunk(entry, heard=False)
                chunk.heard += Heard.all_of(chunk.broadcasts.select(chunk.broadcasts.at(receivers)))
                yield chunk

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

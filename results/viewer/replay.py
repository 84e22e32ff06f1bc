"""Answers the page's questions about one run from its journal, reading only the chunks that each needs."""

import math
import secrets
import threading
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from roadtalk.results.export.tables import body_of
from roadtalk.results.journal.gist import Gist, GistReader
from roadtalk.results.journal.index import LASTING, Standing
from roadtalk.results.journal.records import NEAR_M, Chunk, Drawing, Heard, Sent
from roadtalk.results.journal.stream import Entry, Journal
from roadtalk.results.story import Story
from roadtalk.world.meso.settings import ESTIMATE_PERIOD_US

WINDOW_US = 2_000_000
MOST_RECEPTIONS = 20_000  # In a window. Beyond that, an even sample of the transmissions is shown.
_FLIGHT_US = 1_000_000  # The longest for which the page draws a message.
_SETTLING_US = 12_000_000  # A reception is journalled once it is handled, and a node may sleep for ten seconds.
_STORY_US = 20_000_000
_MOST_TOLD = 1500
_CHUNKS_KEPT_US = 60_000_000
_RECEPTIONS_KEPT = 8_000_000


class Replay:
    """The journal may still be growing. Any thread may ask."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.id = secrets.token_hex(8)  # Tells a page that it is now being shown another run.
        self.journal = Journal(folder)
        self._entries: list[Entry] = []
        self._lock = threading.Lock()
        self._decoded: dict[int, Chunk] = {}  # The most recently used last.
        self._standing = lru_cache(maxsize=2)(self._standing_before)
        self.ended = False
        self._catch_up()

    def outline(self, after: int) -> dict[str, Any]:
        """The run's course so far, leaving out the first `after` chunks."""
        self._catch_up()
        chunks = [{"until_us": entry.until_us, "outline": entry.outline} for entry in self._entries[after:]]
        return {"id": self.id, "chunks": chunks}

    def window(self, number: int) -> dict[str, Any]:
        """All that is needed to draw any moment of one stretch of `WINDOW_US`."""
        step_us, known = self.journal.header.step_us, len(self._entries)
        from_us, until_us = number * WINDOW_US - step_us, (number + 1) * WINDOW_US + step_us
        reach_us = ESTIMATE_PERIOD_US if "surroundings" in self.journal.header.labels else 0  # To the next estimates.
        places = self._places(from_us - reach_us, until_us + reach_us)
        standing, chunks = self._standing(places.start), [self._chunk(place) for place in places]
        events = [event for latest in standing.events.values() for event in latest.values()]
        events += [event for chunk in chunks for event in chunk.events if event.kind in LASTING]
        drawings = [*standing.drawings.values(), *(drawing for chunk in chunks for drawing in chunk.drawings)]
        sent = self._sent(from_us - _FLIGHT_US, until_us)
        one_in = math.ceil(sum(message.receivers for message in sent) / MOST_RECEPTIONS) or 1
        receptions, settled = self._receptions(sent, {message.serial for message in sent[::one_in]})
        return {
            "known": known,
            "final": self.ended or (settled and places.stop < known),
            "obstacles": [*standing.obstacles, *(obstacle for chunk in chunks for obstacle in chunk.obstacles)],
            "bodies": [*standing.bodies.values(), *(body for chunk in chunks for body in chunk.bodies)],
            "states": [states for chunk in chunks for states in chunk.states if from_us <= states.time_us <= until_us],
            "glimpses": [
                glimpse
                for chunk in chunks
                for glimpse in chunk.glimpses
                if from_us - reach_us <= glimpse.time_us <= until_us + reach_us
            ],
            "events": [event for event in events if event.time_us <= until_us],
            "drawings": _in_force(drawings, from_us, until_us),
            "one_in": one_in,
            "messages": [_flights(message, receptions[message.serial]) for message in sent[::one_in]],
        }

    def story(self, node: str, number: int) -> dict[str, Any]:
        """One node's speeds and messages, up to the end of a window."""
        until_us = (number + 1) * WINDOW_US
        from_us = until_us - WINDOW_US - _STORY_US
        heard_of = self._sent(from_us, until_us)
        said = {message.serial for message in heard_of if message.sender == node}
        receptions, _ = self._receptions(heard_of, said, node)
        told = [
            (sent, receptions[sent.serial]) for sent in heard_of if sent.sender == node or sent.serial in receptions
        ]
        told = told[-_MOST_TOLD:]
        reader = GistReader(((sent.sender, sent.to), sent.type, sent.payload) for sent, _ in told)
        gists: dict[Gist, int] = {}
        return {
            "speeds": list(self._speeds(node, self._places(from_us, until_us))),
            "log": self._logged(node, self._places(from_us, until_us)),
            "messages": [
                {
                    "sent_us": sent.sent_us,
                    "sender": sent.sender,
                    "type": sent.type,
                    "body": body_of(sent),
                    "gist": gists.setdefault(reader.read(sent.type, sent.payload), len(gists)),
                    "receivers": sent.receivers,
                    "fates": [(heard.receiver, heard.fate, heard.latency_us) for heard in own],
                }
                for sent, own in told
            ],
        }

    def failure(self) -> list[dict[str, Any]]:
        """The lines of the story that was saved with the run, if any. Its causes come first."""
        story = Story.saved_in(self.folder) or Story([], [], 0)
        causes = [line for cause in story.causes for line in cause.lines()]
        return [
            {"time_us": line.time_us, "node": line.node, "text": line.words, "is_cause": at < len(causes)}
            for at, line in enumerate([*causes, *story.lines])
        ]

    def _catch_up(self) -> None:
        with self._lock:
            for entry in self.journal.entries(self._entries[-1] if self._entries else None):
                self._entries.append(entry)
                self.ended |= any(mark.kind == "end" for mark in entry.outline.marks)

    def _places(self, from_us: int, until_us: int) -> range:
        """Of the chunks that touch a stretch of time."""
        first = bisect_left(self._entries, from_us, key=lambda entry: entry.until_us)
        return range(first, bisect_right(self._entries, until_us, key=lambda entry: entry.from_us))

    def _chunk(self, place: int) -> Chunk:
        with self._lock:
            chunk = self._decoded.pop(place, None) or self.journal.chunk(self._entries[place], heard=False)
            # Chunks of a paced run are short and many, so the cache is bounded by the time that it covers.
            kept_us = sum(self._entries[other].until_us - self._entries[other].from_us for other in self._decoded)
            kept = sum(self._entries[other].outline.heard for other in self._decoded)
            if kept_us > _CHUNKS_KEPT_US or kept > _RECEPTIONS_KEPT:
                del self._decoded[next(iter(self._decoded))]
            self._decoded[place] = chunk
            return chunk

    def _standing_before(self, place: int) -> Standing:
        starts = range(min(place, len(self._entries) - 1), -1, -1)
        start = next((start for start in starts if self._entries[start].has_standing), None)
        standing = Standing() if start is None else self.journal.standing(self._entries[start])
        for earlier in range(start or 0, place):
            standing.advance(self._chunk(earlier))
        return standing

    def _sent(self, from_us: int, until_us: int) -> list[Sent]:
        chunks = map(
            self._chunk, self._places(from_us - self.journal.header.step_us, until_us + self.journal.header.step_us)
        )
        return [sent for chunk in chunks for sent in chunk.sent if from_us <= sent.sent_us <= until_us]

    def _receptions(
        self, sent: list[Sent], serials: set[int], receiver: str | None = None
    ) -> tuple[defaultdict[int, list[Heard]], bool]:
        """By serial, those of some of the messages and those at one receiver; and whether all are known by now."""
        found: defaultdict[int, list[Heard]] = defaultdict(list)
        if not sent:
            return found, True
        first, last, missing = sent[0], sent[-1], sum(message.receivers for message in sent)
        for place in self._places(first.sent_us - self.journal.header.step_us, last.sent_us + _SETTLING_US):
            if missing <= 0:
                break
            chunk = self._chunk(place)
            serial = chunk.broadcasts.table().serial
            within = (serial >= first.serial) & (serial <= last.serial)
            wanted = within & (np.isin(serial, list(serials)) | chunk.broadcasts.at([receiver] if receiver else []))
            rows = [heard for heard in chunk.heard if first.serial <= heard.serial <= last.serial]
            missing -= len(rows) + int(within.sum())
            for heard in rows + Heard.all_of(chunk.broadcasts.select(wanted)):
                if heard.serial in serials or heard.receiver == receiver:
                    found[heard.serial].append(heard)
        return found, missing <= 0 or self._entries[-1].from_us > last.sent_us + _SETTLING_US

    def _logged(self, node: str, places: range) -> list[tuple[int, str]]:
        events = (event for chunk in map(self._chunk, places) for event in chunk.events)
        return [(event.time_us, event.detail) for event in events if event.kind == "log" and event.node == node]

    def _speeds(self, node: str, places: range) -> Iterator[tuple[int, float]]:
        body = self._standing(places.start).bodies.get(node)
        for chunk in map(self._chunk, places):
            body = body or next((entered for entered in chunk.bodies if entered.vehicle == node), None)
            if body is None:
                continue
            for states in chunk.states:
                table = states.table
                for speed_mps in table["speed_mps"][table["serial"] == body.serial].tolist():
                    yield states.time_us, round(speed_mps, 2)


def _flights(sent: Sent, receptions: list[Heard]) -> tuple[object, ...]:
    """Each has its receiver, its latency unless it was lost, and whether it is a broadcast's to a node far away."""
    flights = [
        (
            heard.receiver,
            heard.latency_us if heard.fate == "delivered" else None,
            sent.to_many and (heard.distance_cm or 0) >= NEAR_M * 100,
        )
        for heard in receptions
    ]
    return sent.sent_us, sent.sender, sent.type, sent.to_many, flights


def _in_force(drawings: list[Drawing], from_us: int, until_us: int) -> list[Drawing]:
    at_start = {drawing.node: drawing for drawing in drawings if drawing.time_us <= from_us}
    return [*at_start.values(), *(drawing for drawing in drawings if from_us < drawing.time_us <= until_us)]

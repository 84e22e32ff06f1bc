"""What the journal keeps beside its chunks, so that a reader can start anywhere and can chart a run unread."""

from collections import Counter
from typing import Self

import numpy as np
from msgspec import Struct

from roadtalk.results.journal.records import NEAR_M, STATE_ROW, Body, Chunk, Drawing, Event, FixedBody

MARKED = ("collision", "deadlock", "failure", "fault", "heal", "end")  # The kinds of event that an outline lists.
LASTING = ("enter", "process", "state")  # The kinds that hold of a node until its next one.


class Outline(Struct, frozen=True):
    """A chunk in a few numbers."""

    marks: list[Event]
    sent: dict[str, int]  # By type.
    heard: int
    lost: int
    arrived: int
    delay_s: float  # Summed over those that arrived.
    on_road: int
    outside: int | None = None  # How many more are in mesoscopic surroundings, if the chunk has a glimpse of them.
    far: int | None = None  # Of `heard`, the broadcasts to nodes beyond NEAR_M. Older journals do not say.
    far_lost: int = 0

    @classmethod
    def of(cls, chunk: Chunk, on_road_before: int) -> Self:
        delays_s = [trip.delay_s for trip in chunk.trips if trip.status == "arrived"]
        fates = Counter([reception.fate for reception in chunk.heard]) + Counter(chunk.broadcasts.count_by_fate())
        receptions = chunk.broadcasts.table()
        far = np.bincount(receptions.fate[receptions.distance_cm >= NEAR_M * 100]).tolist()
        return cls(
            marks=[event for event in chunk.events if event.kind in MARKED],
            sent=Counter([message.type for message in chunk.sent]),
            heard=fates.total(),
            lost=fates.total() - fates["delivered"],
            arrived=len(delays_s),
            delay_s=float(sum(delays_s)),
            on_road=len(chunk.states[-1].rows) // STATE_ROW.itemsize if chunk.states else on_road_before,
            outside=len(chunk.glimpses[-1].rows) // STATE_ROW.itemsize if chunk.glimpses else None,
            far=sum(far),
            far_lost=sum(
                count for fate, count in zip(chunk.broadcasts.fates, far, strict=False) if fate != "delivered"
            ),
        )


class Standing(Struct):
    """All that earlier chunks said and that still holds, by node."""

    obstacles: list[FixedBody] = []
    bodies: dict[str, Body] = {}
    events: dict[str, dict[str, Event]] = {}  # The latest of each lasting kind.
    drawings: dict[str, Drawing] = {}

    def advance(self, chunk: Chunk) -> None:
        self.obstacles += chunk.obstacles
        self.bodies.update((body.vehicle, body) for body in chunk.bodies)
        self.drawings.update((drawing.node, drawing) for drawing in chunk.drawings)
        for event in chunk.events:
            if event.kind in LASTING:
                self.events.setdefault(event.node, {})[event.kind] = event
        for trip in chunk.trips:
            for table in (self.bodies, self.events, self.drawings):
                table.pop(trip.vehicle, None)

"""Who is served first, and how a lane that the timetable keeps out gets its turn."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from roadtalk.protocols import Sight, Trajectory
from roadtalk.protocols.tiles.clients import Client
from roadtalk.protocols.tiles.messages import TilesSettings
from roadtalk.protocols.tiles.order import best_order
from roadtalk.protocols.tiles.timetable import Timetable, Trip

_SILENCE_S = 3.0  # A lane keeps its claim to be served first for this long after it should have asked again.


class Candidate(NamedTuple):
    client: Client
    start: Trajectory  # The part of its approach that it will have driven before it hears.
    free: Trip  # What it would drive with nobody in its way.


class _Unserved(NamedTuple):
    since_s: float
    forget_s: float


class Policy:
    def __init__(self, table: Timetable, settings: TilesSettings) -> None:
        self._table, self._settings = table, settings
        self._unserved: dict[int, _Unserved] = {}  # By lane, once its first vehicle has fallen due.
        self._overdue: Trip | None = None  # Of the one lane, out of patience, for which the timetable is emptying.

    def serve(self, lanes: list[list[Candidate]], sight: Sight) -> Iterator[tuple[Candidate, Trip | None]]:
        """Each candidate that is to be answered now, with its trip if it gets one. Reserve that before the next."""
        refused: list[Trip] = []
        stopped_lanes = set()
        for candidate in self._order(lanes, sight.now_s):
            entry = candidate.free.movement.entry
            trip = None if entry in stopped_lanes else self._slot_for(candidate, refused, sight)
            if trip:
                self._unserved.pop(entry, None)
            else:
                stopped_lanes.add(entry)
            yield candidate, trip

    def _slot_for(self, candidate: Candidate, refused: list[Trip], sight: Sight) -> Trip | None:
        """Nobody takes tiles from under one that was to be served first, or a full timetable would starve that one."""
        client, start, free = candidate
        entry, now_s = free.movement.entry, sight.now_s
        if self._overdue and self._overdue.movement.entry not in self._unserved:
            self._overdue = None
        is_overdue = self._overdue is not None and self._overdue.movement.entry == entry
        # The overdue lane defers to nobody. Those refused before it may have been refused for its sake.
        seniors = [] if is_overdue else [*refused, *filter(None, [self._overdue])]
        if any(senior.tile_wait_s(free) > -math.inf for senior in seniors):
            refused.append(free)
            return None
        trip = self._table.earliest(free, client.course, start, sight)
        if not trip and self._table.barred_delays_s(free, now_s):
            refused.append(free)
            waited_s = now_s - self._unserved[entry].since_s if entry in self._unserved else 0.0
            if is_overdue or (not self._overdue and waited_s > self._settings.patience):
                self._overdue = free
        elif is_overdue:
            self._overdue = None  # It is served, or what is in its way is not the timetable.
        return trip

    def _order(self, lanes: list[list[Candidate]], now_s: float) -> list[Candidate]:
        everybody = [candidate for lane in lanes for candidate in lane]
        numbers = {candidate.free.vehicle: number for number, candidate in enumerate(everybody)}
        since_s = self._note_unserved(lanes, now_s)
        if self._settings.policy == "fcfs" or len(lanes) < 2:
            due = [
                (since_s.get(lane[0].free.vehicle, now_s) if place == 0 else now_s, place, numbers[c.free.vehicle])
                for lane in lanes
                for place, c in enumerate(lane)
                if any(behind.client.due_s <= now_s for behind in lane[place:])
            ]
            return [everybody[number] for *_, number in sorted(due)]

        waits_s = [[-math.inf if a is b else a.free.wait_s(b.free, fixed=False) for b in everybody] for a in everybody]
        barred_s = [[clash[:2] for clash in self._table.barred_delays_s(c.free, now_s)] for c in everybody]
        longest = min(since_s, key=lambda vehicle: since_s[vehicle], default=None)
        first = numbers[longest] if longest and now_s - since_s[longest] > self._settings.patience else None
        order = best_order([[numbers[c.free.vehicle] for c in lane] for lane in lanes], barred_s, waits_s, first)
        needed: list[int] = []
        for number in reversed(order):
            if everybody[number].client.due_s <= now_s or any(waits_s[number][n] > -math.inf for n in needed):
                needed.append(number)
        return [everybody[number] for number in reversed(needed)]

    def _note_unserved(self, lanes: list[list[Candidate]], now_s: float) -> dict[str, float]:
        """For the first of each lane, if it is due: since when its lane has been waiting to be served."""
        self._unserved = {entry: lane for entry, lane in self._unserved.items() if now_s < lane.forget_s}
        since_s = {}
        for client, _, free in (lane[0] for lane in lanes):
            if client.due_s <= now_s:
                entry = free.movement.entry
                since_s[client.vehicle] = self._unserved[entry].since_s if entry in self._unserved else now_s
                forget_s = now_s + _SILENCE_S + 2 * client.request.lead_s
                self._unserved[entry] = _Unserved(since_s[client.vehicle], forget_s)
        return since_s

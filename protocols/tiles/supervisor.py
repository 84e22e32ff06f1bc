"""The supervisor's side of `tiles`.

Every vehicle within reach may ask, not only the first in its lane. Its request is kept until it falls due, shortly
before the vehicle would have to slow, so that those who ask meanwhile can be weighed with it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from roadtalk.protocols import Action, Received, Sight, SupervisorAgent, Trajectory
from roadtalk.protocols.tiles.messages import Cancel, Confirm, Done, Reason, Reject, Request, TilesSettings
from roadtalk.protocols.tiles.motion import FIRM_DECEL_MPS2, Course
from roadtalk.protocols.tiles.order import best_order
from roadtalk.protocols.tiles.timetable import Timetable, Trip
from roadtalk.protocols.toolkit import size_class, stopping_distance_m
from roadtalk.protocols.toolkit.junction import INTERVAL_S, MARGIN_S, horizon_s, sample_times_s, unaccounted_for

_RETRY_S = 0.6
_SILENCE_S = 3.0  # A lane keeps its claim to be served first for this long after it last asked.
_WEIGHED_PER_LANE = 4
_HINDERED = 0.85  # Of the speed that the road allows.
_CLOSEST_HEADWAY_S = 0.5
_FURTHEST_M = 2000.0


@dataclass
class _Waiting:
    request: Request
    course: Course
    due_s: float = math.inf


class _Candidate(NamedTuple):
    waiting: _Waiting
    start: Trajectory  # The part of its approach that it will have driven before it hears.
    free: Trip


class Supervisor(SupervisorAgent[TilesSettings]):
    def start(self) -> None:
        self._table = Timetable(self.node.road, self.junction, self.settings, self.node.step_s)
        self._newest: dict[str, tuple[int, float]] = {}  # The least version that is not stale, and when it was heard.
        self._waiting: dict[str, _Waiting] = {}
        self._confirms: dict[str, tuple[Confirm, float]] = {}  # Each is repeated for as long as it is of use.
        self._unserved: dict[int, tuple[float, float]] = {}  # By lane: when its first fell due, and when it last did.
        self._overdue: dict[int, Trip] = {}  # At most one lane, out of patience, for which the timetable is emptying.
        # A restarted supervisor cannot know what it granted, so it waits until that must have run out.
        self._horizon_s = horizon_s(self.junction)
        self._closed_until_s = self.node.started_s + self._horizon_s + 2 * MARGIN_S if self.node.incarnation else 0.0

    def act(self, sight: Sight, inbox: Sequence[Received]) -> Action:
        action, before = Action(), list(self._table.trips.values())
        for sender, message, _ in inbox:
            if isinstance(message, Request | Cancel | Done) and message.version >= self._newest.get(sender, (0,))[0]:
                self._hear(sender, message, sight.now_s, action)
        if sight.fresh:
            self._table.forget(sight.now_s)
            self._newest = {
                name: heard for name, heard in self._newest.items() if sight.now_s - heard[1] < 2 * self._horizon_s
            }
            if any(waiting.due_s <= sight.now_s for waiting in self._waiting.values()):
                self._decide(sight, action)
            self._confirms = {name: pair for name, pair in self._confirms.items() if sight.now_s < pair[1]}
            for vehicle, (confirm, _) in self._confirms.items():
                action.send(vehicle, confirm)
        action.wake_by(sight.now_s if self._confirms else min([math.inf, *(w.due_s for w in self._waiting.values())]))
        if before != list(self._table.trips.values()):
            drawn = (overlay for trip in self._table.trips.values() for overlay in trip.overlays)
            action.overlays = [overlay for overlay in drawn if overlay.until_s > sight.now_s]
        return action

    def _hear(self, vehicle: str, message: Request | Cancel | Done, now_s: float, action: Action) -> None:
        trip, least = self._table.trips.get(vehicle), self._newest.get(vehicle, (-1,))[0]
        if isinstance(message, Request) and message.version == least and (trip or vehicle in self._waiting):
            if trip:
                action.send(vehicle, Confirm(message.version, trip.motion))
            else:
                action.send(vehicle, Reject(message.version, "early", self._waiting[vehicle].due_s))
            return
        self._newest[vehicle] = message.version + (not isinstance(message, Request)), now_s
        self._waiting.pop(vehicle, None)
        self._confirms.pop(vehicle, None)
        if isinstance(message, Done):
            if trip:
                trip.done = True
            return
        self._table.trips.pop(vehicle, None)
        if isinstance(message, Request):
            self._admit(vehicle, message, now_s, action)

    def _admit(self, vehicle: str, request: Request, now_s: float, action: Action) -> None:
        if not self._is_valid(request):
            action.send(vehicle, Reject(request.version, "invalid", now_s + _RETRY_S))
        elif now_s < self._closed_until_s:
            action.send(vehicle, Reject(request.version, "restarting", min(self._closed_until_s, now_s + 2 * _RETRY_S)))
        else:
            movement = self.junction.movements[request.way.movement]
            course = Course(self.node.road, movement, request.way, request.approach.start_m)
            waiting = self._waiting[vehicle] = _Waiting(request, course)
            waiting.due_s = self._due_s(vehicle, waiting)
            if waiting.due_s > now_s + self.node.step_s:
                action.send(vehicle, Reject(request.version, "early", waiting.due_s))

    def _is_valid(self, request: Request) -> bool:
        way, approach = request.way, request.approach
        if (way.movement, size_class(way.kind.length)) not in self.junction.conflicts:
            return False
        hold_m = self.junction.movements[way.movement].hold_m
        on_the_map = all(0 <= lane < len(self.node.road.lanes) for lane in way.lanes)
        before_hold = hold_m - _FURTHEST_M < approach.start_m and approach.positions_m[-1] <= hold_m < way.arrival_m
        short_enough = len(approach.speeds_cmps) + 1 < len(sample_times_s(self.junction))
        return on_the_map and before_hold and approach.interval_s == INTERVAL_S and short_enough

    def _due_s(self, vehicle: str, waiting: _Waiting) -> float:
        """In time for an answer to arrive before the vehicle gets near, is held up, or has to brake."""
        request, course, approach = waiting.request, waiting.course, waiting.request.approach
        due_s = approach.end_s - 2 * _RETRY_S
        for sample, (at_m, speed_cmps) in enumerate(zip(approach.positions_m, approach.speeds_cmps, strict=True)):
            speed_mps = speed_cmps / 100
            must_brake = at_m + stopping_distance_m(speed_mps, FIRM_DECEL_MPS2) + speed_mps * INTERVAL_S > course.wait_m
            near = course.soonest_s(at_m, speed_mps) < self.settings.notice - request.lead_s
            if must_brake or near or speed_mps < _HINDERED * course.cap_mps(at_m):
                due_s = min(due_s, approach.start_s + (sample - 1) * INTERVAL_S)
                break
        if leader := self._table.trips.get(request.in_front or ""):
            own = Trip(self._table, vehicle, request.way, approach)
            guard = own.guards[0]._replace(headway_s=min(own.guards[0].headway_s, _CLOSEST_HEADWAY_S))
            if (limit_m := leader.limit_m(own, guard, own.times_s)) is not None:
                too_close = guard.reach_m(own.fronts_m, own.speeds_mps) > limit_m
                due_s = min(due_s, float(np.min(own.times_s[too_close], initial=math.inf)) - _RETRY_S)
        return due_s - request.lead_s

    def _decide(self, sight: Sight, action: Action) -> None:
        """Answer every request that is due, and those that the chosen order serves before them."""
        refused: list[Trip] = []
        stopped_lanes = set()
        for candidate in self._order(self._candidates(sight, action), sight.now_s):
            entry = candidate.free.movement.entry
            if entry not in stopped_lanes and (trip := self._slot_for(candidate, refused, sight)):
                self._confirm(trip, candidate.start.end_s, sight.now_s, action)
            else:
                stopped_lanes.add(entry)
                self._reject(candidate.free.vehicle, "full", sight.now_s, action)

    def _slot_for(self, candidate: _Candidate, refused: list[Trip], sight: Sight) -> Trip | None:
        """Nobody takes tiles from under one that was to be served first, or a full timetable would starve that one."""
        waiting, start, free = candidate
        entry, now_s = free.movement.entry, sight.now_s
        overdue = [trip for lane, trip in self._overdue.items() if lane != entry and lane in self._unserved]
        if any(other.tile_wait_s(free) > -math.inf for other in (*refused, *overdue)):
            refused.append(free)
        elif trip := self._table.earliest(free, waiting.course, start, sight):
            return trip
        elif self._table.barred_delays_s(free, now_s):
            refused.append(free)
            if not overdue and now_s - self._unserved.get(entry, (now_s,))[0] > self.settings.patience:
                self._overdue = {entry: free}
        else:
            self._overdue.pop(entry, None)  # What is in its way is not the timetable.
        return None

    def _candidates(self, sight: Sight, action: Action) -> list[list[_Candidate]]:
        """By lane and from the front, those that could be served now. Others that are due are rejected."""
        now_s, trips = sight.now_s, self._table.trips
        lanes: dict[int, list[_Candidate]] = {}
        strangers = unaccounted_for(self.junction, sight.others, trips)
        for vehicle, waiting in sorted(self._waiting.items(), key=lambda item: -item[1].request.approach.at(now_s)[0]):
            request, way = waiting.request, waiting.request.way
            entry = self.junction.movements[way.movement].entry
            lane = lanes.setdefault(entry, [])
            leader = lane[-1].free if lane else trips.get(request.in_front or "")
            sweep = way.movement, size_class(way.kind.length)
            reason: Reason = "full"
            if request.in_front and not (
                leader and (leader.vehicle, leader.movement.entry) == (request.in_front, entry)
            ):
                reason = "in_front"
            elif any(s.seen.id != vehicle and s.may_conflict(self.junction, sweep) for s in strangers):
                reason = "obstructed"
            elif not (start := _start_of(request, now_s)):
                reason = "invalid"
            elif len(lane) < _WEIGHED_PER_LANE and (motion := waiting.course.trip(start, (), way.room_m)):
                lane.append(_Candidate(waiting, start, Trip(self._table, vehicle, way, motion)))
                continue
            if waiting.due_s <= now_s:
                self._reject(vehicle, reason, now_s, action)
        return [lane for lane in lanes.values() if lane]

    def _order(self, lanes: list[list[_Candidate]], now_s: float) -> list[_Candidate]:
        everybody = [candidate for lane in lanes for candidate in lane]
        numbers = {candidate.free.vehicle: number for number, candidate in enumerate(everybody)}
        since_s = self._note_unserved(lanes, now_s)
        if self.settings.policy == "fcfs" or len(lanes) < 2:
            due = [
                (since_s.get(lane[0].free.vehicle, now_s) if place == 0 else now_s, place, numbers[c.free.vehicle])
                for lane in lanes
                for place, c in enumerate(lane)
                if any(behind.waiting.due_s <= now_s for behind in lane[place:])
            ]
            return [everybody[number] for *_, number in sorted(due)]

        waits_s = [[-math.inf if a is b else a.free.wait_s(b.free, fixed=False) for b in everybody] for a in everybody]
        barred_s = [[clash[:2] for clash in self._table.barred_delays_s(c.free, now_s)] for c in everybody]
        longest = min(since_s, key=lambda vehicle: since_s[vehicle], default=None)
        first = numbers[longest] if longest and now_s - since_s[longest] > self.settings.patience else None
        order = best_order([[numbers[c.free.vehicle] for c in lane] for lane in lanes], barred_s, waits_s, first)
        needed: list[int] = []
        for number in reversed(order):
            if everybody[number].waiting.due_s <= now_s or any(waits_s[number][n] > -math.inf for n in needed):
                needed.append(number)
        return [everybody[number] for number in reversed(needed)]

    def _note_unserved(self, lanes: list[list[_Candidate]], now_s: float) -> dict[str, float]:
        """For the first of each lane, if it is due: since when its lane has been waiting to be served."""
        self._unserved = {lane: times_s for lane, times_s in self._unserved.items() if now_s - times_s[1] < _SILENCE_S}
        since_s = {}
        for waiting, _, free in (lane[0] for lane in lanes):
            if waiting.due_s <= now_s:
                since_s[free.vehicle] = self._unserved.get(free.movement.entry, (now_s,))[0]
                self._unserved[free.movement.entry] = since_s[free.vehicle], now_s
        return since_s

    def _confirm(self, trip: Trip, useful_until_s: float, now_s: float, action: Action) -> None:
        for other in self._table.trips.values():
            behind = other.movement.entry == trip.movement.entry and trip.is_ahead_of(other, now_s)
            if behind and trip.wait_s(other, fixed=True) > _CLOSEST_HEADWAY_S:
                # Until it gives its tiles back, they stay reserved.
                action.send(other.vehicle, Reject(self._newest[other.vehicle][0], "in_front", now_s))
        self._table.trips[trip.vehicle] = trip
        self._unserved.pop(trip.movement.entry, None)
        self._overdue.pop(trip.movement.entry, None)
        version = self._waiting.pop(trip.vehicle).request.version
        self._confirms[trip.vehicle] = Confirm(version, trip.motion), useful_until_s
        for vehicle, waiting in self._waiting.items():
            if waiting.request.in_front == trip.vehicle:
                waiting.due_s = self._due_s(vehicle, waiting)

    def _reject(self, vehicle: str, reason: Reason, now_s: float, action: Action) -> None:
        # Retries fall together, so that those of different lanes are weighed against each other.
        retry_s = (math.floor(now_s / _RETRY_S + 0.5) + 1) * _RETRY_S
        action.send(vehicle, Reject(self._waiting.pop(vehicle).request.version, reason, retry_s))


def _start_of(request: Request, now_s: float) -> Trajectory | None:
    """None if the approach ends before an answer could arrive."""
    approach = request.approach
    first = max(int((now_s - approach.start_s) / INTERVAL_S + 1e-6), 0)
    last = max(math.ceil((now_s + request.lead_s - approach.start_s) / INTERVAL_S - 1e-6), first + 1)
    if last >= len(approach.speeds_cmps) or approach.start_s > now_s + INTERVAL_S:
        return None
    start_s = approach.start_s + first * INTERVAL_S
    return Trajectory(start_s, approach.positions_m[first], INTERVAL_S, approach.speeds_cmps[first : last + 1])

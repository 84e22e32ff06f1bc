"""The supervisor's side of `tiles`.

Every vehicle within reach may ask, not only the first in its lane. Its request is kept until it falls due, shortly
before the vehicle would have to slow, so that those who ask meanwhile can be weighed with it.
"""

import math
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from roadtalk.protocols import Action, Received, Sight, SupervisorAgent, Trajectory
from roadtalk.protocols.tiles.clients import Client, Event, State
from roadtalk.protocols.tiles.messages import Cancel, Confirm, Done, Reason, Reject, Request, TilesSettings
from roadtalk.protocols.tiles.motion import FIRM_DECEL_MPS2, Course
from roadtalk.protocols.tiles.policy import Candidate, Policy
from roadtalk.protocols.tiles.timetable import Timetable, Trip
from roadtalk.protocols.toolkit import RestartWait, VersionFilter, size_class, stopping_distance_m
from roadtalk.protocols.toolkit.junction import Passage, unaccounted_for

_RETRY_S = 0.6
_MEMORY_S = 50.0
_WEIGHED_PER_LANE = 4
_HINDERED = 0.85  # Of the speed that the road allows.
_CLOSEST_HEADWAY_S = 0.5
_FURTHEST_M = 2000.0
_SHORTEST_INTERVAL_S = 0.2


class Supervisor(SupervisorAgent[TilesSettings]):
    def start(self) -> None:
        self._table = Timetable(self.node.road, self.junction, self.settings, self.node.step_s)
        self._policy = Policy(self._table, self.settings)
        self._clients: dict[str, Client] = {}
        self._versions = VersionFilter(_MEMORY_S)
        self._restart = RestartWait(self.node, Passage.HORIZON_S)

    def act(self, sight: Sight, inbox: Sequence[Received]) -> Action:
        action, now_s, before = Action(), sight.now_s, list(self._table.trips.values())
        for sender, message, _ in inbox:
            # A Cancel or a Done outranks the request of the same version.
            ours = isinstance(message, Request | Cancel | Done) and message
            if ours and self._versions.accept(sender, (ours.version, not isinstance(ours, Request)), now_s):
                self._hear(sender, ours, now_s, action)
        if sight.fresh:
            for trip in self._table.over_by(now_s):
                self._fire(self._clients[trip.vehicle], Event.TRIP_OVER)
            if any(client.due_s <= now_s for client in self._pending()):
                self._decide(sight, action)
        for client in self._clients.values():
            if client.state is State.PENDING:
                action.wake_by(client.due_s)
            elif client.confirm and now_s < client.repeat_until_s:
                action.wake_by(now_s)
                if sight.fresh:
                    action.send(client.vehicle, replace(client.confirm, sent_s=now_s))
        if before != list(self._table.trips.values()):
            drawn = (overlay for trip in self._table.trips.values() for overlay in trip.overlays)
            action.overlays = [overlay for overlay in drawn if overlay.until_s > now_s]
        return action

    def _fire(self, client: Client, event: Event) -> None:
        """Change a client's state, and keep the timetable in line with it."""
        client.fire(event)
        if client.state is State.THROUGH:
            self._table.trips[client.vehicle].done = True
        elif client.state is State.CLOSED:
            del self._clients[client.vehicle]
            self._table.trips.pop(client.vehicle, None)

    def _pending(self) -> list[Client]:
        return [client for client in self._clients.values() if client.state is State.PENDING]

    def _hear(self, vehicle: str, message: Request | Cancel | Done, now_s: float, action: Action) -> None:
        client = self._clients.get(vehicle)
        if client and message.version < client.request.version:
            return  # A slow vehicle's trip can outlast the memory of the filter.
        if client and isinstance(message, Done):
            if client.state is not State.THROUGH:
                self._fire(client, Event.DONE if client.state is State.RESERVED else Event.WITHDRAW)
        elif client and isinstance(message, Request) and message.version == client.request.version:
            answer = client.confirm or Reject(message.version, "early", client.due_s)
            action.send(vehicle, replace(answer, sent_s=now_s))
        else:
            if client:
                self._fire(client, Event.WITHDRAW)
            if isinstance(message, Request):
                self._admit(vehicle, message, now_s, action)

    def _admit(self, vehicle: str, request: Request, now_s: float, action: Action) -> None:
        if not self._is_valid(request):
            action.send(vehicle, Reject(request.version, "invalid", now_s + _RETRY_S, now_s))
        elif not self._restart.is_over(now_s):
            retry_s = min(self._restart.until_s, now_s + 2 * _RETRY_S)
            action.send(vehicle, Reject(request.version, "restarting", retry_s, now_s))
        else:
            movement, approach = self.junction.movements[request.way.movement], request.approach
            course = Course(self.node.road, movement, request.way, approach.start_m, now_s, approach.interval_s)
            client = self._clients[vehicle] = Client(vehicle, request, course)
            client.due_s = self._due_s(client)
            if client.due_s > now_s + self.node.step_s:
                action.send(vehicle, Reject(request.version, "early", client.due_s, now_s))

    def _is_valid(self, request: Request) -> bool:
        way, approach = request.way, request.approach
        if (way.movement, size_class(way.kind.length)) not in self.junction.conflicts:
            return False
        hold_m = self.junction.movements[way.movement].hold_m
        on_the_map = all(0 <= lane < len(self.node.road.lanes) for lane in way.lanes)
        before_hold = hold_m - _FURTHEST_M < approach.start_m and approach.positions_m[-1] <= hold_m < way.arrival_m
        return on_the_map and before_hold and approach.interval_s >= _SHORTEST_INTERVAL_S

    def _due_s(self, client: Client) -> float:
        """In time for an answer to arrive before the vehicle gets near, is held up, or has to brake."""
        request, course, approach = client.request, client.course, client.request.approach
        due_s, interval_s = approach.end_s - 2 * _RETRY_S, approach.interval_s
        for sample, (at_m, speed_cmps) in enumerate(zip(approach.positions_m, approach.speeds_cmps, strict=True)):
            speed_mps = speed_cmps / 100
            must_brake = at_m + stopping_distance_m(speed_mps, FIRM_DECEL_MPS2) + speed_mps * interval_s > course.wait_m
            near = course.soonest_s(at_m, speed_mps) < self.settings.notice - request.lead_s
            if must_brake or near or speed_mps < _HINDERED * course.model.cap_mps(at_m):
                due_s = min(due_s, approach.start_s + (sample - 1) * interval_s)
                break
        if leader := self._table.trips.get(request.in_front or ""):
            own = Trip(self._table, client.vehicle, request.way, approach)
            guard = replace(own.guards[0], headway_s=min(own.guards[0].headway_s, _CLOSEST_HEADWAY_S))
            if (limit_m := leader.limit_m(own, guard, own.times_s)) is not None:
                too_close = guard.reach_m(own.fronts_m, own.speeds_mps) > limit_m
                due_s = min(due_s, float(np.min(own.times_s[too_close], initial=math.inf)) - _RETRY_S)
        return due_s - request.lead_s

    def _decide(self, sight: Sight, action: Action) -> None:
        """Answer every request that is due, and those that the chosen order serves before them."""
        for candidate, trip in self._policy.serve(self._candidates(sight, action), sight):
            if trip:
                self._confirm(candidate, trip, sight.now_s, action)
            else:
                self._reject(candidate.client, "full", sight.now_s, action)

    def _candidates(self, sight: Sight, action: Action) -> list[list[Candidate]]:
        """By lane and from the front, those that could be served now. Others that are due are rejected."""
        now_s, trips = sight.now_s, self._table.trips
        lanes: dict[int, list[Candidate]] = {}
        unplanned = unaccounted_for(self.junction, sight.others, trips)
        for client in sorted(self._pending(), key=lambda client: -client.request.approach.at(now_s)[0]):
            request, way = client.request, client.request.way
            entry = self.junction.movements[way.movement].entry
            lane = lanes.setdefault(entry, [])
            leader = lane[-1].free if lane else trips.get(request.in_front or "")
            follows = leader and (leader.vehicle, leader.movement.entry) == (request.in_front, entry)
            sweep = way.movement, size_class(way.kind.length)
            reason: Reason = "full"
            if request.in_front and not follows:
                reason = "in_front"
            elif any(s.seen.id != client.vehicle and s.may_conflict(self.junction, sweep) for s in unplanned):
                reason = "obstructed"
            elif not (start := _start_of(request, now_s)):
                reason = "invalid"
            elif len(lane) < _WEIGHED_PER_LANE and (motion := client.course.trip(start, (), way.room_m)):
                lane.append(Candidate(client, start, Trip(self._table, client.vehicle, way, motion)))
                continue
            if client.due_s <= now_s:
                self._reject(client, reason, now_s, action)
        return [lane for lane in lanes.values() if lane]

    def _confirm(self, candidate: Candidate, trip: Trip, now_s: float, action: Action) -> None:
        for other in self._table.trips.values():
            behind = other.movement.entry == trip.movement.entry and trip.is_ahead_of(other, now_s)
            if behind and trip.wait_s(other, fixed=True) > _CLOSEST_HEADWAY_S:
                # Until it gives its tiles back, they stay reserved.
                version = self._clients[other.vehicle].request.version
                action.send(other.vehicle, Reject(version, "in_front", now_s, now_s))
        client = candidate.client
        self._fire(client, Event.CONFIRM)
        self._table.trips[client.vehicle] = trip
        client.confirm, client.repeat_until_s = Confirm(client.request.version, trip.motion), candidate.start.end_s
        for follower in self._pending():
            if follower.request.in_front == client.vehicle:
                follower.due_s = self._due_s(follower)

    def _reject(self, client: Client, reason: Reason, now_s: float, action: Action) -> None:
        self._fire(client, Event.REJECT)
        # Retries fall together, so that those of different lanes are weighed against each other.
        retry_s = (math.floor(now_s / _RETRY_S + 0.5) + 1) * _RETRY_S
        action.send(client.vehicle, Reject(client.request.version, reason, retry_s, now_s))


def _start_of(request: Request, now_s: float) -> Trajectory | None:
    """The part of its approach that a vehicle drives before it hears. None if the approach ends too soon for that."""
    approach, interval_s = request.approach, request.approach.interval_s
    first = max(int((now_s - approach.start_s) / interval_s + 1e-6), 0)
    last = max(math.ceil((now_s + request.lead_s - approach.start_s) / interval_s - 1e-6), first + 1)
    if last >= len(approach.speeds_cmps) or approach.start_s > now_s + interval_s:
        return None
    start_s = approach.start_s + first * interval_s
    return Trajectory(start_s, approach.positions_m[first], interval_s, approach.speeds_cmps[first : last + 1])

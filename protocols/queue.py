"""The queue merge manager (Hewitt 2017, 4.3): first come, first served, and one vehicle in the zone at a time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

from roadtalk.protocols import (
    Action,
    Crossing,
    JunctionAgent,
    Message,
    Overlay,
    Protocol,
    Received,
    Settings,
    Sight,
    SupervisorAgent,
    VehicleSight,
    quantity,
)
from roadtalk.protocols.toolkit import STANDING_MPS
from roadtalk.protocols.toolkit.junction import (
    Sighting,
    Token,
    drive_in,
    drive_through,
    has_room,
    is_next,
    standing_room_m,
    vehicle_in_front,
)

_REMIND_S = 1.0  # A queued vehicle repeats its request this often, in case the supervisor has restarted.
_FORGET_S = 5.0
_RENEW_S = 1.0


class Request(Message, frozen=True):
    version: int
    predecessor: str | None  # The vehicle between it and the zone.
    distance_m: float
    has_room: bool  # To leave the zone.


class Confirm(Message, frozen=True):
    """The vehicle has a place in the queue."""

    version: int


class Reject(Message, frozen=True):
    version: int
    reason: Literal["too_far", "predecessor"]


class Go(Message, frozen=True):
    """Repeated until the vehicle is seen to enter."""

    version: int
    enter_by_s: float


class Done(Message, frozen=True):
    version: int


class QueueSettings(Settings, frozen=True, kw_only=True):
    distance_limit: Annotated[float, quantity("m", 5, 1000, "Requests from further away are rejected")] = 150.0
    period: Annotated[float, quantity("s", 0.01, 2, "Between repeats of a request, and of a go")] = 0.2
    window: Annotated[float, quantity("s", 3, 20, "How long a vehicle that stands keeps its go")] = 8.0


class Vehicle(JunctionAgent[QueueSettings]):
    def start(self) -> None:
        self._version = self.node.next_version()
        self._queued = self._going = self._done = False
        self._enter_by_s = self._asked_s = -math.inf

    def act(self, sight: VehicleSight, inbox: Sequence[Received]) -> Action:
        for sender, message, _ in inbox:
            if sender != self.junction.supervisor:
                continue
            if isinstance(message, Confirm | Reject | Go) and message.version == self._version:
                self._queued = not isinstance(message, Reject)
                if isinstance(message, Go):
                    self._enter_by_s = max(self._enter_by_s, message.enter_by_s)
        crossing = sight.crossing(self.leg)
        if crossing and sight.odometer_m > crossing.hold_m:
            action = drive_through(sight, crossing)
            if sight.odometer_m >= crossing.clear_m and not self._done:
                self._done = True
                action.send(self.junction.supervisor, Done(self._version))
            return action
        if crossing is None or not is_next(sight, crossing):
            return Action(state="waiting", wake_s=sight.now_s + self.settings.period)
        self._going = sight.now_s < self._enter_by_s and (self._going or self._has_room(sight, crossing))
        return drive_in(crossing, self._enter_by_s) if self._going else self._ask(sight, crossing)

    def _ask(self, sight: VehicleSight, crossing: Crossing) -> Action:
        action = Action(state="waiting" if self._queued else "asking")
        period_s = _REMIND_S if self._queued else self.settings.period
        if sight.fresh and sight.now_s >= self._asked_s + period_s - 1e-6:
            predecessor, distance_m = vehicle_in_front(sight, crossing), crossing.hold_m - sight.odometer_m
            request = Request(
                self._version, predecessor.id if predecessor else None, distance_m, self._has_room(sight, crossing)
            )
            action.send(self.junction.supervisor, request)
            self._asked_s = sight.now_s
        action.wake_by(self._asked_s + period_s)
        return action

    def _has_room(self, sight: VehicleSight, crossing: Crossing) -> bool:
        return has_room(sight, crossing, standing_room_m(sight, crossing, self.node.road, self.route.kind.min_gap, {}))


@dataclass
class _Place:
    request: Request
    heard_s: float
    done: bool = False  # Kept for a while, so that a late copy of its request changes nothing.


class Supervisor(SupervisorAgent[QueueSettings]):
    def start(self) -> None:
        self._queue: dict[str, _Place] = {}  # In order of joining.
        self._token = Token(self.node, self.junction, self.settings.window)
        self._repeat_s = 0.0

    def act(self, sight: Sight, inbox: Sequence[Received]) -> Action:
        action = Action()
        for sender, message, _ in inbox:
            place = self._queue.get(sender)
            if isinstance(message, Request):
                if answer := self._admit(sender, message, sight.now_s):
                    action.send(sender, answer)
            elif isinstance(message, Done) and place and message.version >= place.request.version:
                place.done, place.heard_s = True, sight.now_s
        if sight.fresh:
            self._hand_on(sight, action)
        if self._token.holder or not all(place.done for place in self._queue.values()):
            action.wake_by(sight.now_s)
        return action

    def _admit(self, vehicle: str, request: Request, now_s: float) -> Confirm | Reject | None:
        place = self._queue.get(vehicle)
        if place and (
            request.version < place.request.version or (place.done and request.version == place.request.version)
        ):
            return None
        if not place or place.done:
            if not request.distance_m <= self.settings.distance_limit:
                return Reject(request.version, "too_far")
            if request.predecessor and request.predecessor not in self._queue:
                return Reject(request.version, "predecessor")
            self._queue.pop(vehicle, None)
        self._queue[vehicle] = _Place(request, now_s)
        return Confirm(request.version)

    def _hand_on(self, sight: Sight, action: Action) -> None:
        token, now_s = self._token, sight.now_s
        before = token.holder
        free = token.watch(sight)
        if before and not token.holder:
            action.overlays = []
            if not token.entered:
                self._queue.pop(before, None)  # It let its turn pass, and must join again.
        self._queue = {
            vehicle: place
            for vehicle, place in self._queue.items()
            if vehicle in token.present or vehicle == token.holder or now_s - place.heard_s < _FORGET_S
        }
        if free and (head := self._head()):
            token.lend(head.seen.id, now_s)
            self._repeat_s, action.overlays = now_s, [self._go_overlay(head)]
        if token.holder and not token.entered and now_s >= self._repeat_s - 1e-6:
            holder = token.present.get(token.holder)
            on_its_way = holder and holder.seen.speed_mps > STANDING_MPS
            if on_its_way and token.enter_by_s < now_s + self.settings.window - _RENEW_S:
                token.lend(token.holder, now_s)
            action.send(token.holder, Go(self._queue[token.holder].request.version, token.enter_by_s))
            self._repeat_s = now_s + self.settings.period

    def _head(self) -> Sighting | None:
        """The first in the queue that could go: a lane change or a dead node may have put somebody in its way."""
        leading: dict[int, Sighting] = {}
        for sighting in sorted(self._token.present.values(), key=lambda sighting: sighting.to_hold_m):
            for way, _ in sighting.places:
                leading.setdefault(way.entry, sighting)
        able = {sighting.seen.id: sighting for sighting in leading.values()}
        waiting = (name for name, place in self._queue.items() if place.request.has_room and not place.done)
        return next((able[name] for name in waiting if name in able), None)

    def _go_overlay(self, holder: Sighting) -> Overlay:
        way, _ = holder.places[0]
        hold = self.node.road.point_on(way.lanes, way.starts_m, way.hold_m)
        return Overlay("reservations", "points", [hold], "go", 1.6)


class Queue(Protocol):
    """A supervisor queues vehicles as they come within range, and lets one through at a time (Hewitt 2017)."""

    safety_rests_on = ("messages", "sensors")
    perception = "identified"
    vehicle = Vehicle
    supervisor = Supervisor
    messages = (Request, Confirm, Reject, Go, Done)
    settings = QueueSettings
    safe = True

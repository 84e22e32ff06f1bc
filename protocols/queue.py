"""The queue merge manager (Hewitt 2017, 4.3): first come, first served, and one vehicle in the zone at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

from roadtalk.protocols import (
    Action,
    Crossing,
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
from roadtalk.protocols.toolkit import STANDING_MPS, Retry, VersionFilter
from roadtalk.protocols.toolkit.junction import Sighting, Token, TokenVehicle, vehicle_in_front

_REMIND_S = 1.0  # A queued vehicle repeats its request this often, in case the supervisor has restarted.
_FORGET_S = 5.0
_RENEW_S = 1.0
_MEMORY_S = 60.0
_NEAR_M, _LONGEST_APPROACH_S = 20.0, 30.0


class Request(Message, frozen=True):
    version: int
    predecessor: str | None  # The vehicle between it and the zone.
    distance_m: float
    has_room: bool  # To leave the zone.
    sent_s: float | None = None  # Tells the supervisor how slow the radio is.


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


class Vehicle(TokenVehicle[QueueSettings]):
    follows_detours = True

    def start(self) -> None:
        super().start()
        self._retry = Retry(self.settings.period)
        self._queued = False

    def listen(self, sight: VehicleSight, inbox: Sequence[Received]) -> None:
        for sender, message, arrived_s in inbox:
            if sender != self.junction.supervisor:
                continue
            if isinstance(message, Confirm | Reject | Go) and message.version == self.version:
                if isinstance(message, Confirm) and not self._queued:
                    self._retry.postpone(arrived_s + _REMIND_S)
                self._queued = not isinstance(message, Reject)
                if isinstance(message, Go):
                    self.may_enter_by(message.enter_by_s)

    def ask(self, sight: VehicleSight, crossing: Crossing, action: Action) -> None:
        action.state = "waiting" if self._queued else "asking"
        if self._retry.due(sight.now_s):
            in_front, distance_m = vehicle_in_front(sight, crossing), crossing.hold_m - sight.odometer_m
            predecessor, has_room = in_front.id if in_front else None, self.has_room(sight, crossing)
            action.send(self.junction.supervisor, Request(self.version, predecessor, distance_m, has_room, sight.now_s))
            if self._queued:
                self._retry.postpone(sight.now_s + _REMIND_S)
        action.wake_by(self._retry.next_s)

    def on_leaving(self, action: Action) -> None:
        action.send(self.junction.supervisor, Done(self.version))


@dataclass
class _Place:
    request: Request
    heard_s: float
    done: bool = False  # Kept for a while, so that the vehicle behind it can still name it as its predecessor.

    @property
    def delay_s(self) -> float:
        return 0.0 if self.request.sent_s is None else self.heard_s - self.request.sent_s


class Supervisor(SupervisorAgent[QueueSettings]):
    def start(self) -> None:
        self._queue: dict[str, _Place] = {}  # In order of joining.
        self._token = Token(self.node, self.junction, self.settings.window)
        self._versions = VersionFilter(_MEMORY_S)
        self._go = Retry(self.settings.period)

    def act(self, sight: Sight, inbox: Sequence[Received]) -> Action:
        action, now_s = Action(), sight.now_s
        for sender, message, _ in inbox:
            # A Done outranks the request of the same version.
            if isinstance(message, Request) and self._versions.accept(sender, (message.version, False), now_s):
                action.send(sender, self._admit(sender, message, now_s))
            elif isinstance(message, Done):
                newest = self._versions.accept(sender, (message.version, True), now_s)
                if newest and (place := self._queue.get(sender)):
                    place.done, place.heard_s = True, now_s
        if sight.fresh:
            self._hand_on(sight, action)
        if self._token.holder or not all(place.done for place in self._queue.values()):
            action.wake_by(now_s)
        return action

    def _admit(self, vehicle: str, request: Request, now_s: float) -> Confirm | Reject:
        place = self._queue.get(vehicle)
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
            token.lend(head.seen.id, now_s, self._queue[head.seen.id].delay_s)
            self._go.restart()
            action.overlays = [self._go_overlay(head)]
        if token.holder and not token.entered and self._go.due(now_s):
            holder, place = token.present.get(token.holder), self._queue[token.holder]
            on_its_way = holder and holder.seen.speed_mps > STANDING_MPS
            if on_its_way and token.enter_by_s < now_s + place.delay_s + self.settings.window - _RENEW_S:
                token.lend(token.holder, now_s, place.delay_s)
            action.send(token.holder, Go(place.request.version, token.enter_by_s))

    def _head(self) -> Sighting | None:
        """The first in the queue that could go: a lane change or a dead node may have put somebody in its way."""
        leading: dict[int, Sighting] = {}
        for sighting in sorted(self._token.present.values(), key=lambda sighting: sighting.to_hold_m):
            for way, _ in sighting.places:
                leading.setdefault(way.entry, sighting)
        able = {sighting.seen.id: sighting for sighting in leading.values() if not _is_far_off(sighting)}
        waiting = (name for name, place in self._queue.items() if place.request.has_room and not place.done)
        return next((able[name] for name in waiting if name in able), None)

    def _go_overlay(self, holder: Sighting) -> Overlay:
        way, _ = holder.places[0]
        hold = self.node.road.point_on(way.lanes, way.starts_m, way.hold_m)
        return Overlay("reservations", "points", [hold], "go", 1.6)


def _is_far_off(other: Sighting) -> bool:
    """A crawling vehicle keeps its place in the queue, but others go first until it is near."""
    return other.to_hold_m > max(_NEAR_M, other.seen.speed_mps * _LONGEST_APPROACH_S)


class Queue(Protocol):
    """A supervisor queues vehicles as they come within range, and lets one through at a time (Hewitt 2017)."""

    safety_rests_on = ("messages", "sensors")
    perception = "identified"
    vehicle = Vehicle
    supervisor = Supervisor
    messages = (Request, Confirm, Reject, Go, Done)
    settings = QueueSettings
    safe = True

"""The queue merge manager (Hewitt 2017, 4.3): first come, first served, and one vehicle in the zone at a time."""

from collections.abc import Sequence
from typing import Annotated, Literal

from roadtalk.protocols import (
    Action,
    Crossing,
    Message,
    Protocol,
    Received,
    Sight,
    SupervisorAgent,
    VehicleSight,
    quantity,
)
from roadtalk.protocols.polling import Ask, Call, Turns, TurnSettings, TurnTaker, Zones
from roadtalk.protocols.toolkit import VersionFilter
from roadtalk.protocols.toolkit.junction import Passage

_REMIND_S = 1.0  # A queued vehicle repeats its request this often, in case the supervisor has restarted.
_MEMORY_S = 60.0


class Request(Message, frozen=True):
    version: int
    predecessor: str | None  # The vehicle between it and the zone.
    distance_m: float
    has_room: bool  # To leave the zone.
    sent_s: float | None = None  # Tells the supervisor how slow the radio is.
    plans: bool = False  # If not, it wants the empty junction and a time to enter by.
    passage: Passage | None = None  # Its answer to a `Call`.


class Confirm(Message, frozen=True):
    """The vehicle has a place in the queue."""

    version: int
    asked_s: float | None = None  # When the request that it answers was sent.


class Reject(Message, frozen=True):
    version: int
    reason: Literal["too_far", "predecessor"]


class Go(Message, frozen=True):
    version: int
    enter_by_s: float
    asked_s: float | None = None  # When the request that it answers was sent.


class Done(Message, frozen=True):
    version: int


class QueueSettings(TurnSettings, frozen=True, kw_only=True):
    distance_limit: Annotated[float, quantity("m", 5, 1000, "Requests from further away are rejected")] = 150.0


class Vehicle(TurnTaker[QueueSettings]):
    until_joined = True  # His merge zone is all the ground that the two lanes share.

    def start(self) -> None:
        super().start()
        self._queued = self._done = False

    def listen(self, sight: VehicleSight, inbox: Sequence[Received], action: Action) -> None:
        super().listen(sight, inbox, action)
        for sender, message, arrived_s in inbox:
            if sender != self.junction.supervisor:
                continue
            if isinstance(message, Reject) and message.version == self.version:
                self._queued = False
            elif isinstance(message, Confirm | Go) and self.is_answered(message.version, message.asked_s, arrived_s):
                if isinstance(message, Go):
                    self.may_enter_by(message.enter_by_s)
                elif not (self._queued or self.plan):
                    self.retry.postpone(arrived_s + _REMIND_S)
                self._queued = True

    def ask(self, sight: VehicleSight, crossing: Crossing, ask: Ask, action: Action) -> None:
        distance_m = crossing.hold_m - sight.odometer_m
        request = Request(ask.version, ask.in_front, distance_m, ask.has_room, ask.sent_s, ask.plans, ask.passage)
        action.send(self.junction.supervisor, request)
        if self._queued and not ask.passage:
            self.retry.postpone(sight.now_s + _REMIND_S)

    def on_the_way(self, sight: VehicleSight, crossing: Crossing, action: Action) -> None:
        if not self._done and sight.odometer_m >= crossing.clear_m:
            self._done = True
            action.send(self.junction.supervisor, Done(self.version))


class Supervisor(SupervisorAgent[QueueSettings]):
    def start(self) -> None:
        self._turns = Turns(self.node, Zones(self.junction, Vehicle.until_joined), self.settings, Go)
        self._versions = VersionFilter(_MEMORY_S)

    def act(self, sight: Sight, inbox: Sequence[Received]) -> Action:
        action, now_s = Action(), sight.now_s
        for sender, message, _ in inbox:
            # A Done outranks the request of the same version.
            if isinstance(message, Request) and self._versions.accept(sender, (message.version, False), now_s):
                self._admit(sender, message, now_s, action)
            elif isinstance(message, Done) and self._versions.accept(sender, (message.version, True), now_s):
                self._turns.leave(sender)
        self._turns.serve(sight, action)
        return action

    def _admit(self, vehicle: str, request: Request, now_s: float, action: Action) -> None:
        version, predecessor, is_new = request.version, request.predecessor, not self._turns.knows(vehicle)
        if is_new and not request.distance_m <= self.settings.distance_limit:
            action.send(vehicle, Reject(version, "too_far"))
        elif is_new and predecessor and not self._turns.knows(predecessor):
            action.send(vehicle, Reject(version, "predecessor"))
        else:
            action.send(vehicle, Confirm(version, request.sent_s))
            ask = Ask(version, predecessor, request.has_room, request.sent_s, request.plans, request.passage)
            self._turns.note(vehicle, ask, now_s, action)


class Queue(Protocol):
    """A supervisor queues vehicles as they come within range, and lets one through at a time (Hewitt 2017)."""

    safety_rests_on = ("messages", "sensors")
    perception = "identified"
    vehicle = Vehicle
    supervisor = Supervisor
    messages = (Request, Confirm, Reject, Call, Go, Done)
    settings = QueueSettings
    safe = True

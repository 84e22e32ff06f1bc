"""Polling (Mehani 2007, 4.2): the junction is one resource, held by one vehicle at a time."""

import math
from collections.abc import Sequence
from typing import Annotated, NamedTuple

from roadtalk.protocols import (
    Action,
    Crossing,
    Message,
    Protocol,
    Received,
    Settings,
    Sight,
    SupervisorAgent,
    VehicleSight,
    quantity,
)
from roadtalk.protocols.toolkit import EASY_DECEL_MPS2, Retry, VersionFilter, stopping_distance_m
from roadtalk.protocols.toolkit.junction import Token, TokenVehicle, vehicle_in_front

_ASK_EARLY_S = 1.5
_ASK_EARLY_M = 10.0
_FORGET_S = 5.0
_MEMORY_S = 60.0


class Poll(Message, frozen=True):
    """Vehicle to supervisor, repeated until it is answered."""

    version: int
    sent_s: float | None = None  # Tells the supervisor how slow the radio is.


class Go(Message, frozen=True):
    version: int  # Of the poll that it answers.
    enter_by_s: float


class PollingSettings(Settings, frozen=True, kw_only=True):
    period: Annotated[float, quantity("s", 0.01, 2, "Between repeats of a poll")] = 0.2
    window: Annotated[float, quantity("s", 3, 20, "How long the holder has to enter")] = 8.0


class Vehicle(TokenVehicle[PollingSettings]):
    follows_detours = True

    def start(self) -> None:
        super().start()
        self._retry = Retry(self.settings.period)

    def listen(self, sight: VehicleSight, inbox: Sequence[Received]) -> None:
        for sender, message, _ in inbox:
            if isinstance(message, Go) and sender == self.junction.supervisor and message.version == self.version:
                self.may_enter_by(message.enter_by_s)

    def ask(self, sight: VehicleSight, crossing: Crossing, action: Action) -> None:
        speed_mps = sight.speed_mps
        ask_from_m = stopping_distance_m(speed_mps, EASY_DECEL_MPS2) + speed_mps * _ASK_EARLY_S + _ASK_EARLY_M
        due, near = self._retry.due(sight.now_s, action), crossing.hold_m - sight.odometer_m < ask_from_m
        if near and not vehicle_in_front(sight, crossing) and self.has_room(sight, crossing):
            action.state = "asking"
            if due:
                action.send(self.junction.supervisor, Poll(self.version, sight.now_s))


class _Waiter(NamedTuple):
    version: int
    heard_s: float
    delay_s: float


class Supervisor(SupervisorAgent[PollingSettings]):
    def start(self) -> None:
        self._token = Token(self.node, self.junction, self.settings.window)
        self._versions = VersionFilter(_MEMORY_S)
        self._waiting: dict[str, _Waiter] = {}  # In order of first poll.
        self._grant = Go(0, -math.inf)

    def act(self, sight: Sight, inbox: Sequence[Received]) -> Action:
        action, token, now_s = Action(), self._token, sight.now_s
        for sender, message, _ in inbox:
            if not isinstance(message, Poll) or not self._versions.accept(sender, message.version, now_s):
                continue
            if sender == token.holder and message.version == self._grant.version:
                action.send(sender, self._grant)
            else:
                delay_s = 0.0 if message.sent_s is None else now_s - message.sent_s
                self._waiting[sender] = _Waiter(message.version, now_s, delay_s)
        if sight.fresh:
            self._waiting = {name: w for name, w in self._waiting.items() if now_s - w.heard_s < _FORGET_S}
            # A poll that was long on its way may come from a vehicle that has been and gone.
            if token.watch(sight) and (first := next((name for name in self._waiting if name in token.present), None)):
                waiter = self._waiting.pop(first)
                token.lend(first, now_s, waiter.delay_s)
                self._grant = Go(waiter.version, token.enter_by_s)
                action.send(first, self._grant)
        if token.holder or self._waiting:
            action.wake_by(now_s)
        return action


class Polling(Protocol):
    """A supervisor lets one vehicle into the junction at a time (Mehani 2007)."""

    safety_rests_on = ("messages", "sensors")
    perception = "identified"
    vehicle = Vehicle
    supervisor = Supervisor
    messages = (Poll, Go)
    settings = PollingSettings
    safe = True

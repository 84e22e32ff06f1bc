"""Polling (Mehani 2007, 4.2): the junction is one resource, held by one vehicle at a time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from roadtalk.protocols import (
    Action,
    JunctionAgent,
    Message,
    Protocol,
    Received,
    Settings,
    Sight,
    SupervisorAgent,
    VehicleSight,
    quantity,
)
from roadtalk.protocols.toolkit import EASY_DECEL_MPS2, stopping_distance_m
from roadtalk.protocols.toolkit.junction import (
    Token,
    drive_in,
    drive_through,
    has_room,
    is_next,
    standing_room_m,
    vehicle_in_front,
)

_ASK_EARLY_S = 1.5
_FORGET_S = 5.0


class Poll(Message, frozen=True):
    """Vehicle to supervisor, repeated until it is answered."""

    version: int


class Go(Message, frozen=True):
    version: int  # Of the poll that it answers.
    enter_by_s: float


class PollingSettings(Settings, frozen=True, kw_only=True):
    period: Annotated[float, quantity("s", 0.01, 2, "Between repeats of a poll")] = 0.2
    window: Annotated[float, quantity("s", 3, 20, "How long the holder has to enter")] = 8.0


class Vehicle(JunctionAgent[PollingSettings]):
    def start(self) -> None:
        self._version = self.node.next_version()
        self._enter_by_s = -math.inf

    def act(self, sight: VehicleSight, inbox: Sequence[Received]) -> Action:
        for sender, message, _ in inbox:
            if isinstance(message, Go) and sender == self.junction.supervisor and message.version == self._version:
                self._enter_by_s = max(self._enter_by_s, message.enter_by_s)
        crossing = sight.crossing(self.leg)
        if crossing and sight.odometer_m > crossing.hold_m:
            return drive_through(sight, crossing)
        action = Action(state="waiting", wake_s=sight.now_s + self.settings.period)
        if crossing is None or not is_next(sight, crossing):
            return action
        if sight.now_s < self._enter_by_s:
            return drive_in(crossing, self._enter_by_s)

        speed_mps = sight.speed_mps
        ask_from_m = stopping_distance_m(speed_mps, EASY_DECEL_MPS2) + speed_mps * _ASK_EARLY_S + 10
        if sight.fresh and crossing.hold_m - sight.odometer_m < ask_from_m and not vehicle_in_front(sight, crossing):
            room_m = standing_room_m(sight, crossing, self.node.road, self.route.kind.min_gap, {})
            if has_room(sight, crossing, room_m):
                action.send(self.junction.supervisor, Poll(self._version))
                action.state = "asking"
        return action


@dataclass
class _Waiter:
    version: int
    heard_s: float


class Supervisor(SupervisorAgent[PollingSettings]):
    def start(self) -> None:
        self._token = Token(self.node, self.junction, self.settings.window)
        self._waiting: dict[str, _Waiter] = {}  # In order of first poll.
        self._grant = Go(0, -math.inf)

    def act(self, sight: Sight, inbox: Sequence[Received]) -> Action:
        action, token = Action(), self._token
        for sender, message, _ in inbox:
            if not isinstance(message, Poll):
                continue
            if sender == token.holder and message.version == self._grant.version:
                action.send(sender, self._grant)
            elif sender not in self._waiting or message.version >= self._waiting[sender].version:
                self._waiting[sender] = _Waiter(message.version, sight.now_s)
        if sight.fresh:
            self._waiting = {name: w for name, w in self._waiting.items() if sight.now_s - w.heard_s < _FORGET_S}
            # A poll that was long on its way may come from a vehicle that has been and gone.
            if token.watch(sight) and (first := next((name for name in self._waiting if name in token.present), None)):
                token.lend(first, sight.now_s)
                self._grant = Go(self._waiting.pop(first).version, token.enter_by_s)
                action.send(first, self._grant)
        if token.holder or self._waiting:
            action.wake_by(sight.now_s)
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

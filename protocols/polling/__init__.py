"""Polling (Mehani 2007, 4.2): the junction is one resource, held by one vehicle at a time."""

from collections.abc import Sequence

from roadtalk.protocols import Action, Crossing, Message, Protocol, Received, Sight, SupervisorAgent, VehicleSight
from roadtalk.protocols.polling.turn_taker import Ask, Call, TurnSettings, TurnTaker, Zones
from roadtalk.protocols.polling.turns import Turns
from roadtalk.protocols.toolkit import EASY_DECEL_MPS2, VersionFilter, stopping_distance_m
from roadtalk.protocols.toolkit.junction import Passage

# `queue` builds on the last six.
__all__ = ["Go", "Poll", "Polling", "PollingSettings", "Ask", "Call", "TurnSettings", "TurnTaker", "Turns", "Zones"]  # noqa: RUF022

_ASK_EARLY_S = 4.0  # Time to lose before it has to brake, so that it can take over at speed.
_ASK_EARLY_M = 30.0
_IDLE_S = 0.6  # Between looks while it is far off, and between polls while another is in front.
_MEMORY_S = 60.0


class Poll(Message, frozen=True):
    """Vehicle to supervisor, repeated until it has leave. The fields are those of `Ask`."""

    version: int
    sent_s: float | None = None
    in_front: str | None = None
    has_room: bool = True
    plans: bool = False
    passage: Passage | None = None


class Go(Message, frozen=True):
    version: int  # Of the poll that it answers.
    enter_by_s: float
    asked_s: float | None = None  # When that poll was sent.


class PollingSettings(TurnSettings, frozen=True, kw_only=True):
    pass


class Vehicle(TurnTaker[PollingSettings]):
    def start(self) -> None:
        super().start()
        self._polling = False

    def listen(self, sight: VehicleSight, inbox: Sequence[Received], action: Action) -> None:
        super().listen(sight, inbox, action)
        for sender, message, arrived_s in inbox:
            if not isinstance(message, Go) or sender != self.junction.supervisor:
                continue
            if self.is_answered(message.version, message.asked_s, arrived_s):
                self.may_enter_by(message.enter_by_s)

    def ask(self, sight: VehicleSight, crossing: Crossing, ask: Ask, action: Action) -> None:
        speed_mps = sight.speed_mps
        ask_from_m = stopping_distance_m(speed_mps, EASY_DECEL_MPS2) + speed_mps * _ASK_EARLY_S + _ASK_EARLY_M
        self._polling |= crossing.hold_m - sight.odometer_m < ask_from_m
        if self._polling:
            action.state = "asking"
            action.send(self.junction.supervisor, Poll(**ask._asdict()))
        if not self._polling or (ask.in_front and not ask.passage):
            self.retry.postpone(sight.now_s + _IDLE_S)


class Supervisor(SupervisorAgent[PollingSettings]):
    def start(self) -> None:
        self._turns = Turns(self.node, Zones(self.junction, until_joined=False), self.settings, Go)
        self._versions = VersionFilter(_MEMORY_S)

    def act(self, sight: Sight, inbox: Sequence[Received]) -> Action:
        action = Action()
        for sender, poll, _ in inbox:
            if isinstance(poll, Poll) and self._versions.accept(sender, poll.version, sight.now_s):
                ask = Ask(poll.version, poll.in_front, poll.has_room, poll.sent_s, poll.plans, poll.passage)
                self._turns.note(sender, ask, sight.now_s, action)
        self._turns.serve(sight, action)
        return action


class Polling(Protocol):
    """A supervisor lets one vehicle into the junction at a time (Mehani 2007)."""

    safety_rests_on = ("messages", "sensors")
    perception = "identified"
    vehicle = Vehicle
    supervisor = Supervisor
    messages = (Poll, Call, Go)
    settings = PollingSettings
    safe = True

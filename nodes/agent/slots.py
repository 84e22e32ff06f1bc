"""One of the agents that share a node: when it is due, which mail it gets, and what it last asked for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from msgspec.structs import replace

from roadtalk.protocols.agent import Action, Message, Protocol, Received
from roadtalk.protocols.app import App
from roadtalk.protocols.sight import Sight
from roadtalk.world.commands import COMMAND_LIFETIME_S, Command
from roadtalk.world.overlays import Overlay


@dataclass(slots=True, eq=False)
class Slot:
    agent: Any
    protocol: type[Protocol] | type[App]
    hears: tuple[type[Message], ...]
    command: Command | None = None
    given: Command | None = None  # The same, as its agent gave it.
    state: str | None = None
    overlays: list[Overlay] = field(default_factory=list)
    last: Action = field(default_factory=lambda: Action(wake_s=-math.inf))
    until_m: float = math.inf
    superseded: bool = False  # Its junction is behind, and the agent of the next one has taken over the driving.

    def consult(self, sight: Sight, odometer_m: float, inbox: Sequence[Received], alerted: bool, total: Action) -> bool:
        """Let the agent act if it is due, and add its wishes to the total. Returns whether its command changed."""
        mail = [received for received in inbox if isinstance(received.message, self.hears)] if inbox else []
        before, last = self.command, self.last
        if before and before.expires_s is not None and before.expires_s <= sight.now_s:
            self.command, alerted = None, True
        if mail or alerted or (sight.fresh and (sight.now_s >= last.wake_s - 1e-6 or odometer_m >= last.wake_m)):
            asked_s, self.last = last.wake_s, self.agent.act(sight.view(self.protocol.perception), mail)
            last = self.last
            if not sight.fresh:  # Else a stream of unicasts could put off its next look for ever.
                last.wake_by(asked_s)
            total.outbox += last.outbox
            if last.wired or last.measures or last.lines or last.counts:
                _add_rarer_output(last, total)
            if last.state is not None:
                self.state = last.state
            if last.overlays is not None:
                self.overlays = last.overlays
            if command := last.command:
                self.command, self.given = _with_expiry(command, self.given, before, sight.now_s), command
        if last.wake_s < total.wake_s:
            total.wake_s = last.wake_s
        if last.wake_m < total.wake_m:
            total.wake_m = last.wake_m
        total.wake_on += last.wake_on
        total.wake_on_hazard |= last.wake_on_hazard
        total.state = total.state or self.state
        if self.overlays:
            total.overlays = [*(total.overlays or ()), *self.overlays]
        return self.command is not before and self.command != before


def _add_rarer_output(action: Action, total: Action) -> None:
    total.wired += action.wired
    total.measures += action.measures
    total.lines += action.lines
    for name, times in action.counts.items():
        total.count(name, times)


def _with_expiry(command: Command, given: Command | None, before: Command | None, now_s: float) -> Command:
    """An agent that repeats its command renews it, but not at every step."""
    if command.expires_s is not None:
        return command
    recent = before and before.expires_s is not None and before.expires_s > now_s + COMMAND_LIFETIME_S - 2
    repeated = command is given and not command.lane_change
    if before and recent and (repeated or replace(command, expires_s=before.expires_s) == before):
        return before
    return replace(command, expires_s=now_s + COMMAND_LIFETIME_S)

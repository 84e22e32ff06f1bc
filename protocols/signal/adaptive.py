"""A signal controller that decides as it goes, and so can promise green only a few seconds ahead."""

import math
from typing import Annotated, TypeVar

from roadtalk.protocols import quantity
from roadtalk.protocols.signal.controller import Arrival, Controller
from roadtalk.protocols.signal.messages import Green, NextGreen, SignalSettings
from roadtalk.protocols.toolkit import RestartWait


class AdaptiveSettings(SignalSettings, frozen=True, kw_only=True):
    """The settings of a controller that decides as it goes."""

    lease: Annotated[float, quantity("s", 2.5, 20, "How far ahead green is promised")] = 2.5
    clearance: Annotated[float, quantity("s", 0, 20, "From the end of a green to one that conflicts with it")] = 3.0
    min_green: Annotated[float, quantity("s", 1, 120, "Before the controller may decide to end a green")] = 3.0
    max_green: Annotated[float, quantity("s", 1, 600, "After which it does, if others are waiting")] = 30.0
    distance: Annotated[float, quantity("m", 10, 2000, "From a hold point, within which vehicles are counted")] = 100.0


AdaptiveSettingsType = TypeVar("AdaptiveSettingsType", bound=AdaptiveSettings)


class AdaptiveController(Controller[AdaptiveSettingsType]):
    """Turns a subclass's choice of movements into greens, with a clearance between those that conflict."""

    def start(self) -> None:
        super().start()
        self.stage: frozenset[int] = frozenset()  # The movements that are green, or will be once others' has run out.
        self.graph = self._conflicts  # For each movement, those that may not be green with it.
        self._green_since_s = math.inf
        self._until_s: dict[int, float] = {}
        self._now_s = self.node.started_s
        self._restart = RestartWait(self.node, self.settings.lease + self.settings.clearance)

    def decide(self, now_s: float, arrivals: list[Arrival], green_s: float) -> None:
        """Call `switch_to`, or add to `stage`. The stage has been green for `green_s`, which is below zero before."""
        raise NotImplementedError

    def may_turn_green(self, movement: int) -> bool:
        """Override this to keep a movement of the stage at red for a reason of the subclass's own."""
        return True

    def switch_to(self, stage: frozenset[int]) -> None:
        self.stage, self._green_since_s = stage, math.inf

    def greens(self, now_s: float, arrivals: list[Arrival]) -> list[Green]:
        if not self._restart.is_over(now_s):
            return []
        self._now_s = now_s
        counted = [arrival for arrival in arrivals if arrival.to_hold_m <= self.settings.distance]
        self.decide(now_s, counted, now_s - self._green_since_s)
        ending = {index for index, until_s in self._until_s.items() if until_s + self.settings.clearance > now_s}
        ending -= self.stage
        ready = [index for index in sorted(self.stage) if not self.graph[index] & ending and self.may_turn_green(index)]
        self._until_s.update(dict.fromkeys(ready, now_s + self.settings.lease))
        if len(ready) == len(self.stage):
            self._green_since_s = min(self._green_since_s, now_s)
        lit = {index: until_s for index, until_s in self._until_s.items() if until_s > now_s}
        return [Green(index, until_s, self.gives_way(index, lit.keys())) for index, until_s in lit.items()]

    def upcoming(self) -> list[NextGreen]:
        """Only the stage that it has switched to is known."""
        settings, found = self.settings, []
        for index in sorted(self.stage):
            if self._until_s.get(index, -math.inf) <= self._now_s:
                ends_s = [self._until_s.get(other, -math.inf) for other in self.graph[index] - self.stage]
                from_s = round(max(self._now_s, max(ends_s, default=-math.inf) + settings.clearance), 3)
                found.append(NextGreen(index, from_s, from_s + settings.min_green + settings.lease))
        return found

"""A signal controller that decides as it goes, and so can promise green only a few seconds ahead."""

import math
from typing import Annotated, TypeVar

from roadtalk.protocols import Sight, quantity
from roadtalk.protocols.toolkit.junction.right_of_way import conflict_graph
from roadtalk.protocols.toolkit.junction.signals import Arrival, Controller, Green, SignalSettings


class AdaptiveSettings(SignalSettings, frozen=True, kw_only=True):
    lease: Annotated[float, quantity("s", 2.5, 20, "How far ahead green is promised")] = 4.0
    clearance: Annotated[float, quantity("s", 0, 20, "From the end of a green to one that conflicts with it")] = 1.0
    min_green: Annotated[float, quantity("s", 1, 120, "Before the controller may decide to end a green")] = 3.0
    max_green: Annotated[float, quantity("s", 1, 600, "After which it does, if others are waiting")] = 30.0
    distance: Annotated[float, quantity("m", 10, 2000, "From a hold point, within which vehicles are counted")] = 100.0


AdaptiveSettingsType = TypeVar("AdaptiveSettingsType", bound=AdaptiveSettings)


class AdaptiveController(Controller[AdaptiveSettingsType]):
    def start(self) -> None:
        self.stage: frozenset[int] = frozenset()  # The movements that are green, or will be once others' has run out.
        self._green_since_s = math.inf
        self._until_s: dict[int, float] = {}
        # A restarted supervisor cannot know what it promised, so it waits until that must have run out.
        waited_out_s = self.node.started_s + self.settings.lease + self.settings.clearance
        self._closed_until_s = waited_out_s if self.node.incarnation else -math.inf

    def decide(self, now_s: float, arrivals: list[Arrival], green_s: float) -> None:
        """Call `switch_to`, or add to `stage`. The stage has been green for `green_s`, which is below zero before."""
        raise NotImplementedError

    def switch_to(self, stage: frozenset[int]) -> None:
        self.stage, self._green_since_s = stage, math.inf

    def greens(self, sight: Sight) -> list[Green]:
        now_s, graph = sight.now_s, conflict_graph(self.junction)
        if now_s < self._closed_until_s:
            return []
        self.decide(now_s, self.arrivals(sight, self.settings.distance), now_s - self._green_since_s)
        ending = {index for index, until_s in self._until_s.items() if until_s + self.settings.clearance > now_s}
        ending -= self.stage
        ready = [index for index in sorted(self.stage) if not graph[index] & ending]
        self._until_s.update(dict.fromkeys(ready, now_s + self.settings.lease))
        if len(ready) == len(self.stage):
            self._green_since_s = min(self._green_since_s, now_s)
        return [Green(index, until_s, False) for index, until_s in self._until_s.items() if until_s > now_s]

"""The vehicle of all three signal protocols."""

import math
from collections.abc import Sequence

from roadtalk.protocols import Aspect, Crossing, Junction, Node, Received, VehicleSight
from roadtalk.protocols.signal.messages import Green, Phase, SignalSettings
from roadtalk.protocols.toolkit import VersionFilter
from roadtalk.protocols.toolkit.junction import HeadlightLock, SignalAgent

_CLOCK_ERROR_S = 0.05
_AMBER_S = 3.0


class SignalVehicle(SignalAgent[SignalSettings]):
    """It obeys the heads. The broadcast tells it when its green ends, and stands in for heads that it cannot see."""

    follows_detours = True

    @classmethod
    def warning(cls, node: Node, junction: Junction) -> str | None:
        """The lights take the place of the lock's time slots. With both, a lane might never get to go."""
        return HeadlightLock.warning(node, junction, time_slots=False)

    def start(self) -> None:
        super().start()
        self._versions = VersionFilter()
        self._greens: dict[int, Green] = {}

    def listen(self, sight: VehicleSight, inbox: Sequence[Received]) -> None:
        for sender, message, arrived_s in inbox:
            ours = sender == self.junction.supervisor
            if ours and isinstance(message, Phase) and self._versions.accept(sender, message.version, arrived_s):
                self._greens = {green.movement: green for green in message.greens}
        if not self.sees_heads:
            promised = {index: green.aspect for index, green in self._greens.items() if green.until_s > sight.now_s}
            self.aspects = [promised.get(way.index, Aspect.RED) for way in self.junction.movements]

    def leave_until_s(self, crossing: Crossing, now_s: float) -> float:
        """The end of green bounds its opening, so that the car does not run the red light if its node dies."""
        green, until_s = self._greens.get(crossing.movement.index), math.inf
        if green and green.until_s > now_s:
            until_s = green.until_s + (_AMBER_S if self.sees_heads else -_CLOCK_ERROR_S)
        return min(super().leave_until_s(crossing, now_s), until_s)

"""The vehicle of all three signal protocols."""

import math
from collections.abc import Container, Sequence, Set

from roadtalk.protocols import Crossing, Junction, Node, Received, VehicleSight
from roadtalk.protocols.signal.messages import Green, Phase, SignalSettings
from roadtalk.protocols.toolkit import VersionFilter
from roadtalk.protocols.toolkit.junction import GiveWayAgent, HeadlightLock

_CLOCK_ERROR_S = 0.05


class SignalVehicle(GiveWayAgent[SignalSettings]):
    """Green is leave to contend for the junction. Paths that are green together are kept apart as under `priority`."""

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

    def leave_until_s(self, crossing: Crossing, now_s: float) -> float:
        green = self._greens.get(crossing.movement.index)
        return green.until_s - _CLOCK_ERROR_S if green else -math.inf

    def signs(self, crossing: Crossing) -> Set[str]:
        green = self._greens[crossing.movement.index]
        if green.stop_first:
            return {"stop"}
        return super().signs(crossing) if green.gives_way else frozenset()

    def gives_way_to(self, sight: VehicleSight, crossing: Crossing) -> Container[int]:
        own = self._greens[crossing.movement.index]
        by_rule = self.right_of_way.superiors(crossing.movement)
        return {
            index
            for index, green in self._greens.items()
            if green.until_s > sight.now_s and (index in by_rule if green.gives_way == own.gives_way else own.gives_way)
        }

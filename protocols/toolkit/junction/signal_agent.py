"""A vehicle that obeys the signal heads that it sees, and the rules of the road where it sees none."""

import math
from collections.abc import Container, Sequence, Set

from roadtalk.protocols import Action, Aspect, Crossing, Received, VehicleSight
from roadtalk.protocols.toolkit.junction.give_way import GiveWayAgent, GiveWaySettingsType


class SignalAgent(GiveWayAgent[GiveWaySettingsType]):
    """A `GiveWayAgent` that obeys signal heads. At a junction that has none it is a plain `GiveWayAgent`.

    Green is leave to contend for the junction, and the headlight lock still keeps vehicles apart. At amber the vehicle
    stops if it can do so comfortably.
    """

    def start(self) -> None:
        """Call this first from a subclass's own `start`."""
        super().start()
        self.aspects: Sequence[Aspect] = ()
        """What each movement is shown. Empty while no head is in sight."""

    def act(self, sight: VehicleSight, inbox: Sequence[Received]) -> Action:
        """A subclass may add to the action that this returns, but may only make its command more careful."""
        self.aspects = sight.aspects(self.junction) or ()
        return super().act(sight, inbox)

    def leave_until_s(self, crossing: Crossing, now_s: float) -> float:
        """For as long as its head is green. Lights replace time slots, since a slot might never fall in a green."""
        if not self._is_signalled():
            return super().leave_until_s(crossing, now_s)
        return math.inf if self.aspects[crossing.movement.index].lets_go else -math.inf

    def signs(self, crossing: Crossing) -> Set[str]:
        """The map's signs hold unless its head shows a full green."""
        aspect = self.aspects[crossing.movement.index] if self.aspects else Aspect.OFF
        if aspect is Aspect.STOP_FIRST:
            return {"stop"}
        return frozenset() if aspect is Aspect.GREEN else super().signs(crossing)

    def gives_way_to(self, sight: VehicleSight, crossing: Crossing) -> Container[int]:
        """Of the movements that may go, a full green goes first. Right of way decides between equals."""
        by_rule = super().gives_way_to(sight, crossing)
        if not self._is_signalled():
            return by_rule
        protected = self.aspects[crossing.movement.index] is Aspect.GREEN
        return {
            index
            for index, aspect in enumerate(self.aspects)
            if aspect.lets_go and (index in by_rule if (aspect is Aspect.GREEN) == protected else not protected)
        }

    def _is_signalled(self) -> bool:
        return any(aspect is not Aspect.OFF for aspect in self.aspects)

"""A human driver at a junction."""

import math
from collections.abc import Sequence

from roadtalk.protocols import Action, Crossing, Received, VehicleSight
from roadtalk.protocols.priority import Vehicle as RuleFollower
from roadtalk.protocols.toolkit import STANDING_MPS
from roadtalk.protocols.toolkit.junction import GiveWaySettings, Rival


class DriverSettings(GiveWaySettings, frozen=True, kw_only=True):
    reaction_s: float = 0.0


class Driver(RuleFollower):
    """Drives by the rules of the road, as under `priority`, but is slow to take a turn that it had to wait for."""

    settings: DriverSettings

    def start(self) -> None:
        super().start()
        self._reacts_at_s = -math.inf  # A way that is clear from the first look on calls for no reaction.
        self._has_turn = False

    def share_of_sight(self, crossing: Crossing) -> float:
        """At most half, since that is what the vehicles of other protocols leave it."""
        return 0.5 if self.aspects else min(super().share_of_sight(crossing), 0.5)

    def is_owed_its_turn(self, sight: VehicleSight, waiting: Rival) -> bool:
        return not self.aspects and super().is_owed_its_turn(sight, waiting)

    def has_turn(self, sight: VehicleSight, crossing: Crossing, rivals: list[Rival]) -> bool:
        self._has_turn = super().has_turn(sight, crossing, rivals)
        if not self._has_turn:
            self._reacts_at_s = math.inf
        elif self._reacts_at_s == math.inf:
            self._reacts_at_s = sight.now_s + self.settings.reaction_s
        return sight.now_s >= self._reacts_at_s - 1e-6

    def act(self, sight: VehicleSight, inbox: Sequence[Received]) -> Action:
        self._has_turn = False
        action = super().act(sight, inbox)
        if not self.lock.dark:
            return action
        if self._has_turn and sight.now_s < self._reacts_at_s:
            action.wake_by(self._reacts_at_s)
        elif not self._has_turn and (sight.speed_mps < STANDING_MPS or self._faces_red(sight)):
            self._reacts_at_s = math.inf
        return action

    def _faces_red(self, sight: VehicleSight) -> bool:
        crossing = sight.crossing(self.leg)
        return crossing is not None and self.leave_until_s(crossing, sight.now_s) <= sight.now_s

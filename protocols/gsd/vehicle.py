"""The `gsd` vehicle, which tells its route by radio."""

from collections.abc import Sequence

from roadtalk.protocols import Action, Message, Movement, Received, VehicleSight
from roadtalk.protocols.gsd.virtual_lane import VirtualLaneDriver
from roadtalk.protocols.toolkit import Finite, Retry, VersionFilter
from roadtalk.protocols.toolkit.junction import Sighting

_PLAN_LIFETIME_S = 10.0


class Plan(Message, frozen=True):
    """Broadcast: from its present entry lane, the sender takes this movement."""

    junction: str
    movement: int
    until_s: Finite


class Vehicle(VirtualLaneDriver):
    def start(self) -> None:
        super().start()
        self._plans: dict[str, Plan] = {}
        self._versions = VersionFilter(_PLAN_LIFETIME_S)
        self._broadcasts = Retry(self.settings.period)

    def listen(self, sight: VehicleSight, inbox: Sequence[Received]) -> None:
        for sender, message, _ in inbox:
            if not isinstance(message, Plan) or message.junction != self.junction.id:
                continue
            known = 0 <= message.movement < len(self.junction.movements)
            if known and self._versions.accept(sender, message.until_s, sight.now_s):
                self._plans[sender] = message
        self._plans = {sender: plan for sender, plan in self._plans.items() if plan.until_s > sight.now_s}

    def may_take(self, other: Sighting, movement: Movement) -> bool:
        """An unknown route counts as crossing. So does a plan that the indicator belies, since it may be another's."""
        plan = self._plans.get(other.seen.id)
        if plan is None or plan.movement == movement.index:
            return True
        planned = self.junction.movements[plan.movement]
        return planned.entry != movement.entry or not other.indicates(planned)

    def act(self, sight: VehicleSight, inbox: Sequence[Received]) -> Action:
        action, crossing = super().act(sight, inbox), sight.crossing(self.leg)
        approaching = sight.fresh and crossing is sight.path.next_crossing(sight.odometer_m)
        if crossing and approaching and self._broadcasts.due(sight.now_s):
            action.broadcast(Plan(self.junction.id, crossing.movement.index, sight.now_s + _PLAN_LIFETIME_S))
        return action

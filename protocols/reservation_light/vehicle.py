"""The connected vehicle of `reservation-light`. It goes on a green like any driver, and else on a grant."""

from collections.abc import Sequence

from roadtalk.protocols import Action, Aspect, Crossing, Junction, JunctionAgent, Lights, Node, Received, VehicleSight
from roadtalk.protocols.reservation import Release
from roadtalk.protocols.reservation import Vehicle as ReservationVehicle
from roadtalk.protocols.reservation_light.settings import ReservationLightSettings
from roadtalk.protocols.toolkit import Retry
from roadtalk.protocols.toolkit.junction import INDICATOR_FOR, GiveWaySettings, HeadlightLock, SignalAgent

_HELLO_S = 2.0  # Between messages of a vehicle that has nothing to ask, lest it be taken for a human driver.
_LONGEST_SILENCE_S = 10.0  # After a message to the supervisor, which remembers it for 25 s.
_LOOK_S = 0.3  # Between looks at the heads, while some are green...
_GLANCE_S = 1.0  # ...and while none is.
_ON_GREEN = GiveWaySettings(max_wait=10.0)


class Reserving(ReservationVehicle):
    """The vehicle of `reservation`. It does not ask while a green crosses its way, since it would be refused."""

    def start(self) -> None:
        super().start()
        self._hello = Retry(_HELLO_S)

    def negotiate(self, sight: VehicleSight, crossing: Crossing, action: Action) -> None:
        aspects = sight.aspects(self.junction)
        if aspects and not self.plan and any(aspects[i].is_green for i, _ in self.junction.conflicts[crossing.sweep]):
            self.stand_by(sight, action)
        else:
            super().negotiate(sight, crossing, action)
            if action.outbox:
                self._hello.postpone(sight.now_s + _LONGEST_SILENCE_S)
            elif not self.plan:
                self.stand_by(sight, action)
        self.lights = INDICATOR_FOR[crossing.movement.turn]
        # A driver behind may claim the green only after this vehicle has claimed.
        if self.cleared and _has_green(aspects, crossing):
            self.lights |= Lights.FLASH.value

    def stand_by(self, sight: VehicleSight, action: Action) -> None:
        self.lights = 0
        if self._hello.due(sight.now_s, action):
            self.give_back(action)

    def on_the_way(self, sight: VehicleSight, crossing: Crossing, action: Action) -> None:
        if sight.odometer_m > crossing.hold_m:
            self.lights = 0  # From here on they would speak of the next junction.

    def give_back(self, action: Action) -> None:
        """Give up every plan and every grant."""
        self.drop_plan()
        action.send(self.junction.supervisor, Release(self.node.next_version(), None))


class Vehicle(JunctionAgent[ReservationLightSettings]):
    """Hands the driving to one of two agents. It changes between them only while it can stop at its hold point."""

    follows_detours = True
    acts_between_steps = False

    @classmethod
    def warning(cls, node: Node, junction: Junction) -> str | None:
        warning = HeadlightLock.warning(node, junction, time_slots=False)
        return warning and f"on a green, {warning}"

    def start(self) -> None:
        self._reserving = Reserving(self.node, self.settings, self.route, self.junction, self.leg)
        self._on_green: SignalAgent[GiveWaySettings] | None = None
        self._has_looked = False

    def act(self, sight: VehicleSight, inbox: Sequence[Received]) -> Action:
        crossing, aspects, was_on_green = sight.crossing(self.leg), sight.aspects(self.junction), bool(self._on_green)
        if sight.fresh:
            self._choose(sight, crossing, aspects or ())
        if self._on_green:
            action = self._on_green.act(sight, ())
            if not was_on_green:
                self._reserving.give_back(action)
                action.overlays = []
        else:
            action = self._reserving.act(sight, inbox)
        if crossing and sight.odometer_m <= crossing.hold_m:
            action.wake_m = min(action.wake_m, crossing.hold_m)
            if aspects:
                lit = any(aspect is not Aspect.RED for aspect in aspects)
                action.wake_by(sight.now_s + (_LOOK_S if lit and not self._reserving.cleared else _GLANCE_S))
        return action

    def _choose(self, sight: VehicleSight, crossing: Crossing | None, aspects: Sequence[Aspect]) -> None:
        first_look, self._has_looked = not self._has_looked, True
        if crossing and _is_entering(sight, crossing):
            on_green = _was_on_green(sight, aspects) if first_look else self._on_green is not None
        else:
            on_green = crossing is not None and _has_green(aspects, crossing) and not self._reserving.cleared
        if not on_green:
            self._on_green = None
        elif self._on_green is None:
            self._on_green = SignalAgent(self.node, _ON_GREEN, self.route, self.junction, self.leg)


def _has_green(aspects: Sequence[Aspect] | None, crossing: Crossing) -> bool:
    return aspects is not None and len(aspects) > 0 and aspects[crossing.movement.index].is_green


def _is_entering(sight: VehicleSight, crossing: Crossing) -> bool:
    committed = sight.own.committed and sight.path.next_crossing(sight.odometer_m) is crossing
    return committed or sight.odometer_m > crossing.hold_m


def _was_on_green(sight: VehicleSight, aspects: Sequence[Aspect]) -> bool:
    """For a node that restarts too late to stop. One that has left its trajectory shows hazard lights."""
    lights = sight.own.body.lights
    if lights & (Lights.GIVE_WAY | Lights.HAZARD) == Lights.HAZARD:  # A breakdown looks the same.
        return any(aspect is not Aspect.RED for aspect in aspects)
    return not sight.own.on_trajectory

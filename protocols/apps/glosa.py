"""Green light optimal speed advisory (Katsaros et al. 2011): slow down early, to reach the stop line on green."""

import math
from collections.abc import Iterator, Sequence
from typing import Annotated

from roadtalk.protocols import Action, App, Command, Crossing, Received, Settings, VehicleApp, VehicleSight, quantity
from roadtalk.protocols.signal import Phase

_PERIOD_S = 0.5
_FORGET_S = 10.0  # A signal that has been silent for this long may have changed its plan.
_LAST_ENTRY_S = 1.0  # Before the end of a green.
_QUEUE_HEADWAY_S = 2.0  # Between vehicles that cross the stop line one behind another.
_BRAKING_MPS2 = 2.5  # At which a vehicle brakes for a closed hold point.
_SLOWING_MPS2 = 1.5  # At which it slows down to the advised speed.


class GlosaSettings(Settings, frozen=True, kw_only=True):
    min_speed: Annotated[float, quantity("m/s", 0.5, 40, "The lowest speed that it advises")] = 2.0
    distance: Annotated[float, quantity("m", 10, 2000, "It gives advice from this far before the stop line")] = 300.0


class Advisor(VehicleApp[GlosaSettings]):
    def start(self) -> None:
        self.advised_mps = math.inf
        self._phases: dict[str, tuple[Phase, float]] = {}  # By supervisor, with when it arrived.

    def act(self, sight: VehicleSight, inbox: Sequence[Received]) -> Action:
        for sender, message, arrived_s in inbox:
            last = self._phases.get(sender)
            if isinstance(message, Phase) and (not last or message.version > last[0].version):
                self._phases[sender] = message, arrived_s
        self._phases = {node: heard for node, heard in self._phases.items() if sight.now_s < heard[1] + _FORGET_S}
        crossing = sight.path.next_crossing(sight.odometer_m)
        heard = self._phases.get(crossing.junction.supervisor) if crossing else None
        if not (crossing and heard):
            self.advised_mps = math.inf
            return Action(Command(), wake_on=(Phase,))
        self.advised_mps = self._advice_mps(sight, crossing, heard[0])
        speed_mps = max(self.advised_mps, sight.speed_mps - _SLOWING_MPS2 * _PERIOD_S)
        return Action(Command(max_speed_mps=speed_mps), wake_s=sight.now_s + _PERIOD_S)

    def _advice_mps(self, sight: VehicleSight, crossing: Crossing, phase: Phase) -> float:
        """Infinite if the vehicle will meet a green as it is, or if no green is known."""
        distance_m = crossing.hold_m - sight.odometer_m
        if distance_m > self.settings.distance:
            return math.inf
        desired_mps = self.route.desired_speed_mps(sight.own.body.lane)
        soonest_s = sight.now_s + _travel_time_s(distance_m, sight.speed_mps, desired_mps, self.route.kind.max_accel)
        for from_s, until_s in _greens_s(phase, crossing.movement.index):
            if soonest_s > until_s - _LAST_ENTRY_S:
                continue
            queue = [seen for front_m, seen in sight.ahead if front_m <= crossing.hold_m]
            wait_s = from_s + len(queue) * _QUEUE_HEADWAY_S - sight.now_s
            if wait_s <= 0:
                break
            speed_mps = _steady_speed_mps(distance_m, wait_s)
            return max(speed_mps, self.settings.min_speed) if speed_mps < desired_mps else math.inf
        return math.inf


def _greens_s(phase: Phase, movement: int) -> Iterator[tuple[float, float]]:
    """The start and end of the movement's present green, and of its next one."""
    yield from ((-math.inf, green.until_s) for green in phase.greens if green.movement == movement)
    yield from ((green.from_s, green.until_s) for green in phase.upcoming if green.movement == movement)


def _travel_time_s(distance_m: float, speed_mps: float, top_mps: float, accel_mps2: float) -> float:
    final_mps = min(math.sqrt(speed_mps**2 + 2 * accel_mps2 * distance_m), max(top_mps, speed_mps))
    speeding_up_m = (final_mps**2 - speed_mps**2) / (2 * accel_mps2)
    return (final_mps - speed_mps) / accel_mps2 + (distance_m - speeding_up_m) / max(final_mps, 0.1)


def _steady_speed_mps(distance_m: float, wait_s: float) -> float:
    """The speed at which the light turns green just as the vehicle would have to start braking for it."""
    return _BRAKING_MPS2 * (math.sqrt(wait_s**2 + 2 * distance_m / _BRAKING_MPS2) - wait_s)


class Glosa(App):
    """Speed advice from a signal's broadcasts, so that a vehicle meets the next green without stopping."""

    vehicle = Advisor
    listens_to = (Phase,)
    settings = GlosaSettings
    reroutes = False

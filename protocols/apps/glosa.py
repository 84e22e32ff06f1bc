"""Green light optimal speed advisory (Katsaros et al. 2011): slow down early, to reach the stop line on green."""

import math
from collections.abc import Sequence
from typing import Annotated

from roadtalk.protocols import Action, App, Command, Crossing, Received, Settings, VehicleApp, VehicleSight, quantity
from roadtalk.protocols.signal import Phase

_PERIOD_S = 0.5
_FORGET_S = 10.0  # A signal that has been silent for this long may have changed its plan.
_AMBER_DECEL_MPS2 = 4.0  # A vehicle that would have to brake harder goes through at amber.
_DOUBT_S = 1.0  # To give up a green that it would have made costs a whole cycle, so a close case gets no advice.
_START_UP_S = 1.0  # Between the starts of two vehicles in a queue.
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
        movement, kind = crossing.movement.index, self.route.kind
        desired_mps = self.route.desired_speed_mps(sight.own.body.lane)
        green_s = next((green.from_s for green in phase.upcoming if green.movement == movement), None)
        red_s = next((green.until_s for green in phase.greens if green.movement == movement), -math.inf)

        def misses_green(to_hold_m: float, speed_mps: float) -> bool:
            point_m = max(to_hold_m - desired_mps**2 / (2 * _AMBER_DECEL_MPS2), 0.0)
            return sight.now_s + _travel_time_s(point_m, speed_mps, desired_mps, kind.max_accel) > red_s + _DOUBT_S

        if green_s is None or not misses_green(distance_m, sight.speed_mps):
            return math.inf
        # It aims at the end of the queue, at the time when that will begin to move.
        for front_m, seen in sight.ahead:
            if front_m <= crossing.hold_m and misses_green(crossing.hold_m - front_m, seen.speed_mps):
                distance_m, green_s = distance_m - seen.length_m - kind.min_gap, green_s + _START_UP_S
        if green_s <= sight.now_s:
            return math.inf
        speed_mps = _steady_speed_mps(max(distance_m, 0.0), green_s - sight.now_s)
        return max(speed_mps, self.settings.min_speed) if speed_mps < desired_mps else math.inf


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

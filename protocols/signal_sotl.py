"""Gershenson's self-organising traffic lights (Mehani 2007, 3.2.1)."""

from typing import Annotated

from roadtalk.protocols import Protocol, quantity
from roadtalk.protocols.signal import AdaptiveController, AdaptiveSettings, Arrival, Phase, SignalVehicle


class SotlSettings(AdaptiveSettings, frozen=True, kw_only=True):
    threshold: Annotated[float, quantity("", 0, 10_000, "Vehicle-seconds at a red light that ask for green")] = 40.0
    platoon: Annotated[int, quantity("", 0, 100, "This many or fewer about to cross are not cut off")] = 3
    platoon_distance: Annotated[float, quantity("m", 0, 500, "From a hold point, for being about to cross")] = 25.0


class Supervisor(AdaptiveController[SotlSettings]):
    def start(self) -> None:
        super().start()
        self._counters = dict.fromkeys(self.stages(), 0.0)  # In vehicle-seconds.
        self._counted_s = self.node.started_s

    def decide(self, now_s: float, arrivals: list[Arrival], green_s: float) -> None:
        elapsed_s, self._counted_s = now_s - self._counted_s, now_s
        asking = []
        for stage in self._counters:
            count = 0 if stage == self.stage else sum(arrival.movements[0].index in stage for arrival in arrivals)
            self._counters[stage] = self._counters[stage] + count * elapsed_s if count else 0.0
            if count:
                asking.append(stage)
        if not asking or (self.stage and green_s < self.settings.min_green):
            return
        keenest = max(asking, key=self._counters.__getitem__)
        # Only those that move count for the green, so that a dead vehicle or a full exit cannot keep it.
        coming = [a for a in arrivals if a.movements[0].index in self.stage and a.moving]
        crossing = sum(arrival.to_hold_m < self.settings.platoon_distance for arrival in coming)
        outweighed = self._counters[keenest] >= self.settings.threshold and not 0 < crossing <= self.settings.platoon
        if not coming or outweighed or green_s >= self.settings.max_green:
            self.switch_to(keenest)


class SignalSotl(Protocol):
    """Self-organising traffic lights: green goes where the most waiting has built up (Gershenson)."""

    safety_rests_on = ("sensors",)
    perception = "tracked"
    vehicle = SignalVehicle
    supervisor = Supervisor
    messages = (Phase,)
    settings = SotlSettings
    safe = True
    serves_humans = True

"""What a vehicle has heard of the others' plans."""

from dataclasses import dataclass

from roadtalk.protocols.p2p.messages import Intent
from roadtalk.protocols.toolkit import VersionFilter
from roadtalk.protocols.toolkit.lanes import Forecast, ManoeuvrePlan, Prediction

_FORGET_S = 60.0
_CLOCKS_APART_S = 0.5


@dataclass(frozen=True, slots=True)
class _Promise:
    version: int
    plan: ManoeuvrePlan
    until_s: float


class KnownPlans:
    def __init__(self, stale_after_s: float) -> None:
        self._stale_after_s = stale_after_s
        self._intents: dict[str, Intent] = {}
        self._versions = VersionFilter(stale_after_s)  # So a garbled version does not shut out the true ones for long.
        self._promises: dict[str, _Promise] = {}

    def hear(self, sender: str, intent: Intent, arrived_s: float) -> None:
        plausible = intent.sent_s <= arrived_s + _CLOCKS_APART_S
        if plausible and self._versions.accept(sender, (intent.version, intent.sent_s), arrived_s):
            self._intents[sender] = intent

    def expect(self, peer: str, version: int, plan: ManoeuvrePlan, until_s: float) -> None:
        """Plan on a peer's half of a pair until its Intent says the same, or the time for that is up."""
        self._promises[peer] = _Promise(version, plan, until_s)

    def _drives(self, peer: str, version: int) -> bool:
        return peer in self._intents and self._intents[peer].version >= version

    def has_acknowledged(self, peer: str, own_id: str, version: int) -> bool:
        return peer in self._intents and self._intents[peer].allows_for.get(own_id, -1) >= version

    def in_touch(self, peer: str, now_s: float) -> bool:
        return peer in self._intents and now_s <= self._intents[peer].sent_s + 2 * self._stale_after_s

    def version_of(self, peer: str) -> int:
        return self._intents[peer].version

    def predictions(self, forecast: Forecast) -> dict[str, Prediction]:
        """Everybody's: by its plan if that is fresh and the sensors bear it out, and else by the sensors."""
        now_s = forecast.now_s
        self._intents = {name: said for name, said in self._intents.items() if now_s < said.sent_s + _FORGET_S}
        self._promises = {
            name: promise
            for name, promise in self._promises.items()
            if now_s < promise.until_s and not self._drives(name, promise.version)
        }
        predictions = {}
        for name, said in self._intents.items():
            plan = self._promises[name].plan if name in self._promises else said.plan
            if plan and now_s <= said.sent_s + self._stale_after_s:
                prediction = forecast.by_plan(name, plan)
                if prediction and forecast.bears_out(prediction):
                    predictions[name] = prediction
        return predictions | {name: forecast.by_sensors(name) for name in forecast.sensed if name not in predictions}

"""The radio model: whether a message reaches a receiver, and when."""

from collections import defaultdict
from collections.abc import Mapping

from msgspec.structs import replace

from roadtalk.broker.draws import uniforms
from roadtalk.broker.settings import RadioSettings

__all__ = ["Radio", "RadioSettings"]


class Radio:
    """A fixed range, a spread of delays, and losses that are independent or come in Gilbert-Elliott bursts."""

    def __init__(self, settings: RadioSettings, seed: int) -> None:
        self.range_m = settings.range
        self._given = settings
        self._seed = seed
        self._lost_last: dict[str, dict[str, bool]] = defaultdict(dict)  # By sender and receiver.
        self.retune({})

    def retune(self, overrides: Mapping[str, object]) -> None:
        self._settings = settings = replace(self._given, **overrides)
        # Independent losses already come 1 / (1 - loss) in a row, so no burst is shorter than that.
        self._recover = min(1 / settings.burst, 1 - settings.loss)
        self._fail = self._recover * settings.loss / (1 - settings.loss) if settings.loss < 1 else 1.0

    def is_fitted_to(self, vehicle: str) -> bool:
        return uniforms(f"{self._seed}/equipped/{vehicle}")[0] >= self._given.unequipped

    def delay_us(self, sender: str, receiver: str, stamp: str) -> int | None:
        """The delay of one reception, or None if it is lost. `stamp` tells the sender's transmissions apart."""
        settings = self._settings
        luck, spread, _, _ = uniforms(f"{self._seed}/radio/{sender}/{receiver}/{stamp}")
        if settings.burst == 1:
            lost = luck < settings.loss
        else:
            before = self._lost_last[sender].get(receiver)
            chance = settings.loss if before is None else 1 - self._recover if before else self._fail
            lost = self._lost_last[sender][receiver] = luck < chance
        return None if lost else max(round((settings.latency + settings.jitter * (2 * spread - 1)) * 1e6), 0)

    def forget(self, node: str) -> None:
        self._lost_last.pop(node, None)
        for links in self._lost_last.values():
            links.pop(node, None)

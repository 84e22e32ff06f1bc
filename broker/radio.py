"""The radio model: whether a message reaches a receiver, and when."""

from collections import defaultdict
from typing import Annotated, Literal

from msgspec import Meta, Struct

from roadtalk.broker.draws import uniforms


def quantity(unit: str, least: float, most: float, description: str) -> Meta:
    return Meta(ge=least, le=most, description=description, extra={"unit": unit})


class RadioSettings(Struct, frozen=True, kw_only=True):
    model: Annotated[Literal["simple"], Meta(description="Radio model")] = "simple"
    latency: Annotated[float, quantity("s", 0, 10, "Mean delay")] = 0.02
    jitter: Annotated[float, quantity("s", 0, 10, "Delays spread evenly this far each way, but not below 0")] = 0.01
    loss: Annotated[float, quantity("share", 0, 1, "Share of messages lost, per receiver")] = 0.0
    burst: Annotated[float, quantity("", 1, 10_000, "Mean number lost in a row; 1 means independent losses")] = 1.0
    range: Annotated[float, quantity("m", 0, 100_000, "Nothing is heard further away")] = 300.0
    slot: Annotated[float, quantity("s", 0.001, 0.1, "A unicast wakes its receiver at a multiple of this")] = 0.01


class SimpleRadio:
    """A fixed range, a spread of delays, and losses that are independent or come in Gilbert-Elliott bursts."""

    def __init__(self, settings: RadioSettings, seed: int) -> None:
        self.range_m = settings.range
        self._settings = settings
        self._seed = seed
        self._lost_last: dict[str, dict[str, bool]] = defaultdict(dict)  # By sender and receiver.
        # Independent losses already come 1 / (1 - loss) in a row, so no burst is shorter than that.
        self._recover = min(1 / settings.burst, 1 - settings.loss)
        self._fail = self._recover * settings.loss / (1 - settings.loss) if settings.loss < 1 else 1.0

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

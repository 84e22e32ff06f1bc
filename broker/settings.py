"""The `[radio]` table of a scenario."""

from typing import Annotated, Literal

from msgspec import Meta, Struct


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
    unequipped: Annotated[float, quantity("share", 0, 1, "Share of vehicles that have no radio")] = 0.0

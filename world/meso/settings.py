"""The `[surroundings]` table."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from roadtalk.world.inputs.units import quantity

# The share of a town's speed limit at which cars that follow by IDM make their greatest flow. Any denser, they queue.
BUSIEST_SHARE = 0.66
ESTIMATE_PERIOD_US = 1_000_000  # How often the places of the vehicles outside are estimated for the journal.


class SurroundingsSettings(Struct, frozen=True, kw_only=True):
    model: Annotated[
        Literal["micro", "mezzo"], Meta(description="Outside the focus: bodies and nodes as inside it, or queues")
    ] = "micro"
    min_speed: Annotated[float, quantity("share", 0.01, 1, "Share of the free speed that is left at jam density")] = (
        BUSIEST_SHARE
    )
    capacity: Annotated[float, quantity("share", 0.01, 1, "Share of the time for which a turn is open")] = 1.0
    look_back: Annotated[int, quantity("", 1, 1000, "How many at the head of a queue may take their turns")] = 4

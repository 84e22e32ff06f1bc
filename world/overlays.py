"""What a protocol wants drawn over the road in the viewer. It has no effect on a run."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from roadtalk.world.commands import Finite, NotNan


class Overlay(Struct, frozen=True, array_like=True):
    """A drawing over the road in the viewer. It has no effect on a run."""

    layer: str  # Viewers switch layers on and off by this name, such as "reservations" or "signals".
    shape: Literal["points", "line", "tiles"]  # How the points are drawn.
    points_m: Annotated[list[tuple[Finite, Finite]], Meta(max_length=2000)]  # For tiles, their centres.
    tone: Literal["go", "wait", "stop", "plan"] = "plan"  # Chooses the colour.
    size_m: Finite = 1.0  # Diameter, width or side.
    from_s: NotNan = 0.0  # When it appears.
    until_s: NotNan = float("inf")  # When it disappears.

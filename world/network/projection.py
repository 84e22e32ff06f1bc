"""Where on earth a map lies."""

from typing import NamedTuple


class Projection(NamedTuple):
    """As in SUMO's `<location>`: a place on the map is its projected coordinates plus the offset."""

    proj: str  # A PROJ string.
    offset_x_m: float = 0.0  # Eastwards.
    offset_y_m: float = 0.0  # Northwards.

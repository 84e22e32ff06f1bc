"""What every layout provides."""

from dataclasses import dataclass
from typing import Annotated

from msgspec import Struct

from roadtalk.world.inputs.units import quantity
from roadtalk.world.network.builder import LANE_WIDTH_M
from roadtalk.world.network.road import RoadMap


@dataclass(frozen=True)
class Entry:
    """A road on which traffic enters, and the routes from it."""

    road: str
    routes: dict[str, tuple[str, ...]]  # Named "left", "straight" and "right", or else all equally likely.


@dataclass(frozen=True)
class Obstacle:
    """A body that stands on a lane for the whole run. It is on no map: only sensors tell of it."""

    lane: int
    tail_m: float
    length_m: float
    width_m: float


@dataclass(frozen=True)
class Site:
    road: RoadMap
    entries: dict[str, Entry]
    obstacles: tuple[Obstacle, ...] = ()


class Layout(Struct, frozen=True, kw_only=True):
    lane_width: Annotated[float, quantity("m", 3, 6, "Width of every lane")] = LANE_WIDTH_M

    def build(self) -> Site:
        raise NotImplementedError

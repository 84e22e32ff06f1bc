"""What every layout provides."""

from dataclasses import dataclass
from typing import Annotated

from msgspec import Struct

from roadtalk.world.builder import LANE_WIDTH_M
from roadtalk.world.road import RoadMap, Turn
from roadtalk.world.units import quantity


@dataclass(frozen=True)
class Entry:
    """A road on which traffic enters, and the routes from it."""

    road: str
    routes: dict[Turn, tuple[str, ...]]


@dataclass(frozen=True)
class Site:
    road: RoadMap
    entries: dict[str, Entry]


class Layout(Struct, frozen=True, kw_only=True):
    lane_width: Annotated[float, quantity("m", 3, 6, "Width of every lane")] = LANE_WIDTH_M

    def build(self) -> Site:
        raise NotImplementedError

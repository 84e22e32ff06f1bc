"""Two-way arms that meet at right angles, for traffic that keeps right."""

import math
from itertools import permutations
from typing import Annotated, ClassVar

from roadtalk.world.geometry import direction
from roadtalk.world.inputs.units import quantity
from roadtalk.world.layouts.base import Entry, Layout, Site
from roadtalk.world.network.builder import RoadBuilder
from roadtalk.world.network.road import Turn

ARM_QUARTERS = {"east": 0, "north": 1, "west": 2, "south": 3}
_TURNS: dict[int, Turn] = {1: "right", 2: "straight", 3: "left"}


def link_arms(
    builder: RoadBuilder, junction: str, incoming: dict[int, tuple[int, ...]], outgoing: dict[int, tuple[int, ...]]
) -> None:
    """Join arms, given by their quarter turns from east. Every lane goes straight on, and the outer ones also turn.

    An arm with none opposite is a side road, and gives way.
    """
    links = []
    for source, target in permutations(incoming, 2):
        pairs = list(zip(incoming[source], outgoing[target], strict=True))
        for lanes in {"right": pairs[:1], "straight": pairs, "left": pairs[-1:]}[_TURNS[(target - source) % 4]]:
            links.append((lanes, (source + 2) % 4 not in incoming))
    through = frozenset(lanes for lanes, from_side in links if not from_side)
    for lanes, from_side in links:
        builder.link(junction, *lanes, gives_way_to=through if from_side else None)


class Crossroads(Layout, frozen=True, kw_only=True):
    arms: ClassVar[tuple[str, ...]] = ("north", "east", "south", "west")

    lanes: Annotated[int, quantity("", 1, 4, "Lanes each way")] = 1
    arm_length: Annotated[float, quantity("m", 40, 10_000, "From the end of an arm to the junction")] = 150.0
    speed_limit: Annotated[float, quantity("m/s", 2, 45, "On every lane")] = 13.9
    corner_radius: Annotated[float, quantity("m", 4, 40, "Of the kerb between two arms")] = 10.0

    def build(self) -> Site:
        builder = RoadBuilder()
        near_m = self.lanes * self.lane_width + self.corner_radius
        incoming, outgoing = {}, {}
        for arm in self.arms:
            quarter = ARM_QUARTERS[arm]
            outward = direction(quarter * math.pi / 2).round()
            near, far = outward * near_m, outward * (near_m + self.arm_length)
            shape = self.lanes, self.speed_limit, self.lane_width
            incoming[quarter] = builder.add_straight_road(f"{arm}-in", far, near, *shape)
            outgoing[quarter] = builder.add_straight_road(f"{arm}-out", near, far, *shape)
        link_arms(builder, "j1", incoming, outgoing)

        entries = {arm: Entry(f"{arm}-in", {}) for arm in self.arms}
        for source, target in permutations(self.arms, 2):
            turn = _TURNS[(ARM_QUARTERS[target] - ARM_QUARTERS[source]) % 4]
            entries[source].routes[turn] = f"{source}-in", f"{target}-out"
        return Site(builder.build(), entries)


class TJunction(Crossroads, frozen=True, kw_only=True):
    arms: ClassVar[tuple[str, ...]] = ("east", "south", "west")

"""Roads with no junction: the three tests of Janovský (2011, table 6.1), an obstruction, and a two-way road."""

from itertools import permutations
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta

from roadtalk.world.inputs.units import quantity
from roadtalk.world.layouts.base import Entry, Layout, Obstacle, Site
from roadtalk.world.network.builder import LaneDraft, RoadBuilder

Length = Annotated[float, quantity("m", 100, 50_000, "Of the road, or up to where it narrows")]
SpeedLimit = Annotated[float, quantity("m/s", 2, 60, "On every lane")]


class Highway(Layout, frozen=True, kw_only=True):
    lanes: Annotated[int, quantity("", 1, 6, "Lanes")] = 2
    length: Length = 1500.0
    speed_limit: SpeedLimit = 130 / 3.6

    def build(self) -> Site:
        builder = RoadBuilder()
        builder.add_straight_road("highway", (0, 0), (self.length, 0), self.lanes, self.speed_limit, self.lane_width)
        return Site(builder.build(), {"highway": Entry("highway", {"straight": ("highway",)})})


class Narrowing(Layout, frozen=True, kw_only=True):
    lanes: Annotated[int, quantity("", 2, 6, "Lanes before the narrowing; one of them ends")] = 2
    ending: Annotated[Literal["left", "right"], Meta(description="Which outer lane ends")] = "left"
    length: Length = 1000.0
    length_after: Annotated[float, quantity("m", 50, 50_000, "After the narrowing")] = 500.0
    speed_limit: SpeedLimit = 130 / 3.6

    def build(self) -> Site:
        builder, shape = RoadBuilder(), (self.speed_limit, self.lane_width)
        wide = builder.add_straight_road("highway", (0, 0), (self.length, 0), self.lanes, *shape)
        edge_m, going_on = (-self.lane_width, wide[:-1]) if self.ending == "left" else (0.0, wide[1:])
        ends = (self.length, edge_m), (self.length + self.length_after, edge_m)
        for source, target in zip(
            going_on, builder.add_straight_road("narrow", *ends, self.lanes - 1, *shape), strict=True
        ):
            builder.link("narrowing", source, target)
        return Site(builder.build(), {"highway": Entry("highway", {"straight": ("highway", "narrow")})})


class Obstruction(Highway, frozen=True, kw_only=True):
    """Hewitt (2017, 3.1.7)."""

    lanes: Annotated[int, quantity("", 2, 6, "Lanes")] = 2
    obstacle_lane: Annotated[int, quantity("", 0, 5, "The lane that is blocked, from 0 on the right")] = 0
    obstacle_at: Annotated[float, quantity("m", 60, 50_000, "Where the obstacle starts")] = 1000.0
    obstacle_length: Annotated[float, quantity("m", 1, 30, "Its length")] = 5.0

    def __post_init__(self) -> None:
        if self.obstacle_lane >= self.lanes:
            raise ValueError(f"obstacle_lane must be below lanes, which is {self.lanes}")
        if self.obstacle_at + self.obstacle_length + 20 > self.length:
            raise ValueError(f"obstacle_at must leave 20 m of the road's {self.length:g} m after the obstacle")

    def build(self) -> Site:
        site = super().build()
        obstacle = Obstacle(site.road.roads["highway"][self.obstacle_lane], self.obstacle_at, self.obstacle_length, 2.5)
        return Site(site.road, site.entries, (obstacle,))


class TwoWay(Layout, frozen=True, kw_only=True):
    """One lane each way. Each road's second lane lies on the other road's first, and is for overtaking."""

    length: Length = 2000.0
    speed_limit: SpeedLimit = 100 / 3.6

    def build(self) -> Site:
        builder, west, east = RoadBuilder(), (0, 0), (self.length, 0)
        ways = {"eastbound": (west, east), "westbound": (east, west)}
        lanes = {}
        for road, (start, end) in ways.items():
            right_m = self.lane_width / 2 * (-1 if start is west else 1)
            drafts = [
                LaneDraft(name, np.array([(start[0], y_m), (end[0], y_m)]), self.speed_limit, self.lane_width)
                for name, y_m in ((f"{road}_0", right_m), (f"{road}_overtaking", -right_m))
            ]
            lanes[road] = builder.add_road(road, drafts)
        for road, other in permutations(ways):
            builder.draft(lanes[road][1]).oncoming = lanes[other][0]
        return Site(builder.build(), {road: Entry(road, {"straight": (road,)}) for road in ways})


HIGHWAYS: dict[str, type[Layout]] = {
    "highway": Highway,
    "narrowing": Narrowing,
    "obstruction": Obstruction,
    "two-way": TwoWay,
}

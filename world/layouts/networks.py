"""Layouts with several junctions: a grid, a roundabout, and a road with a bypass."""

import math
from itertools import pairwise, permutations, product
from typing import Annotated

import numpy as np

from roadtalk.world.geometry import Floats, direction
from roadtalk.world.inputs.units import quantity
from roadtalk.world.layouts.base import Entry, Layout, Site
from roadtalk.world.layouts.crossroads import ARM_QUARTERS, link_arms
from roadtalk.world.network.builder import LaneDraft, RoadBuilder

Place = tuple[int, int]
_STEPS = ((1, 0), (0, 1), (-1, 0), (0, -1))  # By quarter turns from east.
_CORNER_RADIUS_M = 8.0
_FLARE_M = 10.0  # How far before and after an arm's centre line its paths leave and join the ring.


class Grid(Layout, frozen=True, kw_only=True):
    columns: Annotated[int, quantity("", 1, 30, "Junctions from west to east")] = 3
    rows: Annotated[int, quantity("", 1, 30, "Junctions from south to north")] = 3
    lanes: Annotated[int, quantity("", 1, 3, "Lanes each way")] = 1
    block_length: Annotated[float, quantity("m", 100, 5000, "From one junction's centre to the next")] = 200.0
    speed_limit: Annotated[float, quantity("m/s", 2, 30, "On every lane")] = 13.9

    def build(self) -> Site:
        """Junction `j2-3` is in the second column and the third row. Traffic enters all round the edge."""
        builder, near_m = RoadBuilder(), self.lanes * self.lane_width + _CORNER_RADIUS_M
        inner = list(product(range(1, self.columns + 1), range(1, self.rows + 1)))
        gates = {}
        lanes: dict[tuple[Place, Place], tuple[int, ...]] = {}
        for place, step in product(inner, _STEPS):
            other, along = (place[0] + step[0], place[1] + step[1]), np.array(step)
            near, far = (
                np.array(place) * self.block_length + along * near_m,
                np.array(other) * self.block_length - along * near_m,
            )
            shape = self.lanes, self.speed_limit, self.lane_width
            lanes[place, other] = builder.add_straight_road(self._road(place, other), near, far, *shape)
            if not self._is_inner(other):
                lanes[other, place] = builder.add_straight_road(self._road(other, place), far, near, *shape)
                gates[other] = place
        for place in inner:
            around = [(place[0] + dx, place[1] + dy) for dx, dy in _STEPS]
            incoming = {quarter: lanes[other, place] for quarter, other in enumerate(around)}
            outgoing = {quarter: lanes[place, other] for quarter, other in enumerate(around)}
            link_arms(builder, self._name(place), incoming, outgoing)

        entries = {self._name(gate): Entry(self._road(gate, first), {}) for gate, first in gates.items()}
        for source, target in permutations(gates, 2):
            places = [source, *_staircase(gates[source], gates[target], source[1] == gates[source][1]), target]
            entries[self._name(source)].routes[self._name(target)] = tuple(
                self._road(*pair) for pair in pairwise(places)
            )
        return Site(builder.build(), entries)

    def _is_inner(self, place: Place) -> bool:
        return 1 <= place[0] <= self.columns and 1 <= place[1] <= self.rows

    def _name(self, place: Place) -> str:
        column, row = place
        if self._is_inner(place):
            return f"j{column}-{row}"
        if 1 <= row <= self.rows:
            return f"{'east' if column else 'west'}{row}"
        return f"{'north' if row else 'south'}{column}"

    def _road(self, source: Place, target: Place) -> str:
        return f"{self._name(source)}>{self._name(target)}"


def _staircase(start: Place, end: Place, across_first: bool) -> list[Place]:
    """A shortest way with at most one turn in it."""
    places = [start]
    for axis in (0, 1) if across_first else (1, 0):
        while places[-1][axis] != end[axis]:
            step = 1 if end[axis] > places[-1][axis] else -1
            places.append((places[-1][0] + step * (1 - axis), places[-1][1] + step * axis))
    return places


class Roundabout(Layout, frozen=True, kw_only=True):
    radius: Annotated[float, quantity("m", 16, 200, "Of the ring's centre line")] = 20.0
    arm_length: Annotated[float, quantity("m", 40, 10_000, "From the end of an arm to the ring")] = 150.0
    speed_limit: Annotated[float, quantity("m/s", 2, 30, "On every lane")] = 13.9

    def build(self) -> Site:
        """Four arms and a ring of one lane, which has the right of way."""
        builder, arms = RoadBuilder(), list(ARM_QUARTERS)
        flare_rad, near_m = _FLARE_M / self.radius, self.radius + _FLARE_M
        shape = 1, self.speed_limit, self.lane_width
        incoming: list[int] = []
        outgoing: list[int] = []
        ring: list[int] = []
        for arm, quarter in ARM_QUARTERS.items():
            outward = direction(quarter * math.pi / 2).round()
            near, far = outward * near_m, outward * (near_m + self.arm_length)
            incoming += builder.add_straight_road(f"{arm}-in", far, near, *shape)
            outgoing += builder.add_straight_road(f"{arm}-out", near, far, *shape)
            arc = self._arc(quarter * math.pi / 2 + flare_rad, (quarter + 1) * math.pi / 2 - flare_rad)
            ring += builder.add_road(
                f"ring-{arm}", [LaneDraft(f"ring-{arm}_0", arc, self.speed_limit, self.lane_width)]
            )
        entries = {}
        for arm, quarter in ARM_QUARTERS.items():
            before, after = ring[quarter - 1], ring[quarter]
            arc = self._arc(quarter * math.pi / 2 - flare_rad, quarter * math.pi / 2 + flare_rad)
            builder.link(
                arm, before, after, [LaneDraft(f"ring-at-{arm}", arc, self.speed_limit, self.lane_width)], frozenset()
            )
            builder.link(arm, before, outgoing[quarter], gives_way_to=frozenset())
            builder.link(
                arm, incoming[quarter], after, gives_way_to=frozenset({(before, after), (before, outgoing[quarter])})
            )
            passed = [arms[(quarter + count) % 4] for count in range(4)]
            routes = {
                turn: (f"{arm}-in", *(f"ring-{name}" for name in passed[:count]), f"{passed[count]}-out")
                for count, turn in enumerate(("right", "straight", "left"), start=1)
            }
            entries[arm] = Entry(f"{arm}-in", routes)
        return Site(builder.build(), entries)

    def _arc(self, from_rad: float, to_rad: float) -> Floats:
        angles_rad = np.linspace(from_rad, to_rad, math.ceil((to_rad - from_rad) * self.radius * 2) + 1)
        return np.column_stack([self.radius * np.cos(angles_rad), self.radius * np.sin(angles_rad)])


class Bypass(Layout, frozen=True, kw_only=True):
    approach_length: Annotated[float, quantity("m", 60, 10_000, "From the entry to the fork")] = 600.0
    main_length: Annotated[float, quantity("m", 80, 10_000, "From the fork to where the bypass rejoins")] = 450.0
    exit_length: Annotated[float, quantity("m", 60, 10_000, "From there to the end")] = 150.0
    offset: Annotated[float, quantity("m", 80, 10_000, "How far south of the main road the bypass runs")] = 100.0
    speed_limit: Annotated[float, quantity("m/s", 2, 30, "On every lane")] = 13.9

    def build(self) -> Site:
        """One lane eastwards, with the fork at the origin. Every trip is planned over `main`."""
        builder, near_m = RoadBuilder(), self.lane_width + _CORNER_RADIUS_M

        def road(name: str, start: tuple[float, float], end: tuple[float, float]) -> int:
            margin = (np.array(end) - start) * near_m / math.dist(start, end)
            return builder.add_straight_road(name, start + margin, end - margin, 1, self.speed_limit, self.lane_width)[
                0
            ]

        fork, merge = (0.0, 0.0), (self.main_length, 0.0)
        corners = (0.0, -self.offset), (self.main_length, -self.offset)
        approach, main = road("approach", (-self.approach_length, 0.0), fork), road("main", fork, merge)
        onward = road("exit", merge, (self.main_length + self.exit_length, 0.0))
        down, along, up = (road(f"bypass-{n}", *ends) for n, ends in enumerate(pairwise([fork, *corners, merge]), 1))
        builder.link("fork", approach, main)
        builder.link("fork", approach, down)
        builder.link("corner-1", down, along)
        builder.link("corner-2", along, up)
        builder.link("merge", main, onward, gives_way_to=frozenset())
        builder.link("merge", up, onward, gives_way_to=frozenset({(main, onward)}))
        return Site(builder.build(), {"west": Entry("approach", {"east": ("approach", "main", "exit")})})

"""The one road model: a graph of lanes, joined by links through junctions."""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Literal, TypeAlias

import numpy as np

from roadtalk.world.geometry import Floats
from roadtalk.world.handling import Handling
from roadtalk.world.network.junctions import Junction, Movement

_NO_FENCE = 0.0, math.inf

Turn: TypeAlias = Literal["straight", "left", "right", "u-turn"]


@lru_cache(maxsize=1024)
def _evenly_m(length_m: float, count: int) -> Floats:
    return np.linspace(0.0, length_m, count)


@dataclass(frozen=True, slots=True, eq=False)
class Lane:
    index: int
    id: str
    road: str | None  # None inside a junction.
    points: Floats  # The centre line: x, y and height.
    stations_m: Floats
    length_m: float
    width_m: float
    speed_limit_mps: float
    curve_mps2: Floats  # Squared speed that the lane's curves allow, evenly spaced from its start to its end.
    allowed: frozenset[str] | None  # Vehicle categories; None admits all.
    left: int | None
    right: int | None
    oncoming: int | None = None  # Set on an overtaking lane: the lane that runs the other way on the same ground.

    tight_mps: float = math.inf  # After a very tight turn, a vehicle keeps below this until its tail is round too.
    curve_stations_m: Floats = field(init=False)
    even_curve_mps2: float | None = field(init=False)  # Set if `curve_mps2` is the same all along.

    def __post_init__(self) -> None:
        object.__setattr__(self, "curve_stations_m", _evenly_m(self.length_m, len(self.curve_mps2)))
        first_mps2, *others_mps2 = self.curve_mps2.tolist()
        even = others_mps2.count(first_mps2) == len(others_mps2)
        object.__setattr__(self, "even_curve_mps2", first_mps2 if even else None)

    def admits(self, category: str) -> bool:
        return self.allowed is None or category in self.allowed


@dataclass(frozen=True, slots=True)
class Link:
    """A way from the end of one lane to the start of another."""

    junction: str
    source: int
    via: tuple[int, ...]
    target: int
    turn: Turn
    gives_way_to: frozenset[tuple[int, int]] | None = None  # Links, by source and target; None if the map is silent.
    signal: int | None = None  # Its place in the states of its junction's signal program.
    parts: tuple[int, ...] = ()  # Of a way: the map's own links that it follows.
    shortcut: bool = False  # A way that the map lacks, added because a lane change has no room.


@dataclass(frozen=True, slots=True)
class SignalProgram:
    """A map's own fixed-time program."""

    offset_s: float
    # Each phase's duration, and a letter for each link: G is green, g is green but giving way, anything else is not.
    phases: tuple[tuple[float, str], ...]


@dataclass(frozen=True, eq=False)
class RoadMap:
    lanes: tuple[Lane, ...]
    links: tuple[Link, ...]
    roads: dict[str, tuple[int, ...]]  # The lanes of each road, from right to left.
    signals: dict[str, SignalProgram] = field(default_factory=dict)  # By the junction names that links carry.
    keeps_left: bool = False
    handling: Handling | None = None  # Of its vehicles, if they steer and lag.
    # Filled when the map is fitted to its traffic.
    ways: tuple[int, ...] | None = None  # The links that vehicles take. Before that, all of them.
    junctions: dict[str, Junction] = field(default_factory=dict)
    fences_m: dict[int, tuple[float, float]] = field(default_factory=dict)  # By lane: where a front bumper may be.
    # For each road on a circuit that could fill up and lock: the room that whoever enters must leave for one more.
    ring_spare_m: dict[str, float] = field(default_factory=dict)

    @cached_property
    def links_from(self) -> list[list[Link]]:
        return self._ways_by(lambda link: link.source)

    @cached_property
    def links_into(self) -> list[list[Link]]:
        return self._ways_by(lambda link: link.target)

    def _ways_by(self, lane_of: Callable[[Link], int]) -> list[list[Link]]:
        links: list[list[Link]] = [[] for _ in self.lanes]
        for link in self.links if self.ways is None else (self.links[index] for index in self.ways):
            links[lane_of(link)].append(link)
        return links

    @cached_property
    def movements_from(self) -> dict[int, list[tuple[Junction, Movement]]]:
        """For each lane that leads into a junction, the ways through it."""
        movements: dict[int, list[tuple[Junction, Movement]]] = {}
        for junction in self.junctions.values():
            for movement in junction.movements:
                movements.setdefault(movement.entry, []).append((junction, movement))
        return movements

    def point_on(self, lanes: Sequence[int], starts_m: Sequence[float], at_m: float) -> tuple[float, float]:
        """The x and y of a position on a path or a movement, given its `lanes` and their `starts_m`."""
        index = min(max(bisect_right(starts_m, at_m) - 1, 0), len(lanes) - 1)
        lane = self.lanes[lanes[index]]
        stations_m = lane.stations_m.tolist()
        on_lane_m = min(max(at_m - starts_m[index], 0.0), lane.length_m)
        after = min(bisect_right(stations_m, on_lane_m), len(stations_m) - 1)
        share = (on_lane_m - stations_m[after - 1]) / (stations_m[after] - stations_m[after - 1] or 1.0)
        (x_m, y_m, _), (next_x_m, next_y_m, _) = lane.points[after - 1 : after + 1].tolist()
        return round(x_m + (next_x_m - x_m) * share, 2), round(y_m + (next_y_m - y_m) * share, 2)

    def hold_on(self, lane: int) -> tuple[Junction, float] | None:
        """The contested junction that a lane leads into, and where on the lane its hold point is."""
        for junction, movement in self.movements_from.get(lane, ()):
            if lane in junction.contested_entries:
                return junction, self.lanes[lane].length_m + movement.hold_m
        return None

    def clear_from_m(self, lane: int, size: int) -> float:
        """How far along a lane a vehicle's front must be for it to be clear of the junction behind."""
        return max(
            (
                movement.clear_m[size] - movement.exit_m
                for link in self.links_into[lane]
                for junction, movement in self.movements_from.get(link.source, ())
                if movement.exit == lane and link.source in junction.contested_entries and size in movement.clear_m
            ),
            default=self.fences_m.get(lane, _NO_FENCE)[0],
        )

    def usable_m(self, lane: int) -> float:
        """How far along a lane a vehicle may go without leave to enter a junction."""
        hold = self.hold_on(lane)
        return hold[1] if hold else min(self.lanes[lane].length_m, self.fences_m.get(lane, _NO_FENCE)[1])

    def abreast_m(self, lane: int, at_m: float, other_lane: int) -> float:
        """The position on `other_lane`, of the same road, that is level with `at_m` on `lane`."""
        here, there = self.lanes[lane], self.lanes[other_lane]
        if abs(here.length_m - there.length_m) < 1e-6:
            return at_m
        if len(here.points) == len(there.points) and 0 <= at_m <= here.length_m:
            return float(np.interp(at_m, here.stations_m, there.stations_m))
        return at_m * there.length_m / here.length_m

"""The one road model: a graph of lanes, joined by links through junctions."""

import math
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Literal, TypeAlias

import numpy as np

from roadtalk.world.buildings import Building
from roadtalk.world.geometry import Floats
from roadtalk.world.handling import Handling
from roadtalk.world.inputs.errors import InputError, unknown
from roadtalk.world.network.junctions import Junction, Movement
from roadtalk.world.network.projection import Projection
from roadtalk.world.vehicles import VehicleType

_NO_FENCE = 0.0, math.inf

Turn: TypeAlias = Literal["straight", "left", "right", "u-turn"]
LinkControl: TypeAlias = Literal["stop", "all-way-stop", "zipper"]


@lru_cache(maxsize=1024)
def _evenly_m(length_m: float, count: int) -> Floats:
    return np.linspace(0.0, length_m, count)


@dataclass(frozen=True, slots=True)
class SpeedLimit:
    """A speed limit that may differ by vehicle category, and over time."""

    usual_mps: float
    """The limit for other categories, while no sign is on."""
    by_category_mps: Mapping[str, float] = field(default_factory=dict)
    """Limits that replace the usual one. A sign can only lower these."""
    sign_steps: tuple[tuple[float, float | None], ...] = ()
    """In order of time: from when a variable speed sign shows which limit. None switches it off."""

    def at_mps(self, category: str, now_s: float, since_s: float = math.inf) -> float:
        """The limit at `now_s`, or the highest that it has been from `since_s` until then."""
        first, last = (bisect_right(self.sign_steps, t, key=lambda step: step[0]) for t in (min(since_s, now_s), now_s))
        own_mps = self.by_category_mps.get(category)
        shown = (self.sign_steps[at - 1][1] if at else None for at in range(first, last + 1))
        return max(min(sign_mps, own_mps or math.inf) if sign_mps else own_mps or self.usual_mps for sign_mps in shown)

    @property
    def varies(self) -> bool:
        """Whether it is ever other than the usual one."""
        return bool(self.by_category_mps or self.sign_steps)

    @property
    def highest_mps(self) -> float:
        """The most that it allows any vehicle at any time in the run."""
        return max(self.at_mps(category, math.inf, 0.0) for category in ("", *self.by_category_mps))

    @property
    def lowest_mps(self) -> float:
        """The least that it allows any vehicle at any time."""
        return min(self.usual_mps, *self.by_category_mps.values(), *(v for _, v in self.sign_steps if v), math.inf)


@dataclass(frozen=True, slots=True, eq=False)
class Lane:
    """One lane of a road, or a path inside a junction."""

    index: int
    """Its place in `RoadMap.lanes`. Everything else refers to a lane by this number."""
    id: str
    """Its name in the map's file and in the results."""
    road: str | None
    """The road that it is part of. None inside a junction."""
    points: Floats
    """The centre line, as rows of x, y and height."""
    stations_m: Floats
    """The distance of each point from the lane's start."""
    length_m: float
    """The length of the centre line, seen from above."""
    width_m: float
    """The width from line to line."""
    speed_limit_mps: float
    """The speed limit. If that varies, this is the highest that it ever is, and `limit_mps` gives the exact one."""
    curve_mps2: Floats
    """The squared speed that the lane's curves allow, evenly spaced from its start to its end."""
    allowed: frozenset[str] | None
    """The vehicle categories that may use it. None admits all."""
    left: int | None
    """The neighbour to the left, on the same road."""
    right: int | None
    """The neighbour to the right, on the same road."""
    oncoming: int | None = None
    """Of an overtaking lane: the lane that runs the other way on the same ground."""
    tight_mps: float = math.inf
    """After a very tight turn, a vehicle keeps below this until its tail is round too."""
    may_go_left: frozenset[str] | None = None
    """The categories that may cross its left line. For the others that line is solid. None lets all cross."""
    may_go_right: frozenset[str] | None = None
    """The same for its right line."""
    variable_limits: tuple[SpeedLimit, ...] = ()
    """Limits by category and speed signs. The lowest holds."""
    curve_stations_m: Floats = field(init=False)
    """Where on the lane each value of `curve_mps2` holds."""
    even_curve_mps2: float | None = field(init=False)
    """Set if `curve_mps2` is the same all along."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "curve_stations_m", _evenly_m(self.length_m, len(self.curve_mps2)))
        first_mps2, *others_mps2 = self.curve_mps2.tolist()
        even = others_mps2.count(first_mps2) == len(others_mps2)
        object.__setattr__(self, "even_curve_mps2", first_mps2 if even else None)

    def admits(self, category: str) -> bool:
        """Whether vehicles of a category may use it."""
        return self.allowed is None or category in self.allowed

    def limit_mps(self, category: str, now_s: float, since_s: float = math.inf) -> float:
        """The speed limit for a category at `now_s`, or the highest that it has been from `since_s` until then."""
        if not self.variable_limits:
            return self.speed_limit_mps
        return min(self.speed_limit_mps, *(limit.at_mps(category, now_s, since_s) for limit in self.variable_limits))

    @property
    def lowest_limit_mps(self) -> float:
        """The lowest speed limit that any vehicle ever has on it."""
        return min([self.speed_limit_mps, *(limit.lowest_mps for limit in self.variable_limits)])


@dataclass(frozen=True, slots=True)
class Link:
    """A way from the end of one lane to the start of another."""

    junction: str
    """The name of the junction that it crosses."""
    source: int
    """The lane that it leaves."""
    via: tuple[int, ...]
    """The lanes inside the junction."""
    target: int
    """The lane that it leads onto."""
    turn: Turn
    """Which way it turns, judged by the headings of the two lanes."""
    gives_way_to: frozenset[tuple[int, int]] | None = None
    """The links that have right of way over it, by source and target. None if the map is silent."""
    signal: int | None = None
    """Its place in the states of its junction's signal program."""
    parts: tuple[int, ...] = ()
    """Of a way that was made when the map was fitted to its traffic: the map's own links that it follows."""
    shortcut: bool = False
    """Whether it is a way that the map lacks, added because a lane change has no room."""
    control: LinkControl | None = None
    """Of the map's own links: a stop sign, an all-way stop, or a zipper merge at which the lanes take turns."""


@dataclass(frozen=True, slots=True)
class Actuation:
    """How traffic prolongs the phases of a signal program."""

    spans_s: tuple[tuple[float, float], ...]
    """The least and the most duration of each phase."""
    max_gap_s: float = 3.0
    """A phase goes on while a vehicle has passed the detector of a green lane within this time."""
    detector_gap_s: float = 2.0
    """A detector lies this long before the stop line, at the speed limit."""


@dataclass(frozen=True, slots=True)
class SignalProgram:
    """The program of a traffic light."""

    offset_s: float
    """A time at which its first phase would start, if the phases ran in the order of the list."""
    phases: tuple[tuple[float, str], ...]
    """Each phase's duration, and SUMO's letter for each link: `G` is green, and `g` is green but giving way."""
    successors: tuple[tuple[int, ...], ...] = ()
    """For each phase, those that may follow it. Where there are none, the next in the list does."""
    actuation: Actuation | None = None
    """None for a fixed-time program."""

    def after(self, phase: int) -> int:
        """The phase that follows one under fixed timing."""
        named = self.successors[phase] if self.successors else ()
        return named[0] if named else (phase + 1) % len(self.phases)

    def phase_at(self, now_s: float) -> tuple[int, float]:
        """The phase that is on at a time under fixed timing, and for how long it has been."""
        phase, elapsed_s = 0, -self.offset_s % sum(duration_s for duration_s, _ in self.phases)
        while phase + 1 < len(self.phases) and elapsed_s >= self.phases[phase][0]:
            phase, elapsed_s = phase + 1, elapsed_s - self.phases[phase][0]
        elapsed_s += now_s
        seen_s: dict[int, float] = {}
        while elapsed_s >= self.phases[phase][0]:
            if phase in seen_s:  # The phases repeat from here, so whole cycles can be skipped.
                elapsed_s %= seen_s[phase] - elapsed_s
                seen_s.clear()
            else:
                seen_s[phase] = elapsed_s
                phase, elapsed_s = self.after(phase), elapsed_s - self.phases[phase][0]
        return phase, elapsed_s


@dataclass(frozen=True, eq=False)
class RoadMap:
    """The whole map. Every node has the same one, and it does not change during a run."""

    lanes: tuple[Lane, ...]
    """Every lane, those inside junctions included."""
    links: tuple[Link, ...]
    """The map's own links, and then the ways that were made from them."""
    roads: dict[str, tuple[int, ...]]
    """The lanes of each one-way road, from right to left."""
    signals: dict[str, SignalProgram] = field(default_factory=dict)
    """The map's own signal programs, by the junction names that its links carry."""
    keeps_left: bool = False
    """Whether traffic drives on the left."""
    handling: Handling | None = None
    """The handling of its vehicles, if they steer and lag."""
    signed_links: frozenset[int] = frozenset()
    """The links with a stop sign or a signal that the run's protocol obeys. They get hold points even if none cross."""
    projection: Projection | None = None
    """Where on earth it lies, if its file says."""
    buildings: tuple[Building, ...] = field(default=(), kw_only=True)
    """Its buildings, if the radio or the sensors ask for them or the run is recorded."""

    # The rest is filled when the map is fitted to its traffic.
    ways: tuple[int, ...] | None = None
    """The links that vehicles take. None stands for all of them."""
    junctions: dict[str, Junction] = field(default_factory=dict)
    """The junctions that the traffic passes, by name."""
    fences_m: dict[int, tuple[float, float]] = field(default_factory=dict)
    """By lane: from where to where a front bumper may stand, if not everywhere."""
    ring_spare_m: dict[str, float] = field(default_factory=dict)
    """For each road on a circuit that could fill up and lock: the room that whoever enters must leave for one more."""
    inner_roads: dict[str, tuple[int, ...]] = field(default_factory=dict)
    """The lanes of the short roads that have become part of junctions. No route names these roads."""
    cut_roads: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """The parts of each road that was cut, in driving order. The first part keeps the road's id."""
    turn_users: Mapping[tuple[str, str], Set[VehicleType]] = field(default_factory=dict)
    """For each two roads that a way joins, the vehicle types whose conflicts on it are known."""

    @cached_property
    def sign_changes_s(self) -> tuple[float, ...]:
        """The times after the start at which any variable speed sign changes, in order."""
        steps = (step for lane in self.lanes for limit in lane.variable_limits for step in limit.sign_steps)
        return tuple(sorted({time_s for time_s, _ in steps if time_s > 0}))

    def parts_of(self, name: str) -> tuple[str, ...]:
        """The roads that a road of the map's file has become. An unknown id is an error."""
        if name not in self.roads and name not in self.inner_roads:
            raise InputError(unknown("road", str(name), [*self.roads, *self.inner_roads]))
        return self.cut_roads.get(name, (name,))

    def may_change(self, lane: int, other_lane: int, category: str) -> bool:
        """Whether a vehicle of a category gets from one lane to another of its road without crossing a solid line."""
        step = 1 if other_lane > lane else -1  # The lanes of a road are numbered in a row, from the right.
        for index in range(lane, other_lane, step):
            crossers = self.lanes[index].may_go_left if step > 0 else self.lanes[index].may_go_right
            if crossers is not None and category not in crossers:
                return False
        return True

    def signed_entries(self, movements: Sequence[Movement]) -> frozenset[int]:
        """The entry lanes of those ways through a junction that pass one of `signed_links`."""
        return frozenset(movement.entry for movement in movements if not self.signed_links.isdisjoint(movement.links))

    def controls_on(self, movement: Movement) -> set[LinkControl]:
        """The stop signs, all-way stops and zipper merges on a way through a junction."""
        return {control for index in movement.links if (control := self.links[index].control)}

    @cached_property
    def links_from(self) -> list[list[Link]]:
        """For each lane, the ways that leave it."""
        return self._ways_by(lambda link: link.source)

    @cached_property
    def links_into(self) -> list[list[Link]]:
        """For each lane, the ways that lead onto it."""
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
        """How far along a lane a vehicle's front must be for it to be clear of the junction or the fork behind."""
        clear_m = self.fences_m.get(lane, _NO_FENCE)[0]
        for link in self.links_into[lane]:
            for junction, movement in self.movements_from.get(link.source, ()):
                if movement.exit == lane and size in movement.clear_m:
                    parted_m = max(movement.blocks_m[size])
                    if link.source in junction.contested_entries or parted_m > movement.clear_m[size]:
                        clear_m = max(clear_m, max(movement.clear_m[size], parted_m) - movement.exit_m)
        return clear_m

    def usable_m(self, lane: int) -> float:
        """How far along a lane a vehicle may go without leave to enter a junction, and may stand."""
        hold = self.hold_on(lane)
        return min(hold[1] if hold else self.lanes[lane].length_m, self.fences_m.get(lane, _NO_FENCE)[1])

    def _changeable_m(self, lane: int) -> float:
        """How far along a lane a change must be over: before any hold point of its road. Every route asks this."""
        if (end_m := self._change_ends_m.get(lane)) is None:
            lanes = self.roads.get(self.lanes[lane].road or "", (lane,))
            end_m = self._change_ends_m[lane] = min(self.abreast_m(each, self.usable_m(each), lane) for each in lanes)
        return end_m

    @cached_property
    def _change_ends_m(self) -> dict[int, float]:
        return {}

    def abreast_m(self, lane: int, at_m: float, other_lane: int) -> float:
        """The position on `other_lane`, of the same road, that is level with `at_m` on `lane`."""
        here, there = self.lanes[lane], self.lanes[other_lane]
        if abs(here.length_m - there.length_m) < 1e-6:
            return at_m
        if len(here.points) == len(there.points) and 0 <= at_m <= here.length_m:
            return float(np.interp(at_m, here.stations_m, there.stations_m))
        return at_m * there.length_m / here.length_m

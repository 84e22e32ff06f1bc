"""From a route, which is a list of roads, to the lanes that a vehicle drives.

Positions on a path are readings of the vehicle's odometer, taken at its front bumper.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from roadtalk.world.geometry import Floats
from roadtalk.world.junctions import Junction, Movement, Sweep
from roadtalk.world.kinematics import braking_envelope
from roadtalk.world.road import Link, RoadMap
from roadtalk.world.vehicles import VehicleType, size_class

_SPARE_FOR_CHANGE_M = 1.0
_CHANGE_COST_M = 100.0  # A lane change costs more the shorter the road on which it has to be made.


class PathOrigin(NamedTuple):
    """Where a path begins. With the route, this is all it takes to work the path out."""

    lane: int
    leg: int  # The index in the route of the lane's road.
    start_m: float


@dataclass(frozen=True, slots=True, eq=False)
class Crossing:
    """One passage of a path through a contested junction."""

    junction: Junction
    movement: Movement
    size: int
    leg: int  # Of the entry lane.
    origin_m: float  # The odometer at the movement's zero.

    @property
    def sweep(self) -> Sweep:
        return self.movement.index, self.size

    @property
    def hold_m(self) -> float:
        return self.origin_m + self.movement.hold_m

    @property
    def clear_m(self) -> float:
        return self.origin_m + self.movement.clear_m[self.size]


@dataclass(frozen=True, eq=False)
class Path:
    """The lanes that a vehicle drives from its origin on, for as long as it changes none."""

    origin: PathOrigin
    lanes: tuple[int, ...]
    legs: tuple[int, ...]
    starts_m: tuple[float, ...]  # One more than there are lanes.
    blocks_until_m: tuple[float, ...]  # For each lane, how far the vehicle gets before it is off that lane for good.
    crossings: tuple[Crossing, ...]
    arrival_m: float  # Infinite when the path does not reach the end of the route.
    dead_end_m: float  # The last place from which the lane changes still needed can be made; else infinite.

    def index_at(self, odometer_m: float) -> int:
        return min(max(bisect_right(self.starts_m, odometer_m) - 1, 0), len(self.lanes) - 1)

    def next_crossing(self, odometer_m: float) -> Crossing | None:
        """The first crossing whose hold point has not been passed."""
        return next((crossing for crossing in self.crossings if crossing.hold_m >= odometer_m), None)

    def next_stop_m(self, odometer_m: float) -> float:
        """The first place from here on that the vehicle may not pass unasked."""
        crossing = self.next_crossing(odometer_m)
        return min(crossing.hold_m if crossing else math.inf, self.dead_end_m)


class Route:
    """A vehicle's roads, with the best way on from each of their lanes."""

    def __init__(self, road: RoadMap, roads: Sequence[str], kind: VehicleType, speed_factor: float = 1.0) -> None:
        self.road = road
        self.roads = tuple(roads)
        self.kind = kind
        self.speed_factor = speed_factor
        self._onward: list[dict[int, Link]] = [{} for _ in roads]
        self._exit_lanes: list[dict[int, int]] = [{} for _ in roads]
        self._choose_lanes()

    @property
    def entry_lanes(self) -> list[int]:
        """The lanes of the first road from which the route can be driven."""
        return list(self._exit_lanes[0])

    def changes_needed(self, lane: int, leg: int) -> int | None:
        """How many lanes to move over on this road, to the left if positive. None if the route is lost from there."""
        best = self._exit_lanes[leg].get(lane)
        lanes = self.road.roads[self.roads[leg]]
        return None if best is None else lanes.index(best) - lanes.index(lane)

    def desired_speed_mps(self, lane: int) -> float:
        return min(self.kind.max_speed, self.road.lanes[lane].speed_limit_mps * self.speed_factor)

    def path_from(self, origin: PathOrigin) -> Path:
        lanes, legs = [origin.lane], [origin.leg]
        while link := self._onward[legs[-1]].get(lanes[-1]):
            lanes += [*link.via, link.target]
            legs += [legs[-1]] * len(link.via) + [legs[-1] + 1]
        starts_m = tuple(accumulate((self.road.lanes[lane].length_m for lane in lanes), initial=origin.start_m))
        size = size_class(self.kind.length)
        blocks_until_m = [end_m + self.kind.length for end_m in starts_m[1:]]
        crossings = []
        for at, lane in enumerate(lanes):
            for junction, movement in self.road.movements_from.get(lane, ()):
                if movement.lanes == tuple(lanes[at : at + len(movement.lanes)]):
                    blocks_until_m[at] = starts_m[at + 1] + movement.fork_m[size]
                    if junction.contested:
                        crossings.append(Crossing(junction, movement, size, legs[at], starts_m[at + 1]))
        arrival_m, dead_end_m = starts_m[-1], math.inf
        if legs[-1] < len(self.roads) - 1:
            changes = abs(self.changes_needed(lanes[-1], legs[-1]) or 1)
            needed_m = changes * (self.kind.lane_change_m + _SPARE_FOR_CHANGE_M)
            arrival_m, dead_end_m = math.inf, starts_m[-2] + self.road.usable_m(lanes[-1]) - needed_m
        return Path(
            origin, tuple(lanes), tuple(legs), starts_m, tuple(blocks_until_m), tuple(crossings), arrival_m, dead_end_m
        )

    def lanes_alone(self, lane: int) -> list[int]:
        """The lanes of the whole route on an empty map, taking each lane change as already made."""
        lanes: list[int] = []
        for exits, onward in zip(self._exit_lanes, self._onward, strict=True):
            lanes.append(exits[lane])
            if link := onward.get(lanes[-1]):
                lanes += link.via
                lane = link.target
        return lanes

    def speed_caps(self, lanes: Sequence[int], starts_m: Sequence[float], at_m: Floats) -> tuple[Floats, Floats]:
        """At rising positions along `lanes`: the desired speed, and the squared speed that limits and curves allow."""
        desired_mps, curve_mps2 = np.empty_like(at_m), np.empty_like(at_m)
        bounds = [0, *np.searchsorted(at_m, starts_m[1 : len(lanes)]).tolist(), len(at_m)]
        for index, start_m, first, last in zip(lanes, starts_m, bounds, bounds[1:], strict=False):
            if first < last:
                lane = self.road.lanes[index]
                desired_mps[first:last] = self.desired_speed_mps(index)
                curve_mps2[first:last] = np.interp(at_m[first:last] - start_m, lane.curve_stations_m, lane.curve_mps2)
        return desired_mps, braking_envelope(np.minimum(desired_mps**2, curve_mps2), at_m)

    def _choose_lanes(self) -> None:
        """Work back from the last road, so that each choice of link leaves the least lane changing for later."""
        cost_ahead: dict[int, float] = {}
        for leg in reversed(range(len(self.roads))):
            lanes = self.road.roads[self.roads[leg]]
            leaving = {lane: 0.0 for lane in lanes if leg == len(self.roads) - 1 and self._admits(lane)}
            for lane in filter(self._admits, lanes):
                links = [
                    link
                    for link in self.road.links_from[lane]
                    if link.target in cost_ahead and all(map(self._admits, link.via))
                ]
                if links:
                    self._onward[leg][lane] = min(links, key=lambda link: cost_ahead[link.target])
                    leaving[lane] = cost_ahead[self._onward[leg][lane].target]
            cost_ahead = {}
            for lane in filter(self._admits, lanes):
                options = [(cost + self._change_cost(lanes, lane, other), other) for other, cost in leaving.items()]
                if options and min(options)[0] < math.inf:
                    cost_ahead[lane], self._exit_lanes[leg][lane] = min(options)

    def _change_cost(self, lanes: tuple[int, ...], lane: int, other: int) -> float:
        if lane == other:
            return 0.0
        low, high = sorted((lanes.index(lane), lanes.index(other)))
        usable_m = self.road.usable_m(lane) - self.kind.length
        needed_m = (high - low) * (self.kind.lane_change_m + _SPARE_FOR_CHANGE_M)
        if usable_m < needed_m or not all(map(self._admits, lanes[low : high + 1])):
            return math.inf
        return (high - low) * (1 + _CHANGE_COST_M / usable_m)

    def _admits(self, lane: int) -> bool:
        return self.road.lanes[lane].admits(self.kind.category)

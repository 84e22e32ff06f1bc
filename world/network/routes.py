"""From a route, which is a list of roads, to the lanes that a vehicle drives.

Positions on a path are readings of the vehicle's odometer, taken at its front bumper.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from roadtalk.world.geometry import Floats
from roadtalk.world.kinematics import braking_envelope
from roadtalk.world.lazy import lazy
from roadtalk.world.network.junctions import Junction, Movement, Sweep
from roadtalk.world.network.road import Link, RoadMap
from roadtalk.world.vehicles import VehicleType, size_class

_SPARE_FOR_CHANGE_M = 1.0
_SHORTCUT_COST = 3.0
_OFF_STOP_COST = 10.0
_CHANGE_COST_M = 100.0  # A lane change costs more the less road there is to spare for it.


class PathOrigin(NamedTuple):
    """Where a path begins. With the route, this is all it takes to work the path out."""

    lane: int  # An index into the map's lanes.
    leg: int  # The index in the route of the lane's road.
    start_m: float  # The odometer at the start of that lane.


class Parking(NamedTuple):
    """A place off the road. Vehicles that name the same area share its spaces."""

    area: str = ""  # Empty for the roadside, which always has room.
    spaces: int = 0  # How many vehicles the area holds.


class Stop(NamedTuple):
    """A halt on the way, as at a bus stop, or a waypoint. The vehicle heads for its lane, but halts in any."""

    leg: int  # An index into the route's roads.
    lane: int  # An index into the map's lanes.
    at_m: float  # Of the front bumper, on that lane.
    dwell_s: float  # The least time for which it halts.
    until_s: float = 0.0  # It does not leave before this time.
    length_m: float = 0.0  # Its stretch, which ends at `at_m`. A vehicle held up anywhere on it is at the stop.
    speed_mps: float = 0.0  # Above 0 for a waypoint, whose stretch is driven at this speed at most, with no halt.
    parking: Parking | None = None  # Set if it leaves the road for the stop.


class Waypoint(NamedTuple):
    """A stretch of a path that is driven at no more than a speed."""

    from_m: float  # An odometer reading.
    until_m: float  # An odometer reading.
    speed_mps: float  # The top speed between the two.


class Detour(NamedTuple):
    """A route that takes the place of the planned one. It starts as that does, so the legs behind keep their index."""

    roads: tuple[str, ...]
    stops: tuple[Stop, ...]
    kept_ways: tuple[tuple[int, int, int], ...]  # The leg, entry lane and exit lane of each way that may not change.


@dataclass(frozen=True, slots=True, eq=False)
class Crossing:
    """One passage of a path through a contested junction."""

    junction: Junction  # The junction that it crosses.
    movement: Movement  # Its way through.
    size: int  # The vehicle's size class.
    leg: int  # Of the entry lane.
    origin_m: float  # The odometer at the movement's zero.
    sweep: Sweep  # Its key in `Junction.conflicts`.
    hold_m: float  # The odometer at the hold point.
    clear_m: float  # The odometer from which the vehicle is in nobody's way again.

    @classmethod
    def of(cls, junction: Junction, movement: Movement, size: int, leg: int, origin_m: float) -> "Crossing":
        """The crossing of a movement whose zero lies at the odometer reading `origin_m`."""
        ends_m = origin_m + movement.hold_m, origin_m + movement.clear_m[size]
        return cls(junction, movement, size, leg, origin_m, (movement.index, size), *ends_m)


@dataclass(frozen=True, eq=False)
class Path:
    """The lanes that a vehicle drives from its origin on, for as long as it changes none."""

    origin: PathOrigin  # Where it starts.
    lanes: tuple[int, ...]  # Indices into the map's lanes, with those inside junctions.
    legs: tuple[int, ...]  # For each lane, an index into the route's roads.
    starts_m: tuple[float, ...]  # One more than there are lanes.
    blocks_until_m: tuple[float, ...]  # For each lane, how far the vehicle gets before it is off that lane for good.
    crossings: tuple[Crossing, ...]  # In driving order.
    arrival_m: float  # Infinite when the path does not reach the end of the route.
    dead_end_m: float  # The last place from which the lane changes still needed can be made; else infinite.
    stops_m: dict[int, float]  # By their index in the route's stops.
    waypoints: tuple[Waypoint, ...] = ()  # Stretches with a top speed of the vehicle's own.

    @lazy
    def crossings_by_leg(self) -> dict[int, Crossing]:
        """The crossings, by the leg of the route that leads to each."""
        return {crossing.leg: crossing for crossing in reversed(self.crossings)}

    def keeping_crossings_of(self, earlier: "Path") -> "Path":
        """Internal: with the earlier path's own `Crossing` wherever a new route has left the way through as it was."""
        same = {(crossing.movement, crossing.leg, crossing.origin_m): crossing for crossing in earlier.crossings}
        return replace(self, crossings=tuple(same.get((c.movement, c.leg, c.origin_m), c) for c in self.crossings))

    def index_at(self, odometer_m: float) -> int:
        """Which of `lanes` the front bumper is on at an odometer reading."""
        return bisect_right(self.starts_m, odometer_m, 1, len(self.lanes)) - 1

    def next_crossing(self, odometer_m: float) -> Crossing | None:
        """The first crossing whose hold point has not been passed."""
        for crossing in self.crossings:
            if crossing.hold_m >= odometer_m:
                return crossing
        return None

    def next_stop_m(self, odometer_m: float) -> float:
        """The first place from here on that the vehicle may not pass unasked."""
        crossing = self.next_crossing(odometer_m)
        return min(crossing.hold_m if crossing else math.inf, self.dead_end_m, self.next_halt_m(odometer_m))

    def next_halt_m(self, odometer_m: float) -> float:
        """The odometer at the next of the route's stops, or infinity."""
        return min((at_m for at_m in self.stops_m.values() if at_m >= odometer_m), default=math.inf)


class Route:
    """A vehicle's roads, with the best way on from each of their lanes."""

    def __init__(
        self,
        road: RoadMap,
        roads: Sequence[str],
        kind: VehicleType,
        speed_factor: float = 1.0,
        stops: Sequence[Stop] = (),
        arrive_m: float = math.inf,
    ) -> None:
        self.stops = stops  # In driving order.
        self._arrive_m = arrive_m
        self.road = road  # The map.
        self.roads = tuple(roads)  # Their ids, which a detour changes. An index into this is a leg of the route.
        self.kind = kind  # The vehicle's size and limits.
        self.speed_factor = speed_factor  # The share of each speed limit that its driver wants.
        self.now_s = 0.0  # When speed signs are read. A vehicle's node and the physics keep it up to date.
        self.limits_since_s = math.inf  # The physics lets it keep any higher limit that held since then.
        self.via: tuple[str, ...] = ()  # The roads that a detour may not leave out.
        self.detour: Detour | None = None  # Internal: the last change of the route.
        self._plan()

    def take(self, detour: Detour) -> None:
        """Internal: change the route in place, for all who hold it. An agent asks for that with a `Command`."""
        self.detour, self.roads, self.stops = detour, detour.roads, detour.stops
        self._plan()

    def _plan(self) -> None:
        self._stops_by_leg: dict[int, list[tuple[int, Stop]]] = {}
        for number, stop in enumerate(self.stops):
            self._stops_by_leg.setdefault(stop.leg, []).append((number, stop))
        self._onward: list[dict[int, Link]] = [{} for _ in self.roads]
        self._exit_lanes: list[dict[int, int]] = [{} for _ in self.roads]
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

    def has_room_to_change(self, lane: int, other_lane: int) -> bool:
        """Whether a vehicle that comes onto a road in one lane can leave it from another."""
        return self._change_cost(self.road.roads[self.road.lanes[lane].road or ""], lane, other_lane) < math.inf

    def change_room_m(self, changes: int) -> float:
        """The least road that so many lane changes take."""
        return changes * (self.kind.lane_change_m + _SPARE_FOR_CHANGE_M)

    def arrival_on_m(self, lane: int) -> float:
        """Where on a lane of the last road the trip ends: in neither of the junctions at its ends."""
        clear_m = self.road.clear_from_m(lane, size_class(self.kind.length)) + 1
        return min(max(self._arrive_m, clear_m), self.road.usable_m(lane))

    def desired_speed_mps(self, lane: int) -> float:
        """The speed that the vehicle wants on a lane, under the limit that holds for it at `now_s`."""
        own = self.road.lanes[lane]
        limit_mps = own.speed_limit_mps
        if own.variable_limits:
            limit_mps = own.limit_mps(self.kind.category, self.now_s, self.limits_since_s)
        return min(self.kind.max_speed, limit_mps * self.speed_factor)

    def path_from(self, origin: PathOrigin) -> Path:
        """The lanes that the vehicle drives from an origin on, if it changes none."""
        lanes, legs = [origin.lane], [origin.leg]
        while link := self._onward[legs[-1]].get(lanes[-1]):
            lanes += [*link.via, link.target]
            legs += [legs[-1]] * len(link.via) + [legs[-1] + 1]
        starts_m = tuple(accumulate([self.road.lanes[lane].length_m for lane in lanes], initial=origin.start_m))
        size = size_class(self.kind.length)
        blocks_until_m = [end_m + self.kind.length for end_m in starts_m[1:]]
        crossings = []
        driven, movements_from = tuple(lanes), self.road.movements_from
        for at, lane in enumerate(lanes):
            for junction, movement in movements_from.get(lane, ()):
                if movement.lanes == driven[at : at + len(movement.lanes)]:
                    blocks_m = [starts_m[at + 1] + end_m for end_m in movement.blocks_m[size]]
                    blocks_until_m[at : at + len(blocks_m)] = blocks_m
                    if lane in junction.contested_entries:
                        crossings.append(Crossing.of(junction, movement, size, legs[at], starts_m[at + 1]))
        if legs[-1] < len(self.roads) - 1:
            needed_m = self.change_room_m(abs(self.changes_needed(lanes[-1], legs[-1]) or 1))
            ends_m = math.inf, starts_m[-2] + self.road._changeable_m(lanes[-1]) - needed_m
        else:
            ends_m = starts_m[-2] + self.arrival_on_m(lanes[-1]), math.inf
        layout = driven, tuple(legs), starts_m, tuple(blocks_until_m), tuple(crossings)
        if not self.stops:
            return Path(origin, *layout, *ends_m, {})
        along = lanes, starts_m, origin.leg
        return Path(origin, *layout, *ends_m, self.stops_along(*along), self._waypoints_along(*along))

    def stops_along(self, lanes: Sequence[int], starts_m: Sequence[float], first_leg: int) -> dict[int, float]:
        """The position of each halt that lies on these lanes, by its index in `stops`."""
        return {number: at_m for number, stop, at_m in self._placed(lanes, starts_m, first_leg) if not stop.speed_mps}

    def _waypoints_along(self, lanes: Sequence[int], starts_m: Sequence[float], first_leg: int) -> tuple[Waypoint, ...]:
        placed = self._placed(lanes, starts_m, first_leg)
        return tuple(Waypoint(at_m - stop.length_m, at_m, stop.speed_mps) for _, stop, at_m in placed if stop.speed_mps)

    def _placed(
        self, lanes: Sequence[int], starts_m: Sequence[float], first_leg: int
    ) -> Iterator[tuple[int, Stop, float]]:
        on_roads = [at for at, lane in enumerate(lanes) if self.road.lanes[lane].road] if self.stops else []
        for leg, at in enumerate(on_roads, start=first_leg):
            for number, stop in self._stops_by_leg.get(leg, ()):
                yield number, stop, starts_m[at] + self.road.abreast_m(stop.lane, stop.at_m, lanes[at])

    def lanes_alone(self, lane: int, leg: int = 0) -> list[int]:
        """The lanes of the route from a leg on, on an empty map, taking each lane change as already made."""
        lanes: list[int] = []
        for exits, onward in zip(self._exit_lanes[leg:], self._onward[leg:], strict=True):
            lanes.append(exits[lane])
            if link := onward.get(lanes[-1]):
                lanes += link.via
                lane = link.target
        return lanes

    def speed_caps(
        self, lanes: Sequence[int], starts_m: Sequence[float], at_m: Floats, first_leg: int | None = None
    ) -> tuple[Floats, Floats]:
        """At rising positions along `lanes`: the desired speed, and the squared speed that limits and curves allow.

        Given the leg of the first lane, the route's waypoints count as limits too.
        """
        desired_mps, curve_m2ps2 = np.empty_like(at_m), np.empty_like(at_m)
        bounds = [0, *at_m.searchsorted(starts_m[1 : len(lanes)]).tolist(), len(at_m)]
        tight: list[tuple[float, float]] = []
        for at, (index, first, last) in enumerate(zip(lanes, bounds, bounds[1:], strict=False)):
            if first == len(at_m):
                break
            own = self.road.lanes[index]
            if own.tight_mps < math.inf and at + 1 < len(starts_m):
                tight.append((starts_m[at + 1], own.tight_mps))
            if not last:
                continue
            desired_mps[first:last] = wanted_mps = self.desired_speed_mps(index)
            if own.even_curve_mps2:
                curve_m2ps2[first:last] = own.even_curve_mps2
            else:
                on_lane_m = at_m[first:last] - starts_m[at]
                curve_m2ps2[first:last] = np.interp(on_lane_m, own.curve_stations_m, own.curve_mps2)
            if first:  # A lane may be shorter than the spacing of the positions.
                curve_m2ps2[first - 1] = min(curve_m2ps2[first - 1], own.curve_mps2[0], wanted_mps**2)
        for end_m, tight_mps in tight:
            trailing = curve_m2ps2[at_m.searchsorted(end_m) : at_m.searchsorted(end_m + self.kind.length, "right")]
            np.minimum(trailing, tight_mps**2, out=trailing)
        caps_m2ps2 = np.minimum(desired_mps**2, np.maximum(curve_m2ps2, self.kind.slowest_turn_mps**2))
        if self.stops and first_leg is not None:
            for from_m, until_m, speed_mps in self._waypoints_along(lanes, starts_m, first_leg):
                stretch = caps_m2ps2[max(at_m.searchsorted(from_m) - 1, 0) : at_m.searchsorted(until_m, "right")]
                np.minimum(stretch, speed_mps**2 if from_m <= at_m[-1] else math.inf, out=stretch)
        return desired_mps, braking_envelope(caps_m2ps2, at_m, self.kind.brake_factor)

    def _choose_lanes(self) -> None:
        """Work back from the last road, so that each choice of link leaves the least lane changing for later."""
        cost_ahead: dict[int, float] = {}
        kept = {(leg, lane): target for leg, lane, target in self.detour.kept_ways} if self.detour else {}
        for leg in reversed(range(len(self.roads))):
            lanes = self.road.roads[self.roads[leg]]
            admitted = list(filter(self._admits, lanes))
            leaving = dict.fromkeys(admitted, 0.0) if leg == len(self.roads) - 1 else {}
            for lane in admitted:
                for link in self.road.links_from[lane]:
                    if kept and kept.get((leg, lane), link.target) != link.target:
                        continue
                    if link.target in cost_ahead and all(map(self._admits, link.via)):
                        cost = cost_ahead[link.target] + _SHORTCUT_COST * link.shortcut
                        if cost < leaving.get(lane, math.inf):
                            leaving[lane], self._onward[leg][lane] = cost, link
            off_stop = self._off_stop_costs(leg, admitted) if self.stops else {}
            if off_stop and not all(off_stop[lane] for lane in leaving):  # The stop's lane leads on, so keep to it.
                leaving = {lane: cost + off_stop[lane] for lane, cost in leaving.items()}
            cost_ahead = {}
            for lane in admitted if leaving else ():
                cost, best = min((c + self._change_cost(lanes, lane, other), other) for other, c in leaving.items())
                if cost < math.inf:
                    cost_ahead[lane], self._exit_lanes[leg][lane] = cost + off_stop.get(lane, 0.0), best

    def _off_stop_costs(self, leg: int, lanes: Sequence[int]) -> dict[int, float]:
        """What it costs to drive a road on each lane other than that of its first halt."""
        halts = (stop for _, stop in self._stops_by_leg.get(leg, ()) if not stop.speed_mps and stop.dwell_s < math.inf)
        halt = next(halts, None)
        return {lane: _OFF_STOP_COST * abs(halt.lane - lane) for lane in lanes} if halt else {}

    def _change_cost(self, lanes: tuple[int, ...], lane: int, other: int) -> float:
        if lane == other:
            return 0.0
        if not self.road.may_change(lane, other, self.kind.category):
            return math.inf
        low, high = sorted((lanes.index(lane), lanes.index(other)))
        clear_m = self.road.clear_from_m(lane, size_class(self.kind.length))
        usable_m = self.road._changeable_m(lane) - max(self.kind.length, clear_m + _SPARE_FOR_CHANGE_M)
        if usable_m < self.change_room_m(high - low) or not all(map(self._admits, lanes[low : high + 1])):
            return math.inf
        return (high - low) * (1 + _CHANGE_COST_M / (usable_m - self.change_room_m(high - low) + 1))

    def _admits(self, lane: int) -> bool:
        return self.road.lanes[lane].admits(self.kind.category)

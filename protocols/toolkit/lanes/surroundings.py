"""The sensed bodies, sorted onto the lanes of the road that a vehicle is on. Positions are on its own odometer."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from roadtalk.protocols import Lights, Seen, VehicleSight
from roadtalk.world.network.road import Lane, RoadMap
from roadtalk.world.network.routes import PathOrigin, Route
from roadtalk.world.vehicles import STANDING_MPS

INDICATORS = {1: int(Lights.LEFT), -1: int(Lights.RIGHT), 0: 0}
_EITHER_INDICATOR = int(Lights.LEFT | Lights.RIGHT)
_HAZARD = int(Lights.HAZARD)
_LEVEL_M = 1e-4


class Body(NamedTuple):
    front_m: float
    tail_m: float
    speed_mps: float
    seen: Seen

    @property
    def length_m(self) -> float:
        return self.seen.length_m

    def goes_before(self, other: "Body") -> bool:
        """Two vehicles reckon positions on their own odometers, so rounding must not decide between two abreast."""
        if abs(self.front_m - other.front_m) < _LEVEL_M:
            return self.seen.id > other.seen.id
        return self.front_m > other.front_m

    @property
    def obstructs(self) -> bool:
        """It is not going to move on: an obstacle, or a vehicle that has broken down."""
        return self.speed_mps < STANDING_MPS and bool(self.seen.lights & _HAZARD)


class Place(NamedTuple):
    start_m: float
    top_mps: float  # A vehicle there gets onto the strip no faster, because of a curve on the way.


@dataclass(frozen=True, slots=True)
class _Strip:
    """A lane with all that leads into it and all that the route takes after it. Positions are from its start."""

    places: dict[int, list[Place]]  # On a ring, a lane is both behind and ahead.
    dead_end_m: float
    arrival_m: float


class Strips:
    """Works out the strips along a route, each once."""

    def __init__(self, route: Route, range_m: float) -> None:
        self.route = route
        self.range_m = range_m
        self._known: dict[tuple[int, int], _Strip] = {}

    def of(self, lane: int, leg: int) -> _Strip:
        if (lane, leg) not in self._known:
            road, path = self.route.road, self.route.path_from(PathOrigin(lane, leg, 0.0))
            length_m = road.lanes[lane].length_m
            # A vehicle that turns off still has its tail in the way.
            ahead = {(*link.via, link.target)[0]: length_m for link in road.links_from[lane]}
            for onward, start_m in zip(path.lanes[1:], path.starts_m[1:], strict=False):
                if start_m < length_m + self.range_m:
                    ahead.setdefault(onward, start_m)
            places = {behind: [place] for behind, place in leading_into(road, lane, self.range_m).items()}
            for onward, start_m in ahead.items():
                places.setdefault(onward, []).append(Place(start_m, math.inf))
            self._known[lane, leg] = _Strip(places, path.dead_end_m, path.arrival_m)
        return self._known[lane, leg]


def leading_into(road: RoadMap, lane: int, range_m: float) -> dict[int, Place]:
    """The lanes from which a vehicle can come onto this one, itself included, as far back as `range_m`."""
    places, unvisited = {lane: Place(0.0, math.inf)}, [lane]
    for target in unvisited:
        for link in road.links_into[target]:
            start_m, top_mps = places[target]
            for before in (*reversed(link.via), link.source):
                start_m -= road.lanes[before].length_m
                if before in places and places[before].start_m >= start_m:
                    break
                places[before] = Place(start_m, top_mps)
                top_mps = min(top_mps, math.sqrt(road.lanes[before].curve_mps2.min()))
            else:
                if start_m > -range_m:
                    unvisited.append(link.source)
    return places


class Track:
    """One lane of the road as the vehicle finds it now."""

    def __init__(self, around: "Surroundings", lane: Lane, start_m: float) -> None:
        self.lane = lane
        self.start_m = start_m
        self._road = around.road
        self._others = around.sight.others
        self._odometer_m = around.own.front_m
        self._strip = around.strips.of(lane.index, around.leg)
        self.dead_end_m = start_m + self._strip.dead_end_m
        self.arrival_m = start_m + self._strip.arrival_m
        self.end_m = start_m + around.road.usable_m(lane.index)
        self.changes_needed = around.route.changes_needed(lane.index, around.leg)

    @cached_property
    def bodies(self) -> list[Body]:
        """From back to front. One that is changing lanes is on both."""
        places = self._strip.places
        found = [body for seen in self._others if seen.lane in places for body in self._placed(seen, seen.lane)]
        for seen in self._others:
            if seen.leaving_lane in places:
                found += self._placed(seen, seen.leaving_lane)
        return sorted(found, key=lambda body: body.front_m)

    @cached_property
    def askers(self) -> list[Body]:
        """Those in the lanes beside it that indicate towards it, placed as if they were on it."""
        found: list[Body] = []
        for seen in self._others:
            if seen.lights & _EITHER_INDICATOR and seen.leaving_lane < 0:
                lane = self._road.lanes[seen.lane]
                for side, target in ((1, lane.left), (-1, lane.right)):
                    if seen.lights & INDICATORS[side] and target is not None and target in self._strip.places:
                        found += self._placed(seen, target)
        return found

    @cached_property
    def leader(self) -> Body | None:
        return next((body for body in self.bodies if body.front_m > self._odometer_m), None)

    @cached_property
    def follower(self) -> Body | None:
        return next((body for body in reversed(self.bodies) if body.front_m <= self._odometer_m), None)

    @cached_property
    def obstruction(self) -> Body | None:
        """The first on this road that the vehicle has not yet passed."""
        return next((b for b in self.bodies if b.obstructs and self._odometer_m < b.front_m <= self.end_m), None)

    def position_m(self, lane: int, lane_m: float) -> float | None:
        """Where a place on the map is on this track, if it is on it."""
        places = self._strip.places.get(lane)
        return self.start_m + places[-1].start_m + lane_m if places else None

    def _placed(self, seen: Seen, lane: int) -> Iterator[Body]:
        lane_m = seen.lane_m if lane == seen.lane else self._road.abreast_m(seen.lane, seen.lane_m, lane)
        for start_m, top_mps in self._strip.places[lane]:
            front_m = self.start_m + start_m + lane_m
            yield Body(front_m, front_m - seen.length_m, min(seen.speed_mps, top_mps), seen)


class Surroundings:
    """Inside a junction, the road is the one that the vehicle is coming to."""

    def __init__(self, sight: VehicleSight, strips: Strips) -> None:
        self.sight = sight
        self.strips = strips
        self.route = strips.route
        self.road = strips.route.road
        path, seen = sight.path, sight.own.body
        self.own = Body(sight.odometer_m, sight.odometer_m - seen.length_m, seen.speed_mps, seen)
        self.changing = seen.leaving_lane >= 0
        at = path.index_at(sight.odometer_m)
        while self.road.lanes[path.lanes[at]].road is None:
            at += 1
        self.lane, self.leg, self._start_m = self.road.lanes[path.lanes[at]], path.legs[at], path.starts_m[at]
        self.desired_mps = self.route.desired_speed_mps(self.lane.index)
        self.lanes = self.road.roads[self.route.roads[self.leg]]
        self.kerb = 1 if self.road.keeps_left else -1  # The side that slow traffic keeps to.
        self._tracks: dict[int, Track] = {}

    @property
    def here(self) -> Track:
        return self.track(self.lane.index)

    def track(self, lane: int) -> Track:
        if lane not in self._tracks:
            lane_m = self.road.abreast_m(self.lane.index, self.own.front_m - self._start_m, lane)
            self._tracks[lane] = Track(self, self.road.lanes[lane], self.own.front_m - lane_m)
        return self._tracks[lane]

    def beside(self, side: int) -> Track | None:
        """The next lane to the left (1) or the right (-1), if the vehicle may use it and can go on from there."""
        lane = self.lane.left if side > 0 else self.lane.right
        if lane is None or self.route.changes_needed(lane, self.leg) is None:
            return None
        return self.track(lane)

    @property
    def steerable_from_m(self) -> float:
        """Where it will be wholly on this road and clear of the junction before."""
        behind_m = (crossing.clear_m for crossing in self.sight.path.crossings if crossing.leg < self.leg)
        return max(self._start_m + self.own.length_m / 2 + self.route.kind.wheelbase_m / 2, *behind_m, -math.inf)

    @property
    def may_steer(self) -> bool:
        return not (self.changing or self.sight.lane_locked) and self.own.front_m >= self.steerable_from_m

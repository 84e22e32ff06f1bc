"""The sensed bodies, sorted onto the lanes of the road that a vehicle is on. Positions are on its own odometer."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from roadtalk.protocols import Action, Lights, Node, Seen, VehicleSight
from roadtalk.protocols.toolkit.lanes.bodies import Body
from roadtalk.protocols.toolkit.lanes.corridors import Corridor
from roadtalk.protocols.toolkit.lanes.manoeuvres import ManoeuvreCounter, accelerated_mps
from roadtalk.protocols.toolkit.sight_distance import sight_speed_mps
from roadtalk.world.car_following import idm_free
from roadtalk.world.kinematics import STOP_SHORT_M
from roadtalk.world.lazy import lazy
from roadtalk.world.network.road import Lane
from roadtalk.world.network.routes import Route

INDICATORS = {1: int(Lights.LEFT), -1: int(Lights.RIGHT), 0: 0}
FIRM_DECEL_MPS2 = 3.7  # Just short of an emergency.
DROP_BACK_MPS2 = 1.5
_EITHER_INDICATOR = int(Lights.LEFT | Lights.RIGHT)


class SpeedBound(NamedTuple):
    """Upper bounds on what cruise control does. `a & b` keeps to both. One that bounds nothing is false."""

    accel_mps2: float = math.inf  # Negative to brake.
    stop_at_m: float = math.inf  # An odometer reading that it is not to pass.

    def __and__(self, other: "SpeedBound") -> "SpeedBound":
        return SpeedBound(min(self.accel_mps2, other.accel_mps2), min(self.stop_at_m, other.stop_at_m))

    def __bool__(self) -> bool:
        return self.accel_mps2 < math.inf or self.stop_at_m < math.inf


class RoadObserver:
    """Makes a vehicle's `RoadView` at each wake. A `LaneDriver` has one; any other `LaneAgent` can make its own."""

    def __init__(self, node: Node, route: Route) -> None:
        self._node = node
        self._route = route
        self._corridors: dict[tuple[int, int], Corridor] = {}
        self._corridors_of = route.roads
        self._sight_mps = sight_speed_mps(node, route.kind)
        self._counter = ManoeuvreCounter()

    def look(self, sight: VehicleSight, action: Action) -> "RoadView":
        """The view from a fresh sensor frame. Also adds the vehicle's manoeuvres to the counts of `action`."""
        if self._route.roads is not self._corridors_of:
            self._corridors, self._corridors_of = {}, self._route.roads
        view = RoadView(sight, self._node, self._route, self._sight_mps, self._corridors)
        self._counter.update(sight.now_s, sight.speed_mps, view.changing, action)
        return view


class LaneView:
    """One lane of the road as the vehicle finds it now, with the lanes that lead into it and out of it."""

    def __init__(self, view: "RoadView", lane: Lane, start_m: float, corridor: Corridor) -> None:
        self.lane = lane  # On the map.
        self.start_m = start_m  # Where the lane begins.
        self.end_m = start_m + view.road.usable_m(lane.index)  # Its hold point, if it has one.
        self.dead_end_m = start_m + corridor.dead_end_m  # The last place to leave it; infinite if the route goes on.
        self.arrival_m = start_m + corridor.arrival_m  # Where the trip ends, if this lane leads there.
        self.changes_needed = view.route.changes_needed(lane.index, view.leg)  # To the left if positive.
        self._road = view.road
        self._sight = view.sight
        self._offsets = corridor.offsets

    @lazy
    def bodies(self) -> list[Body]:
        """From back to front. One that is changing lanes is on both."""
        offsets, others = self._offsets, self._sight.others
        found = [body for seen in others if seen.lane in offsets for body in self._placed(seen, seen.lane)]
        for seen in others:
            if seen.leaving_lane in offsets:
                found += self._placed(seen, seen.leaving_lane)
        return sorted(found, key=lambda body: body.front_m)

    @lazy
    def indicating(self) -> list[Body]:
        """Those in the lanes beside it that indicate towards it, placed as if they were on it."""
        found: list[Body] = []
        for seen in self._sight.others:
            if seen.lights & _EITHER_INDICATOR and seen.leaving_lane < 0:
                lane = self._road.lanes[seen.lane]
                for side, target in ((1, lane.left), (-1, lane.right)):
                    if seen.lights & INDICATORS[side] and target is not None and target in self._offsets:
                        found += self._placed(seen, target)
        return found

    @lazy
    def leader(self) -> Body | None:
        """The first body whose front is ahead of the vehicle's own."""
        return next((body for body in self.bodies if body.front_m > self._sight.odometer_m), None)

    @lazy
    def follower(self) -> Body | None:
        """The first body whose front is not."""
        return next((body for body in reversed(self.bodies) if body.front_m <= self._sight.odometer_m), None)

    @lazy
    def obstruction(self) -> Body | None:
        """The first obstacle or broken-down vehicle on this road that the vehicle has not yet passed."""
        if not self._sight.hazards:
            return None
        return next((b for b in self.bodies if b.obstructs and self._sight.odometer_m < b.front_m <= self.end_m), None)

    def position_m(self, lane: int, lane_m: float) -> float | None:
        """Where a place on the map is along this lane; None if it is not on the way into it or out of it."""
        offsets = self._offsets.get(lane)
        return self.start_m + offsets[-1].start_m + lane_m if offsets else None

    def _placed(self, seen: Seen, lane: int) -> Iterator[Body]:
        lane_m = seen.lane_m if lane == seen.lane else self._road.abreast_m(seen.lane, seen.lane_m, lane)
        for start_m, top_mps in self._offsets[lane]:
            front_m = self.start_m + start_m + lane_m
            yield Body(front_m, front_m - seen.length_m, min(seen.speed_mps, top_mps), seen)


class RoadView:
    """The road around a vehicle at one wake. Inside a junction, it is the road that the vehicle is coming to.

    A side is 1 for left and -1 for right.
    """

    def __init__(
        self,
        sight: VehicleSight,
        node: Node,
        route: Route,
        sight_mps: float,
        corridors: dict[tuple[int, int], Corridor],
    ) -> None:
        self.sight = sight  # What it was made from.
        self.route = route  # The vehicle's.
        self.road = route.road  # The map.
        self.sensors = node.sensors  # Their range and quality.
        road, path, seen = route.road, sight.path, sight.own.body
        front_m = sight.odometer_m
        self.own = Body(front_m, front_m - seen.length_m, seen.speed_mps, seen, route.kind)  # The vehicle itself.
        at = path.index_at(sight.odometer_m)
        while road.lanes[path.lanes[at]].road is None:
            at += 1
        self.lane = road.lanes[path.lanes[at]]  # The vehicle's lane, on the map.
        self.leg = path.legs[at]  # The index of this road in its route.
        self._start_m = path.starts_m[at]
        self.lanes = road.roads[route.roads[self.leg]]  # From the right.
        # Beside other lanes it must be able to stop for one that pulls out just beyond the range of the sensors.
        self.top_mps = sight_mps if len(self.lanes) > 1 and not sight.lane_locked else math.inf
        self.desired_mps = min(route.desired_speed_mps(self.lane.index), self.top_mps)  # On a free road.
        self.kerb = 1 if road.keeps_left else -1  # The side that slow traffic keeps to.
        # The side to which it is changing lanes, or 0. `lane` is then the new lane already.
        self.changing = 0 if seen.leaving_lane < 0 else 1 if seen.leaving_lane == self.lane.right else -1
        self._corridors = corridors
        self._views: dict[int, LaneView] = {}

    @lazy
    def here(self) -> LaneView:
        """The vehicle's own lane."""
        return self.on(self.lane.index)

    @property
    def leaders(self) -> list[Body]:
        """The leader of its lane, and during a change that of the lane that it is leaving too."""
        leaving = self.own.seen.leaving_lane
        lanes = (self.here, self.on(leaving)) if leaving in self.lanes else (self.here,)
        return [lane.leader for lane in lanes if lane.leader]

    def on(self, lane: int) -> LaneView:
        """Any one of `lanes`."""
        if lane not in self._views:
            start_m = self.own.front_m - self.road.abreast_m(self.lane.index, self.own.front_m - self._start_m, lane)
            self._views[lane] = LaneView(self, self.road.lanes[lane], start_m, self._corridor(lane))
        return self._views[lane]

    def beside(self, side: int) -> LaneView | None:
        """The next lane to one side, if the vehicle may change into it and can go on from there."""
        lane = self.lane.left if side > 0 else self.lane.right
        if lane is None or self.route.changes_needed(lane, self.leg) is None:
            return None
        return self.on(lane) if self.road.may_change(self.lane.index, lane, self.route.kind.category) else None

    @lazy
    def steerable_from_m(self) -> float:
        """Where the vehicle will be wholly on this road and clear of the junction before."""
        corridor = self._corridor(self.lane.index)
        clear_m = self._start_m + min(corridor.clear_m, corridor.dead_end_m - 1.0)
        behind_m = (crossing.clear_m for crossing in self.sight.path.crossings if crossing.leg < self.leg)
        return max(self._start_m + self.own.length_m / 2 + self.route.kind.wheelbase_m / 2, clear_m, *behind_m)

    @property
    def may_steer(self) -> bool:
        """Whether a lane change could begin now, traffic apart."""
        return not (self.changing or self.sight.lane_locked) and self.own.front_m >= self.steerable_from_m

    @lazy
    def two_way(self) -> bool:
        """Whether one of the road's lanes is for overtaking, on the ground of the oncoming traffic."""
        return any(self.road.lanes[lane].oncoming is not None for lane in self.lanes)

    def free_speed_mps(self, speed_mps: float, duration_s: float) -> float:
        """The speed that cruise control would reach on a free road, from this speed and in this time."""
        return accelerated_mps(speed_mps, self.desired_mps, self.route.kind.max_accel, duration_s)

    def stop_near(self, place_m: float, decel_mps2: float = FIRM_DECEL_MPS2) -> SpeedBound:
        """Stop at a place, or as soon after it as this braking allows."""
        return SpeedBound(stop_at_m=max(place_m, self.own.rest_m(decel_mps2) + STOP_SHORT_M))

    def fall_in_behind(self, body: Body, decel_mps2: float = DROP_BACK_MPS2) -> SpeedBound:
        """Follow a body in another lane as if it were in this one, braking no harder than this."""
        own = self.own
        free_mps2 = idm_free(own.speed_mps, self.desired_mps, self.route.kind.max_accel)
        return SpeedBound(max(free_mps2 - own.braking_for_mps2(body), -decel_mps2))

    def _corridor(self, lane: int) -> Corridor:
        if (lane, self.leg) not in self._corridors:
            self._corridors[lane, self.leg] = Corridor.of(self.route, lane, self.leg, self.sensors.range)
        return self._corridors[lane, self.leg]

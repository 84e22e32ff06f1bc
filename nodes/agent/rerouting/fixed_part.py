"""The part of a vehicle's path that no detour may change, and the test of whether a detour keeps to it."""

import math
from collections.abc import Iterable, Sequence
from copy import copy
from typing import NamedTuple

from roadtalk.protocols import Crossing, Path, Route, Trajectory, VehicleSight
from roadtalk.protocols.toolkit.junction import standing_room_m
from roadtalk.world.kinematics import STOP_SHORT_M, stopping_distance_m
from roadtalk.world.network.router import lane_graph, named_roads
from roadtalk.world.network.routes import Detour
from roadtalk.world.vehicles import EASY_DECEL_MPS2

_REACTION_S = 0.5  # A step, and the lag of an engine.
_SAME_PLACE_M = 1e-6


class Change(NamedTuple):
    """A detour that the vehicle can take now."""

    detour: Detour
    path: Path
    leg: int  # The last one that the old route and the new have in common.


class FixedPart:
    """It reaches through every junction that a grant or a claim may depend on, and as far as it takes to stop."""

    def __init__(self, route: Route, sight: VehicleSight, bound_leg: int, plans: Iterable[Trajectory]) -> None:
        """The way through the junction at the end of `bound_leg` must stay, and those before it. -1 stands for none."""
        self._route, self._sight = route, sight
        path, odometer_m = sight.path, sight.odometer_m
        entered = [c.leg for c in path.crossings if c.hold_m < odometer_m]
        if sight.own.committed and (crossing := path.next_crossing(odometer_m)):
            entered.append(crossing.leg)
        self._bound_leg = max([bound_leg, *entered])
        self._bound = [c for c in path.crossings if c.leg <= self._bound_leg and odometer_m < c.clear_m]
        self._rest_m = max(
            _rest_m(odometer_m, sight.speed_mps),
            *(_rest_m(*plan.at(plan.end_s)) for plan in plans),
            *(crossing.clear_m for crossing in self._bound),
            odometer_m,
        )
        # The vehicle is braking for a closed hold point or a dead end anyway, so all that lies beyond may change.
        self._until_m = min(self._rest_m, self._first_stop_m(path))
        at = path.index_at(self._until_m - _SAME_PLACE_M)
        in_junction = route.road.lanes[path.lanes[at]].road is None
        self.first_leg = max(path.legs[at] + in_junction, self._bound_leg + 1)  # The first that may lead elsewhere.

    def required_legs(self) -> list[int]:
        """The legs after `first_leg` that have a stop or a via point, and the last one."""
        route = self._route
        legs = {stop.leg for stop in route.stops} | {len(route.roads) - 1}
        if route.via:
            via = named_roads(route.road, route.via)
            for leg in lane_graph(route.road, route.kind).avoided(route.roads, via):
                legs |= {leg + 1} if route.roads[leg + 1] in via else {leg, leg + 1}  # Else it lies in a junction.
        return sorted(leg for leg in legs if leg > self.first_leg)

    def new_legs(self, roads: Sequence[str]) -> dict[int, int] | None:
        """Where the required legs are in another route. None if it leaves one out."""
        old, found, at = self._route.roads, {}, self.first_leg
        for leg in self.required_legs():
            later = [len(roads) - 1] if leg == len(old) - 1 else range(at + 1, len(roads))
            if (match := next((new for new in later if new > at and roads[new] == old[leg]), None)) is None:
                return None
            found[leg] = at = match
        return found

    def change_to(self, roads: tuple[str, ...]) -> Change | None:
        """None if the vehicle cannot take these roads now. They start with all that it has driven."""
        route, old = self._route, self._sight.path
        leg = last_common_leg(route.roads, roads)
        if leg < self.first_leg or (legs := self.new_legs(roads)) is None:
            return None
        stops = tuple(stop._replace(leg=legs.get(stop.leg, stop.leg)) for stop in route.stops)
        lanes = [lane for lane in old.lanes if route.road.lanes[lane].road]
        ways = zip(range(old.origin.leg, self.first_leg), lanes, lanes[1:], strict=False)
        detour, trial = Detour(roads, stops, tuple(ways)), copy(route)
        trial.take(detour)
        path = trial.path_from(old.origin).keeping_crossings_of(old)
        return Change(detour, path, leg) if self._allows(trial, path) else None

    def _allows(self, route: Route, path: Path) -> bool:
        old = self._sight.path
        fixed = old.index_at(self._until_m - _SAME_PLACE_M) + 1
        if path.lanes[:fixed] != old.lanes[:fixed] or not set(self._bound) <= set(path.crossings):
            return False
        if self._first_stop_m(path) < self._until_m - _SAME_PLACE_M:
            return False
        if path.dead_end_m < math.inf:
            if route.changes_needed(path.lanes[-1], path.legs[-1]) is None:
                return False
            is_new = self._first_stop_m(path) == path.dead_end_m < old.dead_end_m - _SAME_PLACE_M
            if is_new and path.dead_end_m < self._rest_m + route.kind.lane_change_m:
                return False
        return not self._bound or self._leaves_room(route, path, self._bound[-1])

    def _leaves_room(self, route: Route, path: Path, crossing: Crossing) -> bool:
        """A vehicle is let into a junction only if it has room to stand beyond it."""
        old, stop_m = self._sight.path, self._first_stop_m(path)
        lanes = path.index_at(stop_m) + 1
        if stop_m >= self._first_stop_m(old) and path.lanes[:lanes] == old.lanes[:lanes]:
            return True
        sight = copy(self._sight)
        sight.follow(path)
        return standing_room_m(sight, crossing, route) is not None

    def _first_stop_m(self, path: Path) -> float:
        """The first hold point that nobody has opened, or else the dead end."""
        holds_m = (crossing.hold_m for crossing in path.crossings if crossing.leg > self._bound_leg)
        return min(next(holds_m, math.inf), path.dead_end_m)


def last_common_leg(roads: Sequence[str], others: Sequence[str]) -> int:
    pairs = enumerate(zip(roads, others, strict=False))
    return next((leg for leg, (own, other) in pairs if own != other), min(len(roads), len(others))) - 1


def _rest_m(at_m: float, speed_mps: float) -> float:
    """Where easy braking from there ends."""
    return at_m + speed_mps * _REACTION_S + stopping_distance_m(speed_mps, EASY_DECEL_MPS2) + STOP_SHORT_M

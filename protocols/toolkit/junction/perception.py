"""Reads sensed bodies as traffic at a junction."""

import math
from collections.abc import Container, Iterable, Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

from roadtalk.protocols import Lights, Seen, VehicleSight
from roadtalk.world.kinematics import soonest_arrival_s
from roadtalk.world.network.junctions import Conflict, Junction, Movement, Sweep
from roadtalk.world.network.road import RoadMap
from roadtalk.world.network.routes import Crossing, Route
from roadtalk.world.vehicles import FASTEST_SHARE_OF_LIMIT, size_class

_STRONGEST_ACCEL_MPS2 = 5.0
_SPARE_ROOM_M = 0.5
AT_HOLD_M = 1.0  # A vehicle that stands this near to its hold point is at it.

_LEFT, _RIGHT = int(Lights.TURN_LEFT), int(Lights.TURN_RIGHT)
INDICATOR_FOR = {"straight": 0, "left": _LEFT, "u-turn": _LEFT, "right": _RIGHT}
"""The `Lights` that announce each `Movement.turn`. Human drivers read a vehicle's turn from them."""


class Sighting(NamedTuple):
    """A vehicle that is on its way to a junction or in it."""

    seen: Seen  # The body.
    places: list[tuple[Movement, float]]  # Each movement that it may be on, and its position there.

    @property
    def to_hold_m(self) -> float:
        """How far it is from its hold point. Below zero once it has entered."""
        return min(movement.hold_m - at_m for movement, at_m in self.places)

    @property
    def inside(self) -> bool:
        """Whether it has passed its hold point."""
        return self.to_hold_m < 0

    @property
    def astray(self) -> bool:
        """Whether it shows hazard lights: it has left its trajectory or broken down, so no grant tells its motion."""
        return bool(self.seen.lights & Lights.HAZARD)

    def indicates(self, movement: Movement) -> bool:
        """Whether its indicator shows this movement's turn. Only some protocols set the indicator."""
        return self.seen.lights & (_LEFT | _RIGHT) == INDICATOR_FOR[movement.turn]

    def conflicts_ahead(self, junction: Junction, sweep: Sweep) -> Iterator[tuple[Conflict, float]]:
        """The conflicts that it may have with `sweep` and has not surely left behind, each with its own position."""
        own, size = junction.conflicts[sweep], size_class(self.seen.length_m)
        for movement, at_m in self.places:
            conflict = own.get((movement.index, size))
            if conflict and at_m - self.seen.error_m < conflict.other_past_m:
                yield conflict, at_m

    def may_conflict(self, junction: Junction, sweep: Sweep) -> bool:
        """Whether it may yet be in the way of a vehicle on `sweep`."""
        return any(self.conflicts_ahead(junction, sweep))

    def soonest_entry_s(self, road: RoadMap) -> float:
        """In how many seconds it could pass its hold point, whatever kind of vehicle and driver it is."""
        top_mps = road.lanes[self.seen.lane].speed_limit_mps * FASTEST_SHARE_OF_LIMIT
        distance_m, speed_mps = self.to_hold_m - self.seen.error_m, self.seen.speed_mps + self.seen.error_mps
        return soonest_arrival_s(distance_m, speed_mps, _STRONGEST_ACCEL_MPS2, top_mps)


def sightings(junction: Junction, others: Iterable[Seen], road: RoadMap | None = None) -> list[Sighting]:
    """The bodies that are on the junction's entry lanes, or in it and not surely clear of it.

    With `road`, also those inside the junction before this one whose way leads here.
    """
    lanes, found = _with_junctions_before(road, junction) if road else junction.movements_over, []
    for seen in others:
        if movements := lanes.get(seen.lane):
            size, lane_m, error_m = size_class(seen.length_m), seen.lane_m, seen.error_m
            places = [
                (movement, start_m + lane_m)
                for movement, start_m in movements
                if start_m + lane_m - error_m < movement.clear_m.get(size, 0)
            ]
            if places:
                found.append(Sighting(seen, places))
    return found


@lru_cache(maxsize=1024)
def _with_junctions_before(road: RoadMap, junction: Junction) -> dict[int, list[tuple[Movement, float]]]:
    """`Junction.movements_over`, with the lanes inside the junctions before this one that lead to it."""
    found = {lane: dict.fromkeys(places) for lane, places in junction.movements_over.items()}
    for lane, places in junction.movements_over.items():
        for link in (link for link in road.links_into[lane] if road.hold_on(link.source)):
            back_m = 0.0
            for inner in reversed(link.via):
                back_m += road.lanes[inner].length_m
                leading_in = ((movement, start_m - back_m) for movement, start_m in places if start_m < 0)
                found.setdefault(inner, {}).update(dict.fromkeys(leading_in))
    return {lane: list(places) for lane, places in found.items() if places}


def unaccounted_for(junction: Junction, others: Iterable[Seen], granted: Container[str]) -> list[Sighting]:
    """The vehicles whose motion no grant tells: they are astray, or are inside and their ids are not in `granted`."""
    suspects = [seen for seen in others if seen.lights & Lights.HAZARD or seen.id not in granted]
    return [other for other in sightings(junction, suspects) if other.astray or other.inside]


@lru_cache(maxsize=4096)
def outline(
    road: RoadMap, junction: Junction, sweep: Sweep
) -> tuple[list[tuple[float, float]], list[tuple[float, float]]]:
    """For drawing: a movement's line, and the critical points on it."""
    way = junction.movements[sweep[0]]
    line_m = [way.hold_m + (way.exit_m - way.hold_m) * share / 10 for share in range(11)]
    points_m = sorted({round(c.start_m + 1.5) for c in junction.conflicts[sweep].values()})
    return [road.point_on(way.lanes, way.starts_m, m) for m in line_m], [
        road.point_on(way.lanes, way.starts_m, m) for m in points_m
    ]


def vehicle_in_front(sight: VehicleSight, crossing: Crossing) -> Seen | None:
    """The nearest vehicle between this one and its hold point."""
    ahead = sight.ahead
    return ahead[0][1] if ahead and ahead[0][0] <= crossing.hold_m else None


def is_next(sight: VehicleSight, crossing: Crossing) -> bool:
    """Whether the vehicle has left every earlier junction, stop and lane change behind."""
    return sight.own.body.leaving_lane < 0 and sight.odometer_m >= next_from_m(sight, crossing)


def is_in_earlier_junction(sight: VehicleSight, crossing: Crossing) -> bool:
    """Whether the vehicle has yet to clear the junction before this crossing."""
    at = sight.path.crossings.index(crossing)
    return at > 0 and sight.odometer_m < sight.path.crossings[at - 1].clear_m


def next_from_m(sight: VehicleSight, crossing: Crossing) -> float:
    """Where the last junction or stop before this crossing is behind the vehicle, and its apps let it go on."""
    if sight.app_stop_m <= crossing.hold_m:
        return math.inf
    path = sight.path
    at = path.crossings.index(crossing)
    from_m = path.crossings[at - 1].clear_m if at else -math.inf
    for halt_m in path.stops_m.values():
        if from_m < halt_m < crossing.hold_m:
            from_m = halt_m
    return max(from_m, crossing.hold_m - sight.asking_distance_m)


def standing_room_m(
    sight: VehicleSight, crossing: Crossing, route: Route, expected: Mapping[str, float] | None = None
) -> float | None:
    """The odometer reading that the vehicle would reach if all those ahead of it queued up at their next stop.

    It is None if the vehicle would then block the junction, and infinite if its route ends sooner. `expected` gives,
    by id, the lengths of those that will take the same exit before it.
    """
    path, road, min_gap_m = sight.path, route.road, route.kind.min_gap
    exit_m = crossing.origin_m + crossing.movement.exit_m
    # Where others will be stopping, even if its own route ends or leaves the lane before.
    later = path.next_crossing(crossing.hold_m + 0.01)
    hold_m = later.hold_m if later else math.inf
    if not later and (hold := road.hold_on(path.lanes[-1])) and path.starts_m[-2] >= exit_m - 0.01:
        hold_m = path.starts_m[-2] + hold[1]

    def behind_the_queue_m(room_m: float) -> float:
        lengths_m = dict(expected or {})
        for front_m, seen in reversed(sight.ahead):
            if crossing.hold_m < front_m < room_m + seen.length_m + min_gap_m:
                lengths_m.pop(seen.id, None)
                stop_m = front_m if seen.speed_mps < 1 and front_m > exit_m else room_m
                room_m = min(room_m, stop_m) - seen.length_m - min_gap_m
        return room_m - sum(length_m + min_gap_m for length_m in lengths_m.values())

    stop_m = path.next_stop_m(crossing.hold_m + 0.01)
    room_m = behind_the_queue_m(stop_m if stop_m < math.inf else hold_m)
    source, target = (road.lanes[lane].road or "" for lane in (crossing.movement.entry, crossing.movement.exit))
    if target in road.ring_spare_m and source not in road.ring_spare_m:
        # The reserve is taken from the whole lane, and not from the part before its own stop or lane change.
        room_m = min(room_m, behind_the_queue_m(hold_m) - road.ring_spare_m[target])
    if room_m > path.arrival_m:
        return math.inf
    return room_m if room_m > crossing.clear_m + _SPARE_ROOM_M else None

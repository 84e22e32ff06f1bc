"""Reads sensed bodies, and their lights, as rivals for a junction.

A vehicle's lights speak of the next hold point on its path: the indicator tells its turn there, and flashing
headlights say that it has opened that hold point or is about to.
"""

from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from roadtalk.protocols import Lights, Seen
from roadtalk.world.junctions import Conflict, Junction, Movement
from roadtalk.world.kinematics import stopping_distance_m
from roadtalk.world.road import RoadMap
from roadtalk.world.routes import Crossing
from roadtalk.world.vehicles import size_class

CREEPING_MPS = 1.0  # Anything slower is waiting, for all that others can tell.
FLASH = int(Lights.FLASH)
INDICATORS = int(Lights.LEFT | Lights.RIGHT)
INDICATOR_FOR = {"straight": 0, "left": int(Lights.LEFT), "u-turn": int(Lights.LEFT), "right": int(Lights.RIGHT)}

_UPSTREAM_M = 400.0

MayTake: TypeAlias = Callable[[Seen, Movement], bool]  # Asked of vehicles that have not passed their hold point.


class Way(NamedTuple):
    """A movement that a rival may take, and the critical point that it would share."""

    movement: Movement
    at_m: float
    conflict: Conflict


class Rival(NamedTuple):
    seen: Seen
    ways: list[Way]
    to_hold_m: float  # Below zero once it has entered.
    claiming: bool  # It flashes, or is past stopping at its hold point.

    @property
    def creeping(self) -> bool:
        return self.seen.speed_mps < CREEPING_MPS


@lru_cache(maxsize=1024)
def approaches(road: RoadMap, junction: Junction) -> dict[int, list[tuple[Movement, float]]]:
    """`movements_over`, with the lanes that lead to the junction from as far back as the hold points before it."""
    found = {lane: list(places) for lane, places in junction.movements_over.items()}
    links_to = _links_to(road)
    for entry in sorted({movement.entry for movement in junction.movements}):
        starts_m, frontier = {entry: -road.lanes[entry].length_m}, [entry]
        while frontier:
            lane = frontier.pop(0)
            for before in links_to.get(lane, ()) if starts_m[lane] > -_UPSTREAM_M else ():
                start_m = starts_m[lane] - road.lanes[before].length_m
                if not road.hold_on(before) and (before not in starts_m or start_m > starts_m[before]):
                    starts_m[before] = start_m
                    frontier.append(before)
        del starts_m[entry]
        for lane, start_m in starts_m.items():
            found.setdefault(lane, []).extend((m, start_m) for m in junction.movements if m.entry == entry)
    return found


@lru_cache(maxsize=2)
def _links_to(road: RoadMap) -> dict[int, list[int]]:
    """For each lane, those that end where it starts."""
    before: dict[int, list[int]] = {}
    for link in road.links:
        for lane, after in zip((link.source, *link.via), (*link.via, link.target), strict=True):
            before.setdefault(after, []).append(lane)
    return before


def as_indicated(seen: Seen, movement: Movement) -> bool:
    """The indicators of a vehicle that changes lanes say nothing of its turn."""
    return seen.leaving_lane >= 0 or seen.lights & INDICATORS in (INDICATOR_FOR[movement.turn], INDICATORS)


def rivals_of(road: RoadMap, crossing: Crossing, others: Iterable[Seen], may_take: MayTake) -> list[Rival]:
    """Those that may share a critical point with a crossing and have not left it behind, nearest to it first."""
    lanes, conflicts = approaches(road, crossing.junction), crossing.junction.conflicts[crossing.sweep]
    found = []
    for seen in others:
        if not (places := lanes.get(seen.lane)):
            continue
        size, braking_m, flashing = size_class(seen.length_m), stopping_distance_m(seen.speed_mps), seen.lights & FLASH
        ways = []
        for movement, start_m in places:
            if conflict := conflicts.get((movement.index, size)):
                at_m = start_m + seen.lane_m
                # Cruise control sees a merging vehicle only once it is on the exit lane.
                if at_m >= conflict.other_end_m and (not conflict.merging or at_m >= movement.exit_m):
                    continue
                # Lights that have gone out with a dead node's command tell nothing.
                unannounced = at_m > movement.hold_m or (not flashing and at_m + braking_m > movement.hold_m)
                if unannounced or may_take(seen, movement):
                    ways.append(Way(movement, at_m, conflict))
        if ways:
            to_hold_m = min(way.movement.hold_m - way.at_m for way in ways)
            found.append(Rival(seen, ways, to_hold_m, bool(flashing) or braking_m > to_hold_m))
    return sorted(found, key=lambda rival: (rival.to_hold_m, rival.seen.id))


def queue_heads(road: RoadMap, junction: Junction, others: Iterable[Seen]) -> dict[int, Seen]:
    """On each lane that leads to a junction, the foremost vehicle that waits without flashing."""
    lanes = approaches(road, junction)
    heads: dict[int, Seen] = {}
    for seen in others:
        waits = seen.speed_mps < CREEPING_MPS and not seen.lights & FLASH
        if not waits or (seen.lane in heads and heads[seen.lane].lane_m > seen.lane_m):
            continue
        if any(start_m + seen.lane_m <= movement.hold_m for movement, start_m in lanes.get(seen.lane, ())):
            heads[seen.lane] = seen
    return heads

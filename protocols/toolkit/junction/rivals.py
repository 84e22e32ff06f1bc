"""Reads sensed bodies, and their lights, as rivals for a junction.

A vehicle's lights speak of the next hold point on its path: the indicator tells its turn there, and flashing
headlights say that it has opened that hold point or is about to.
"""

from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from roadtalk.protocols import Lights, Seen
from roadtalk.world.kinematics import stopping_distance_m
from roadtalk.world.network.junctions import Conflict, Junction, Movement
from roadtalk.world.network.road import RoadMap
from roadtalk.world.network.routes import Crossing
from roadtalk.world.vehicles import size_class

CREEPING_MPS = 1.0  # Anything slower is waiting, for all that others can tell.
FLASH = int(Lights.FLASH)
_LEFT, _RIGHT = int(Lights.TURN_LEFT), int(Lights.TURN_RIGHT)
INDICATOR_FOR = {"straight": 0, "left": _LEFT, "u-turn": _LEFT, "right": _RIGHT}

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
    """`movements_over`, with the lanes inside the junctions before this one that lead to it."""
    found = {lane: dict.fromkeys(places) for lane, places in junction.movements_over.items()}
    for lane, places in junction.movements_over.items():
        for link in (link for link in road.links_into[lane] if road.hold_on(link.source)):
            back_m = 0.0
            for inner in reversed(link.via):
                back_m += road.lanes[inner].length_m
                leading_in = ((movement, start_m - back_m) for movement, start_m in places if start_m < 0)
                found.setdefault(inner, {}).update(dict.fromkeys(leading_in))
    return {lane: list(places) for lane, places in found.items() if places}


def as_indicated(seen: Seen, movement: Movement) -> bool:
    return seen.lights & (_LEFT | _RIGHT) == INDICATOR_FOR[movement.turn]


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
                if at_m >= conflict.other_past_m:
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

"""Who gives way to whom: as the map says, and where it is silent, to the right (Neckář 2020, 4.2)."""

import math
from functools import lru_cache

from roadtalk.world.geometry import heading_of
from roadtalk.world.network.junctions import Junction, Movement
from roadtalk.world.network.road import RoadMap

_ONCOMING_RAD = math.radians(135)
_PARALLEL_RAD = math.radians(2)


@lru_cache(maxsize=1024)
def conflict_graph(junction: Junction) -> list[frozenset[int]]:
    """For each movement, those in conflict with it for the smallest vehicles that take them.

    Else one bus a day would set neighbouring lanes against each other for every car.
    """
    smallest: dict[int, int] = {}
    for index, size in sorted(sweep for sweep, conflicts in junction.conflicts.items() if conflicts):
        smallest.setdefault(index, size)
    return [
        frozenset(
            other
            for other, size in junction.conflicts.get((m.index, smallest.get(m.index, -1)), ())
            if size == smallest[other]
        )
        for m in junction.movements
    ]


@lru_cache(maxsize=8192)
def superiors(road: RoadMap, junction: Junction, movement: Movement) -> frozenset[int]:
    """The movements that one gives way to. Of any two in conflict, at least one gives way."""
    others = {junction.movements[i] for size in movement.clear_m for i, _ in junction.conflicts[movement.index, size]}
    return frozenset(
        other.index
        for other in others
        if by_the_map(road, movement, other)
        or (not by_the_map(road, other, movement) and _by_the_rules(road, movement, other))
    )


def are_oncoming(road: RoadMap, lane: int, other_lane: int) -> bool:
    """Whether two entry lanes face each other."""
    return abs(_angle_rad(road, lane, other_lane)) > _ONCOMING_RAD


def by_the_map(road: RoadMap, own: Movement, other: Movement) -> bool:
    """Whether the map itself says that one movement gives way to another."""
    theirs = {(road.links[index].source, road.links[index].target) for index in other.links}
    return any(theirs & (road.links[index].gives_way_to or frozenset()) for index in own.links)


def _by_the_rules(road: RoadMap, own: Movement, other: Movement) -> bool:
    if own.index > other.index:  # Each pair is judged from one side, so that rounding cannot let both go.
        return not _by_the_rules(road, other, own)
    if are_oncoming(road, own.entry, other.entry):
        # Of two turns, the longer is the one across the traffic, whichever side that keeps to.
        return (own.turn != "straight", own.exit_m) > (other.turn != "straight", other.exit_m)
    angle_rad = _angle_rad(road, own.entry, other.entry)
    if abs(angle_rad) > _PARALLEL_RAD:
        return angle_rad > 0
    points = road.lanes[own.entry].points
    return math.sin(heading_of(points[-1], road.lanes[other.entry].points[-1]) - heading_of(*points[-2:])) < 0


def _angle_rad(road: RoadMap, lane: int, other_lane: int) -> float:
    """From one lane's last heading to another's. It is positive for a lane that comes from the right."""
    own_rad, other_rad = (heading_of(*road.lanes[index].points[-2:]) for index in (lane, other_lane))
    return math.remainder(other_rad - own_rad, math.tau)

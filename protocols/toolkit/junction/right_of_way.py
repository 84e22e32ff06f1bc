"""Who gives way to whom: as the map says, and where it is silent, to the right (Neckář 2020, 4.2)."""

import math
from functools import lru_cache

from roadtalk.world.geometry import heading_of
from roadtalk.world.network.junctions import Junction, Movement
from roadtalk.world.network.road import RoadMap

_ONCOMING_RAD = math.radians(135)
_PARALLEL_RAD = math.radians(2)
_TAKING_TURNS = {"all-way-stop", "zipper"}


class RightOfWay:
    """The rules of the road at one junction. Of two movements in conflict, one gives way or the two take turns."""

    def __init__(self, road: RoadMap, junction: Junction) -> None:
        self._road, self._junction = road, junction
        self._ranked: dict[int, tuple[frozenset[int], frozenset[int]]] = {}

    @staticmethod
    @lru_cache(maxsize=1024)
    def at(road: RoadMap, junction: Junction) -> "RightOfWay":
        """The rules at a junction, worked out once for all agents in a process."""
        return RightOfWay(road, junction)

    def superiors(self, movement: Movement) -> frozenset[int]:
        """The movements that this one gives way to, by index."""
        return self._rank(movement)[0]

    def equals(self, movement: Movement) -> frozenset[int]:
        """The movements that this one takes turns with, at an all-way stop or a zipper merge."""
        return self._rank(movement)[1]

    def by_the_map(self, own: Movement, other: Movement) -> bool:
        """Whether the map itself says that one movement gives way to another."""
        links = self._road.links
        theirs = {(links[index].source, links[index].target) for index in other.links}
        return any(theirs & (links[index].gives_way_to or frozenset()) for index in own.links)

    def are_oncoming(self, own: Movement, other: Movement) -> bool:
        """Whether the entry lanes of two movements face each other."""
        return abs(self._angle_rad(own, other)) > _ONCOMING_RAD

    def _rank(self, own: Movement) -> tuple[frozenset[int], frozenset[int]]:
        if own.index not in self._ranked:
            road, junction = self._road, self._junction
            others = {junction.movements[i] for size in own.clear_m for i, _ in junction.conflicts[own.index, size]}
            turns = road.controls_on(own) & _TAKING_TURNS
            equals = frozenset(other.index for other in others if turns & road.controls_on(other))
            superiors = frozenset(other.index for other in others if self._gives_way(own, other)) - equals
            self._ranked[own.index] = superiors, equals
        return self._ranked[own.index]

    def _gives_way(self, own: Movement, other: Movement) -> bool:
        return self.by_the_map(own, other) or (not self.by_the_map(other, own) and self._by_the_rules(own, other))

    def _by_the_rules(self, own: Movement, other: Movement) -> bool:
        if own.index > other.index:  # Each pair is judged from one side, so that rounding cannot let both go.
            return not self._by_the_rules(other, own)
        if self.are_oncoming(own, other):
            # Of two turns, the longer is the one across the traffic, whichever side that keeps to.
            return (own.turn != "straight", own.exit_m) > (other.turn != "straight", other.exit_m)
        angle_rad = self._angle_rad(own, other)
        if abs(angle_rad) > _PARALLEL_RAD:
            return angle_rad > 0
        points, other_end = self._road.lanes[own.entry].points, self._road.lanes[other.entry].points[-1]
        return math.sin(heading_of(points[-1], other_end) - heading_of(*points[-2:])) < 0

    def _angle_rad(self, own: Movement, other: Movement) -> float:
        """From one entry lane's last heading to another's. It is positive for a lane that comes from the right."""
        own_rad, other_rad = (heading_of(*self._road.lanes[way.entry].points[-2:]) for way in (own, other))
        return math.remainder(other_rad - own_rad, math.tau)

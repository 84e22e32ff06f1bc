"""Reads the traffic at a junction, and its lights, as rivals for one crossing.

A vehicle's lights speak of the next hold point on its path: the indicator tells its turn there, and flashing
headlights say that it has opened that hold point or is about to.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeAlias

from roadtalk.protocols import Conflict, Crossing, Lights, Movement, RoadMap, Seen
from roadtalk.protocols.toolkit.junction.perception import AT_HOLD_M, Sighting, sightings
from roadtalk.world.kinematics import stopping_distance_m
from roadtalk.world.vehicles import STANDING_MPS, size_class

CREEPING_MPS = 1.0  # Anything slower is waiting, for all that others can tell.
FLASH, GIVE_WAY = int(Lights.FLASH), int(Lights.GIVE_WAY)
CLAIM_LIGHTS = FLASH | GIVE_WAY

MayTake: TypeAlias = Callable[[Sighting, Movement], bool]  # Asked of vehicles that have not passed their hold point.


class RivalWay(NamedTuple):
    """A movement that a rival may be on, and the conflict that it would then have with the own crossing."""

    movement: Movement
    """The rival's movement."""
    at_m: float
    """The rival's position on it."""
    conflict: Conflict
    """Its `start_m` and `end_m` are on the own movement, and its `other_...` fields on the rival's."""


class Rival(NamedTuple):
    """A sensed vehicle that may share a conflict zone with the own crossing, and has not left that zone behind."""

    seen: Seen
    """The body."""
    ways: list[RivalWay]
    """The movements that it may be on. There is at least one."""
    to_hold_m: float
    """How far it is from its hold point. Below zero once it has entered."""
    claiming: bool
    """It flashes its headlights, is too fast to stop at its hold point, or has entered."""

    @property
    def creeping(self) -> bool:
        """Whether it is so slow that it counts as waiting."""
        return self.seen.speed_mps < CREEPING_MPS

    @property
    def stands_at_hold(self) -> bool:
        """Whether it is at rest at its hold point."""
        error_m = self.seen.error_m
        return self.seen.speed_mps < STANDING_MPS and -error_m <= self.to_hold_m < AT_HOLD_M + error_m

    def wins_tie(self, own: Seen) -> bool:
        """Whether it goes first where nothing else decides. Both vehicles get the same answer with no ids."""
        return (self.seen.lane, own.lane_m) < (own.lane, self.seen.lane_m)


def rivals_of(road: RoadMap, crossing: Crossing, at_m: float, others: Iterable[Seen], may_take: MayTake) -> list[Rival]:
    """The rivals of a vehicle at this position on its movement, nearest to their hold points first."""
    conflicts, entry, found = crossing.junction.conflicts[crossing.sweep], crossing.movement.entry, []
    for other in sightings(crossing.junction, others, road):
        seen, ways = other.seen, []
        # One that gives way inside the junction before this one has claimed nothing here.
        claims = CLAIM_LIGHTS if seen.lane in crossing.junction.movements_over else FLASH
        size, flashing = size_class(seen.length_m), bool(seen.lights & claims)
        # Noise may show one that waits at its hold point as inside. One that has only just entered still flashes.
        reach_m = stopping_distance_m(seen.speed_mps) + (seen.error_m if seen.speed_mps else -seen.error_m)
        for movement, other_m in other.places:
            conflict = conflicts.get((movement.index, size))
            if not conflict or other_m - seen.error_m >= conflict.other_past_m:
                continue
            if movement.entry == entry and other_m < at_m:
                continue
            # Lights that have gone out with a dead node's command tell nothing.
            unannounced = other_m + (seen.error_m if flashing else reach_m) > movement.hold_m
            if unannounced or may_take(other, movement):
                ways.append(RivalWay(movement, other_m, conflict))
        if ways:
            to_hold_m = min(way.movement.hold_m - way.at_m for way in ways)
            found.append(Rival(seen, ways, to_hold_m, flashing or reach_m > to_hold_m))
    return sorted(found, key=lambda rival: (rival.to_hold_m, rival.seen.lane))

"""Waiting inside a junction, as a permissive turn does: the way is claimed in two parts.

The first part ends at the waiting point, before the first conflict zone with oncoming traffic. A vehicle that shows
`Lights.GIVE_WAY` claims only that part. It claims the rest by flashing its headlights as well.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

from roadtalk.protocols import Aspect, Crossing, Junction, Lights, RoadMap, Seen, Sweep
from roadtalk.protocols.toolkit.junction.perception import Sighting, sightings
from roadtalk.protocols.toolkit.junction.right_of_way import RightOfWay
from roadtalk.protocols.toolkit.junction.rivals import FLASH, GIVE_WAY, Rival
from roadtalk.world.vehicles import size_class

_STAND_BACK_M = 0.3
_LEAST_GAIN_M = 1.5  # A waiting point that is nearer to the hold point than this is not worth having.
_CAR = size_class(4.5)


class WaitingPoints:
    """Those of one junction. They follow from the map alone, so every vehicle knows where another will stop."""

    def __init__(self, road: RoadMap, junction: Junction) -> None:
        self._road, self._junction, self._rules = road, junction, RightOfWay.at(road, junction)
        self._points_m: dict[Sweep, float | None] = {}

    @staticmethod
    @lru_cache(maxsize=1024)
    def at(road: RoadMap, junction: Junction) -> "WaitingPoints":
        return WaitingPoints(road, junction)

    def oncoming(self, movement: int) -> set[int]:
        """The movements that come towards this one, and that it gives way to."""
        movements, rules = self._junction.movements, self._rules
        own = movements[movement]
        return {index for index in rules.superiors(own) if rules.are_oncoming(own, movements[index])}

    def point_m(self, sweep: Sweep) -> float | None:
        """The position on the movement. None if a vehicle must wait at its hold point."""
        if sweep not in self._points_m:
            way, oncoming = self._junction.movements[sweep[0]], self.oncoming(sweep[0])
            zones = self._junction.conflicts.get(sweep, {})
            starts_m = [zone.start_m for (index, _), zone in zones.items() if index in oncoming]
            point_m = min(starts_m, default=math.inf) - _STAND_BACK_M
            self._points_m[sweep] = point_m if way.hold_m + _LEAST_GAIN_M <= point_m < way.exit_m else None
        return self._points_m[sweep]

    def is_out_of_the_way(self, sweep: Sweep, aspects: Sequence[Aspect]) -> bool:
        """Whether there is a waiting point, and a vehicle there would hold up no car that has a full green."""
        if (point_m := self.point_m(sweep)) is None:
            return False
        return not any(
            aspects[index] is Aspect.GREEN
            and size <= max(_CAR, sweep[1])
            and zone.start_m < point_m < (zone.parted_m if zone.merging else zone.end_m)
            for (index, size), zone in self._junction.conflicts[sweep].items()
        )

    def is_waiting(self, seen: Seen) -> bool:
        """Whether a vehicle will stop at a waiting point here. One that is in the junction before means that one's."""
        lights = seen.lights & (GIVE_WAY | Lights.HAZARD.value)
        return lights == GIVE_WAY and seen.lane in self._junction.movements_over

    def is_in_the_way(self, rival: Rival) -> bool:
        """Whether a rival will stop at a waiting point, and has claimed a zone on the own way before that."""
        if not self.is_waiting(rival.seen):
            return False
        size = size_class(rival.seen.length_m)
        points_m = ((way, self.point_m((way.movement.index, size))) for way in rival.ways)
        return any(point_m is not None and way.conflict.other_start_m < point_m for way, point_m in points_m)

    def as_seen(self, rival: Rival) -> Rival:
        """A rival that will stop short of every zone that it shares with the own way is not claiming."""
        if self.is_waiting(rival.seen) and not rival.seen.lights & FLASH:
            return rival._replace(claiming=self.is_in_the_way(rival))
        return rival

    def before(self, point_m: float, rivals: list[Rival]) -> list[Rival]:
        """The rivals for the first part of a way.

        Nobody waits in the way of one that waits already, even on that one's second part. So no circle can close.
        """
        first_part = _on_part(rivals, -math.inf, point_m)
        return [rival._replace(claiming=True) if self.is_waiting(rival.seen) else rival for rival in first_part]

    def beyond(self, point_m: float, rivals: list[Rival]) -> list[Rival]:
        """The rivals for the second part."""
        return list(map(self.as_seen, _on_part(rivals, point_m, math.inf)))

    def waiting(self, others: Sequence[Seen]) -> list[Sighting]:
        """The vehicles that will stop at a waiting point, each with the movements that it may be on."""
        found = []
        for seen, places in sightings(self._junction, filter(self.is_waiting, others)):
            size = size_class(seen.length_m)
            found.append(
                Sighting(seen, [place for place in places if self.point_m((place[0].index, size)) is not None])
            )
        return [other for other in found if other.places]

    def is_held_up_by(self, other: Sighting, crossing: Crossing, at_m: float) -> bool:
        """Whether a vehicle at this position on its movement would have to queue behind one that is waiting."""
        own, size = crossing.movement, size_class(other.seen.length_m)
        for way, other_m in other.places:
            point_m = self.point_m((way.index, size))
            assert point_m is not None
            zone = self._junction.conflicts[crossing.sweep].get((way.index, size))
            if way.entry == own.entry and other_m > at_m and point_m < way.followed_until_m(size, own):
                return True
            merged = zone and zone.merging and zone.other_start_m < point_m < zone.other_parted_m
            if zone and merged and other_m + zone.shift_m > at_m:
                return True
        return False


def _on_part(rivals: list[Rival], from_m: float, to_m: float) -> Iterator[Rival]:
    for rival in rivals:
        if ways := [way for way in rival.ways if from_m <= way.conflict.start_m < to_m]:
            yield rival._replace(ways=ways)

"""What is left to go by at a junction where vehicles cannot sense one another from their hold points.

Rivals that come into each other's view before their conflict zone settle it there, on sight. Those that may not are
kept apart by the clock: their entry lanes get different time slots.
"""

import math
from functools import lru_cache
from itertools import count

import numpy as np

from roadtalk.protocols import Conflict, Junction, RoadMap, SensorSettings, Sweep
from roadtalk.protocols.toolkit.junction.perception import AT_HOLD_M
from roadtalk.world.occlusion import Footprints, OpenGround, footprints_of
from roadtalk.world.vehicles import longest_in_class_m

_DISTANCES_M = (4.0, 7.0, 10.0, 15.0, 25.0, 40.0)  # Tried back from each conflict zone. Less is too late to brake.
_OPEN_S = 6.0  # Vehicles enter in this first part of their slot. The rest lasts as long as the slowest passage.


class BlindJunction:
    def __init__(self, road: RoadMap, junction: Junction, sensors: SensorSettings) -> None:
        views_m = _views_m(road, junction, sensors)
        # From this near to a conflict zone, a vehicle senses every rival of its own slot that is as near, or in it.
        self.in_view_m = min(filter(None, views_m.values()), default=_DISTANCES_M[-1])
        self._slots: dict[int, int] = {}  # By entry lane. One that is in view of all its rivals has none.
        unseen = [pair for pair, view_m in views_m.items() if not view_m]
        for entry in sorted({entry for pair in unseen for entry in pair}):
            taken = {self._slots.get(other) for pair in unseen if entry in pair for other in pair}
            self._slots[entry] = next(slot for slot in count() if slot not in taken)
        self._slot_s = _OPEN_S + junction.slowest_passage_s
        self.cycle_s = self._slot_s * len(set(self._slots.values()))  # Zero if no slots are needed.

    def open_until_s(self, entry: int, now_s: float) -> float:
        """Until when a vehicle may enter from a lane. Outside its slot, that time is past."""
        if entry not in self._slots:
            return math.inf
        return now_s - (now_s - self._slots[entry] * self._slot_s) % self.cycle_s + _OPEN_S


blind_junction = lru_cache(maxsize=256)(BlindJunction)


def _views_m(road: RoadMap, junction: Junction, sensors: SensorSettings) -> dict[tuple[int, int], float]:
    """By pair of entry lanes: from how far before their conflict zones vehicles sense each other. Zero if never."""
    movements = junction.movements
    longest: dict[tuple[int, int], tuple[Sweep, Sweep, Conflict]] = {}  # The longest bodies sense each other last.
    for own, conflicts in sorted(junction.conflicts.items()):
        for other in sorted(conflicts):
            if movements[own[0]].entry != movements[other[0]].entry:
                longest[own[0], other[0]] = own, other, conflicts[other]
    ground: OpenGround | Footprints | None = None
    if sensors.setback is not None:
        ground = OpenGround([road.lanes[lane] for lane in junction.movements_over], sensors.setback)
    elif sensors.buildings:
        ground = footprints_of(road)

    def centre_m(sweep: Sweep, front_m: float) -> tuple[float, float]:
        way = movements[sweep[0]]
        front_m = max(front_m, way.hold_m - AT_HOLD_M)  # Any further back, its hold point is closed.
        return road.point_on(way.lanes, way.starts_m, front_m - longest_in_class_m(sweep[1]) / 2)

    def in_view(own: Sweep, other: Sweep, zone: Conflict, back_m: float) -> bool:
        eye_m, fronts_m = centre_m(own, zone.start_m - back_m), (zone.other_start_m - back_m, zone.other_end_m)
        bodies_m = [centre_m(other, front_m) for front_m in np.linspace(*fronts_m, 4).tolist()]
        if any(math.dist(eye_m, body_m) > sensors.range for body_m in bodies_m):
            return False
        return ground is None or ground.is_fan_clear(eye_m, bodies_m)

    views_m: dict[tuple[int, int], float] = {}
    for own, other, zone in longest.values():
        first, second = sorted((movements[own[0]].entry, movements[other[0]].entry))
        view_m = 0.0
        for back_m in _DISTANCES_M:
            if back_m > views_m.get((first, second), math.inf) or not in_view(own, other, zone, back_m):
                break
            view_m = back_m
        views_m[first, second] = view_m
    return views_m

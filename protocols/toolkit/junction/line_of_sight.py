"""From how far before a junction its vehicles are sure to sense one another."""

import math
from functools import lru_cache

import numpy as np

from roadtalk.protocols import Junction, Movement, Node, RoadMap
from roadtalk.protocols.toolkit.junction.perception import AT_HOLD_M
from roadtalk.protocols.toolkit.sight_distance import detection_s
from roadtalk.world.occlusion import Footprints, OpenGround, footprints_of
from roadtalk.world.vehicles import COMFORTABLE_DECEL_MPS2, FASTEST_SHARE_OF_LIMIT, longest_in_class_m

_DISTANCES_M = (0, 1, 2, 3, 5, 7, 10, 13, 17, 22, 28, 35, 45, 60, 80, 110, 150)  # Tried in turn, back from hold points.
_SHARES_INSIDE = (0.0, 0.3, 0.6, 0.9)


class LineOfSight:
    """What a node's sensors are sure to show at a junction, given their range, their dropouts and the buildings.

    A vehicle that stays able to stop until it is within `mutual_m()` of its hold point senses every rival that has
    done the same and gone on. That is how it keeps its speed within its sight.
    """

    def __init__(self, node: Node, junction: Junction) -> None:
        sensors, (longest_m, self._top_mps) = node.sensors, _longest_and_fastest(node.road, junction)
        # Range is between the centres of two bodies, and each is half a length behind its front.
        self._spare_range_m = sensors.range - 2 * junction.radius_m - longest_m
        self._past_buildings_m = math.inf
        if sensors.occluded:
            self._past_buildings_m = _past_buildings_m(node.road, junction, sensors.setback, longest_m)
        self._detection_s = detection_s(node)
        # Whether even two that stand at their hold points may not sense each other.
        self.blind = self._sure_m(0.5) < AT_HOLD_M

    def mutual_m(self, share: float = 0.5) -> float:
        """How near to its hold point a vehicle must be. At a `blind` junction that is 1 m, and is not enough.

        `share` is its part of the spare sensor range. The shares of two rivals may add up to 1 at most.
        """
        return max(self._sure_m(share), AT_HOLD_M)

    def _sure_m(self, share: float) -> float:
        in_view_m = max(min(self._spare_range_m * share, self._past_buildings_m), 0.0)
        # It must have been in view for as long as dropouts can last, at a speed from which it could still stop.
        braking_m = max(math.sqrt(in_view_m) - math.sqrt(COMFORTABLE_DECEL_MPS2 / 2) * self._detection_s, 0.0) ** 2
        return max(braking_m, in_view_m - self._top_mps * self._detection_s)


@lru_cache(maxsize=1024)
def _longest_and_fastest(road: RoadMap, junction: Junction) -> tuple[float, float]:
    size = max((size for _, size in junction.conflicts), default=0)
    limit_mps = max((road.lanes[lane].speed_limit_mps for lane in junction.movements_over), default=0.0)
    return longest_in_class_m(size), limit_mps * FASTEST_SHARE_OF_LIMIT


@lru_cache(maxsize=1024)
def _past_buildings_m(road: RoadMap, junction: Junction, setback_m: float | None, longest_m: float) -> float:
    """The greatest distance before their hold points from which on no building stands between any two rivals."""
    movements = junction.movements
    rivals = {
        (movements[index].entry, movements[other].entry)
        for (index, _), conflicts in junction.conflicts.items()
        for other, _ in conflicts
    }
    if not rivals:
        return math.inf
    ground = _ground_near(road, junction, _DISTANCES_M[-1] + longest_m, setback_m)
    # Where the centre of a body from each entry lane may be, so far.
    centres_m: dict[int, set[tuple[float, float]]] = {movement.entry: set() for movement in movements}
    for way in movements:
        inside_m = (way.hold_m + (way.exit_m - way.hold_m) * share for share in _SHARES_INSIDE)
        centres_m[way.entry].update(road.point_on(way.lanes, way.starts_m, at_m) for at_m in inside_m)
    approaches = {movement.entry: movement for movement in movements if movement.entry in junction.contested_entries}
    clear_m = 0.0
    for distance_m in _DISTANCES_M:
        back_m = distance_m + longest_m / 2
        if not all(_is_on_entry_lane(road, way, back_m) for way in approaches.values()):
            break
        furthest_m = {e: road.point_on(way.lanes, way.starts_m, way.hold_m - back_m) for e, way in approaches.items()}
        for entry, centre_m in furthest_m.items():
            centres_m[entry].add(centre_m)
        if not all(ground.is_fan_clear(furthest_m[entry], list(centres_m[other])) for entry, other in rivals):
            break
        clear_m = distance_m
    return clear_m


def _is_on_entry_lane(road: RoadMap, movement: Movement, back_m: float) -> bool:
    """Before its entry lane, a vehicle may be on any of the lanes that lead to it."""
    return movement.hold_m - back_m >= movement.starts_m[0] or not road.links_into[movement.entry]


def _ground_near(road: RoadMap, junction: Junction, reach_m: float, setback_m: float | None) -> OpenGround | Footprints:
    if setback_m is None:
        return footprints_of(road)
    centre_m, radius_m = np.array([junction.x_m, junction.y_m]), junction.radius_m + reach_m + setback_m
    lanes = [lane for lane in road.lanes if math.dist(lane.points[0, :2], centre_m) < radius_m + lane.length_m]
    return OpenGround(lanes, setback_m)

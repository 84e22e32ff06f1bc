"""Smooth lines through a graph's nodes, which may lie many metres apart."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray

from roadtalk.world import geometry
from roadtalk.world.geometry import Floats
from roadtalk.world.inputs.xml_files import Element
from roadtalk.world.vehicles import LATERAL_ACCEL_MPS2

REVERSAL_RAD = math.radians(150)
CLEARANCE_M = 3.0  # Lines that differ more in height pass over one another.
_STRAIGHT_RAD = 1e-3
_FARTHEST_CUT_M = 1.5  # From a node to the curve that rounds its corner.
_SPACING_M = 1.0
_MOST_SAMPLES = 100
_MOST_PAIRS = 200_000
_BATCH = 32


class Line:
    def __init__(self, points: Floats) -> None:
        self.points = geometry.without_repeats(points)
        self.stations_m = geometry.stations(self.points)
        self.length_m = float(self.stations_m[-1])

    def at(self, at_m: Floats) -> Floats:
        return geometry.points_at(self.points, self.stations_m, at_m)

    def directions(self, at_m: Floats) -> Floats:
        """For each position, the step that goes one metre on, as seen from above."""
        index = np.clip(np.searchsorted(self.stations_m, at_m), 1, len(self.points) - 1)
        steps: Floats = self.points[index] - self.points[index - 1]
        return steps / (self.stations_m[index] - self.stations_m[index - 1])[:, None]

    def stations_between(self, first_m: float, last_m: float) -> Floats:
        """The two, and those of the points between them."""
        low, high = np.searchsorted(self.stations_m, (first_m + _SPACING_M / 10, last_m - _SPACING_M / 10))
        return np.concatenate([[first_m], self.stations_m[low:high], [last_m]])

    def locate(self, points: Floats) -> Floats:
        """The position on the line that is nearest to each point, as seen from above."""
        places = shapely.points(points[:, :2])
        index = self._segments.nearest(places)
        return self.stations_m[index] + np.asarray(shapely.line_locate_point(self._segments.geometries[index], places))

    @cached_property
    def _segments(self) -> shapely.STRtree:
        ends = np.stack([self.points[:-1, :2], self.points[1:, :2]], axis=1)
        return shapely.STRtree(np.asarray(shapely.linestrings(ends)))


def turns_rad(points: Floats) -> Floats:
    """How far a polyline turns, either way, at each of its inner points."""
    steps = np.diff(points, axis=0)
    return np.abs(np.diff(np.unwrap(np.arctan2(steps[:, 1], steps[:, 0]))))


def reaches_m(points: Floats, speed_mps: float) -> Floats:
    """How far to each side of each inner point its corner is rounded: as the speed needs, and the room allows."""
    turned_rad = np.clip(turns_rad(points), _STRAIGHT_RAD, REVERSAL_RAD)
    room_m = np.diff(geometry.stations(points)) / 2
    room_m[[0, -1]] *= 2
    easy_m = 2 * speed_mps**2 / LATERAL_ACCEL_MPS2 * np.tan(turned_rad / 2)
    reach_m: Floats = np.min([room_m[:-1], room_m[1:], easy_m, 2 * _FARTHEST_CUT_M / np.sin(turned_rad / 2)], axis=0)
    return reach_m * (turned_rad > _STRAIGHT_RAD)


def rounded(points: Floats, speed_mps: float) -> tuple[Floats, list[int]]:
    """The polyline with a parabola in each corner, and the index in it that stands for each old point.

    Unlike a spline, this leaves a long straight as it is beside a tight bend.
    """
    lengths_m = np.diff(geometry.stations(points))
    parts, middles, count = [points[:1]], [0], 1
    for at, reach_m in enumerate(reaches_m(points, speed_mps).tolist(), start=1):
        half = min(math.ceil(reach_m / _SPACING_M) + 1, _MOST_SAMPLES) if reach_m else 0
        share = np.linspace(0.0, 1.0, 2 * half + 1)[:, None]
        back, on = (points[at - 1] - points[at]) / lengths_m[at - 1], (points[at + 1] - points[at]) / lengths_m[at]
        parts.append(points[at] + reach_m * (back * (1 - share) ** 2 + on * share**2))
        middles.append(count + half)
        count += len(share)
    return np.vstack([*parts, points[-1:]]), [*middles, count]


def close_pairs(shapes: NDArray[np.object_], within_m: float, elements: list[Element]) -> Iterator[tuple[int, int]]:
    """The indices of each two shapes that come so near, as seen from above. Each shape has an element to blame."""
    tree, count = shapely.STRtree(shapes), 0
    found = []
    for first in range(0, len(shapes), _BATCH):
        pairs = tree.query(shapes[first : first + _BATCH], predicate="dwithin", distance=within_m).T
        pairs[:, 0] += first
        found.append(pairs[pairs[:, 0] < pairs[:, 1]])
        count += len(found[-1])
        if count > _MOST_PAIRS:
            raise elements[first].error(f"lanes touch one another in more than the limit of {_MOST_PAIRS:,} places")
    return ((a, b) for pairs in found for a, b in sorted(pairs.tolist()))

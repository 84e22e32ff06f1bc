"""Which lines of sight the buildings block."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from roadtalk.world.buildings import Building, buildings_on
from roadtalk.world.network.road import Lane, RoadMap

_LEAST_DEPTH_M = 30.0  # Of the buildings beside a straight road.
_ROUNDING_M = 0.01


class OpenGround:
    """The ground within `sensors.setback` of some lanes. Buildings stand on all the rest."""

    def __init__(self, lanes: Sequence[Lane], setback_m: float) -> None:
        self._lines = [shapely.LineString(lane.points[:, :2]) for lane in lanes]
        reaches_m = [lane.width_m / 2 + setback_m for lane in lanes]
        self._shape = shapely.union_all(shapely.buffer(self._lines, reaches_m))
        self._reach_m = max(reaches_m, default=0.0)
        shapely.prepare(self._shape)

    def is_clear(self, lines_m: ArrayLike) -> NDArray[np.bool_]:
        """For each line, given as the x and y of its two ends, whether it misses every building."""
        return np.asarray(shapely.covers(self._shape, shapely.linestrings(np.asarray(lines_m))))

    def is_fan_clear(self, eye_m: tuple[float, float], points_m: Sequence[tuple[float, float]]) -> bool:
        """Whether an eye sees these points, and the lanes between them."""
        return bool(self.is_clear([(eye_m, point_m) for point_m in points_m]).all())

    def buildings(self, height_m: float) -> list[Building]:
        """They fill the rectangle around the lanes."""
        low_m, high_m = shapely.total_bounds(self._lines).reshape(2, 2)
        margin_m = np.maximum(self._reach_m + _LEAST_DEPTH_M - (high_m - low_m) / 2, 0.0)
        built = shapely.box(*(low_m - margin_m), *(high_m + margin_m)).difference(self._shape)
        return list(buildings_on(built.simplify(_ROUNDING_M), height_m))


class Footprints:
    """The buildings of a map's files. Where one stands over a lane, the lane is taken to pass through it."""

    def __init__(self, road: RoadMap) -> None:
        shapes = [building.footprint for building in road.buildings]
        lines = [shapely.LineString(lane.points[:, :2]) for lane in road.lanes]
        for at, lane in shapely.STRtree(lines).query(shapes, predicate="intersects").T.tolist():
            shapes[at] = shapely.make_valid(shapes[at]).difference(lines[lane].buffer(road.lanes[lane].width_m / 2))
        self._tree = shapely.STRtree(shapes)

    def is_clear(self, lines_m: ArrayLike) -> NDArray[np.bool_]:
        lines = np.asarray(shapely.linestrings(np.asarray(lines_m)))
        clear = np.ones(len(lines), dtype=np.bool_)
        clear[self._tree.query(lines, predicate="intersects")[0]] = False
        return clear

    def is_fan_clear(self, eye_m: tuple[float, float], points_m: Sequence[tuple[float, float]]) -> bool:
        """A small building may stand between two lines, so the whole area is tested."""
        return not len(self._tree.query(shapely.MultiPoint([eye_m, *points_m]).convex_hull, predicate="intersects"))


footprints_of = lru_cache(maxsize=4)(Footprints)

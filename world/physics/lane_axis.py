"""All lanes laid end to end on one axis, so that one number gives a place on any of them."""

from functools import lru_cache

import numpy as np

from roadtalk.world import geometry
from roadtalk.world.cell_types import cells_of
from roadtalk.world.geometry import Floats, Points
from roadtalk.world.network.road import RoadMap
from roadtalk.world.physics.cells import AxisCells

_PADDING_M = 500.0  # Room at each end of a lane for vehicles that are partly on it.


class LaneAxis:
    def __init__(self, road: RoadMap) -> None:
        spans_m = [lane.length_m + 2 * _PADDING_M + 1 for lane in road.lanes]
        self.start_m: Floats = np.cumsum([_PADDING_M, *spans_m[:-1]])
        placed = list(zip(road.lanes, self.start_m, strict=True))
        points = np.vstack([geometry.extended(lane.points, _PADDING_M) for lane in road.lanes])
        self._stations_m = np.concatenate([_padded(lane.stations_m) + start_m for lane, start_m in placed])
        self._plane = points[:, 0] + 1j * points[:, 1]
        # Each lane for overtaking, with the lane of the other direction that lies on the same ground.
        self.overtaking_lanes = {lane.index: lane.oncoming for lane in road.lanes if lane.oncoming is not None}
        curves = [lane.curve_mps2 for lane in road.lanes]
        self.least_curve_m2ps2 = [min(caps.tolist()) for caps in curves]

        cells = self.cells = AxisCells()
        cells.start_m = cells_of(self.start_m)
        cells.end_m = cells_of(self.start_m + np.array([lane.length_m for lane in road.lanes]) + _PADDING_M)
        cells.first_point = cells_of(np.cumsum([0, *(len(lane.stations_m) + 2 for lane in road.lanes)]))
        cells.point_m = cells_of(self._stations_m)
        cells.x_m, cells.y_m, cells.z_m = map(cells_of, points.T)
        cells.first_cap = cells_of(np.cumsum([0, *(len(caps) + 2 for caps in curves)]))
        cells.cap_m = cells_of(np.concatenate([_padded(lane.curve_stations_m) + start_m for lane, start_m in placed]))
        cells.cap_m2ps2 = cells_of(np.concatenate([part for caps in curves for part in (caps[:1], caps, caps[-1:])]))
        cells.flat = not points[:, 2].any()

    def points(self, at_m: Floats) -> Points:
        """x + iy."""
        return np.asarray(np.interp(at_m, self._stations_m, self._plane), dtype=np.complex128)


@lru_cache(maxsize=1)  # The runs of a hunt or a sweep mostly share their map.
def axis_of(road: RoadMap) -> LaneAxis:
    return LaneAxis(road)


def _padded(stations_m: Floats) -> Floats:
    return np.concatenate([[-_PADDING_M], stations_m, [stations_m[-1] + _PADDING_M]])

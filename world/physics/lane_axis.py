"""All lanes laid end to end on one axis, so that a single interpolation places every vehicle."""

import numpy as np

from roadtalk.world import geometry
from roadtalk.world.geometry import Floats
from roadtalk.world.network.road import RoadMap

_PADDING_M = 500.0  # Room at each end of a lane for vehicles that are partly on it.


class LaneAxis:
    def __init__(self, road: RoadMap) -> None:
        spans_m = [lane.length_m + 2 * _PADDING_M + 1 for lane in road.lanes]
        self.start_m: Floats = np.cumsum([_PADDING_M, *spans_m[:-1]])
        self.end_m: Floats = self.start_m + np.array([lane.length_m for lane in road.lanes]) + _PADDING_M
        placed = list(zip(road.lanes, self.start_m, strict=True))
        points = np.vstack([geometry.extended(lane.points, _PADDING_M) for lane in road.lanes])
        self._stations_m = np.concatenate([_padded(lane.stations_m) + start_m for lane, start_m in placed])
        self._plane = points[:, 0] + 1j * points[:, 1]
        self._height_m = np.ascontiguousarray(points[:, 2])
        # Each lane for overtaking, with the lane of the other direction that lies on the same ground.
        self.overtaking_lanes = {lane.index: lane.oncoming for lane in road.lanes if lane.oncoming is not None}
        self.flat = not self._height_m.any()
        self._curve_stations_m = np.concatenate([_padded(lane.curve_stations_m) + start_m for lane, start_m in placed])
        curves = [lane.curve_mps2 for lane in road.lanes]
        self.least_curve_m2ps2 = [min(caps.tolist()) for caps in curves]
        self._curve_m2ps2 = np.concatenate([part for caps in curves for part in (caps[:1], caps, caps[-1:])])

    def points(self, at_m: Floats) -> np.typing.NDArray[np.complex128]:
        """x + iy."""
        return np.asarray(np.interp(at_m, self._stations_m, self._plane), dtype=np.complex128)

    def heights_m(self, at_m: Floats) -> Floats:
        return np.interp(at_m, self._stations_m, self._height_m)

    def curve_caps_m2ps2(self, at_m: Floats) -> Floats:
        return np.asarray(np.interp(at_m, self._curve_stations_m, self._curve_m2ps2))


def _padded(stations_m: Floats) -> Floats:
    return np.concatenate([[-_PADDING_M], stations_m, [stations_m[-1] + _PADDING_M]])

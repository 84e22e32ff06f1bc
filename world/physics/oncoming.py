"""What cruise control does about a vehicle that faces it in its own lane: an overtaker on a two-way road.

The two stop with room between them for the overtaker to get back in. So they neither collide nor block each other,
even if both their nodes are dead.
"""

import math
from collections.abc import Iterator

import numpy as np

from roadtalk.world.geometry import Floats
from roadtalk.world.kinematics import stopping_distance_m
from roadtalk.world.physics.fleet import Fleet
from roadtalk.world.vehicles import EASY_DECEL_MPS2

_SPARE_M = 2.0


def facing_stops_m(fleet: Fleet) -> Floats | None:
    """For each vehicle, where it must stop for one that faces it. None if nobody must."""
    overtaking = fleet.axis.overtaking_lanes
    if not overtaking:
        return None
    stops_m = np.full(fleet.count, np.inf)
    for row, (lane, leaving) in enumerate(zip(fleet.lane.tolist(), fleet.window_lane[:, 0].tolist(), strict=True)):
        if lane in overtaking:
            apart_m = fleet.change_min_m[row] + 2 * _SPARE_M
            for other, gap_m in facing(fleet, row, overtaking[lane]):
                for stopping, coming in ((row, other), (other, row)):
                    stop_m = fleet.odometer_m[stopping] + gap_m - _braking_m(fleet, coming) - apart_m
                    stops_m[stopping] = min(stops_m[stopping], stop_m)
        elif leaving in overtaking:
            returning_m = fleet.change_by_m[row] - fleet.odometer_m[row] + _SPARE_M
            for other, gap_m in facing(fleet, row, overtaking[leaving]):
                stops_m[other] = min(stops_m[other], fleet.odometer_m[other] + gap_m - returning_m)
    return stops_m if np.count_nonzero(stops_m < np.inf) else None


def room_to_return_m(fleet: Fleet, row: int, opposite_lane: int) -> float:
    """How far an overtaker can go before it is where an oncoming vehicle would stop."""
    rooms_m = (gap_m - _braking_m(fleet, other) - _SPARE_M for other, gap_m in facing(fleet, row, opposite_lane))
    return min(rooms_m, default=math.inf)


def facing(fleet: Fleet, row: int, opposite_lane: int) -> Iterator[tuple[int, float]]:
    """The rows on that lane which this one has not yet met, each with the gap between the two front bumpers."""
    lane_m = fleet.odometer_m - fleet.lane_start_m
    gaps_m = fleet.road.lanes[opposite_lane].length_m - lane_m[row] - lane_m
    on_it = (fleet.lane == opposite_lane) | (fleet.window_lane[:, 0] == opposite_lane)
    return ((other, gaps_m.item(other)) for other in (on_it & (gaps_m > 0)).nonzero()[0].tolist())


def _braking_m(fleet: Fleet, row: int) -> float:
    return stopping_distance_m(fleet.speed_mps.item(row), EASY_DECEL_MPS2)

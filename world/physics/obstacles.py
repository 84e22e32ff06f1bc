"""Nobody drives so close to an obstacle that it could no longer steer round it, even before its sensors show it."""

import math

import numpy as np

from roadtalk.world.geometry import Floats
from roadtalk.world.physics.fleet import Fleet

_SPARE_M = 1.5


def obstacle_stops_m(fleet: Fleet) -> Floats | None:
    """For each vehicle, where it must stop for an obstacle in its lane. None if the road has no obstacle."""
    if not fleet.is_obstacle[0]:  # They are added first, and never removed.
        return None
    stops_m, lane_m = np.full(fleet.count, np.inf), fleet.odometer_m - fleet.lane_start_m
    for obstacle in fleet.is_obstacle.nonzero()[0].tolist():
        behind = (fleet.lane == fleet.lane[obstacle]) & (lane_m < lane_m[obstacle])
        last_m = fleet.lane_start_m + lane_m[obstacle] - fleet.length_m[obstacle] - _pull_out_m(fleet)
        stops_m = np.where(behind, np.minimum(stops_m, last_m), stops_m)
    return stops_m


def room_before_obstacle_m(fleet: Fleet, row: int, lane: int, at_m: float) -> float:
    """How far a vehicle could go from a place on a lane before it had to stop for an obstacle."""
    lane_m = fleet.odometer_m - fleet.lane_start_m
    ahead = fleet.is_obstacle & (fleet.lane == lane) & (lane_m > at_m)
    tail_m = np.min(lane_m - fleet.length_m, where=ahead, initial=math.inf)
    return float(tail_m - at_m - _pull_out_m(fleet)[row])


def _pull_out_m(fleet: Fleet) -> Floats:
    return fleet.change_min_m + fleet.min_gap_m + _SPARE_M

"""What cruise control sees on a vehicle's own path. It never looks at cross traffic that is moving."""

import numpy as np

from roadtalk.world.geometry import Floats
from roadtalk.world.physics.fleet import Fleet
from roadtalk.world.vehicles import COMFORTABLE_DECEL_MPS2, STANDING_MPS

NO_GAP_M = 1e6


def find_leaders(fleet: Fleet) -> tuple[Floats, Floats]:
    """Set each vehicle's leader, and return the gap to it and its speed.

    Each vehicle leaves a mark on every lane that it blocks. In each lane of its window it then looks for the first
    mark ahead of its own front, which takes in the tail of one turning off and both lanes of one changing.
    """
    front_m = fleet.odometer_m[:, None]
    rows, columns = (front_m < fleet.window_until_m).nonzero()
    lanes = fleet.window_lane[rows, columns]
    fronts_m = fleet.odometer_m[rows] + fleet.window_shift_m[rows, columns]
    lane_starts_m = fleet.axis.start_m[lanes]
    (marked,) = (fronts_m >= lane_starts_m - 1e-6).nonzero()
    marked = marked[fronts_m[marked].argsort(kind="stable")]
    marks_m = np.append(fronts_m[marked], np.inf)
    owners = np.append(rows[marked], 0)

    found = marks_m.searchsorted(np.maximum(fronts_m, lane_starts_m - 1e-3), side="right")
    ahead, mark_m = owners[found], marks_m[found]
    real = (mark_m < fleet.axis.end_m[lanes]) & (ahead != rows)
    gaps_m = np.where(real, mark_m - fleet.length_m[ahead] - fronts_m, NO_GAP_M)
    if fleet.is_obstacle[0]:  # Nobody drives so close to an obstacle that it could no longer steer round it.
        short = real & fleet.is_obstacle[ahead] & (fleet.change_progress[rows] >= 1)
        gaps_m -= short * (fleet.change_min_m[rows] + fleet.min_gap_m[rows] + 1.0)
    # While changing lanes there are two leaders, and the nearer need not be the one that matters.
    room_m = np.full(fleet.window_lane.shape, np.inf)
    room_m[rows, columns] = gaps_m + fleet.speed_mps[ahead] ** 2 / (2 * COMFORTABLE_DECEL_MPS2)
    entry = np.zeros(fleet.window_lane.shape, dtype=np.int64)
    entry[rows, columns] = np.arange(len(rows))
    chosen = entry[np.arange(fleet.count), room_m.argmin(axis=1)]
    fleet.leader[:] = np.where(real[chosen], ahead[chosen], -1)
    return gaps_m[chosen], fleet.speed_mps[ahead[chosen]]


def standing_bodies_m(fleet: Fleet) -> Floats | float:
    """For each vehicle, where it must stop for a body that stands across its path in a junction."""
    (standing,) = (fleet.in_junction & (fleet.speed_mps < STANDING_MPS)).nonzero()
    if not len(standing):
        return np.inf
    stops_m = np.full(fleet.count, np.inf)
    blockers: dict[str, list[int]] = {}
    for row in standing.tolist():
        if inside := fleet.vehicles[row].inside:
            blockers.setdefault(inside.junction.id, []).append(row)
    for vehicle in fleet.vehicles:
        own = vehicle.inside or vehicle.crossing
        if own is None:
            continue
        for row in blockers.get(own.junction.id, ()):
            other = fleet.vehicles[row].inside
            if other and (conflict := own.junction.conflicts[own.sweep].get(other.sweep)):
                end_m = conflict.other_joined_m if conflict.merging else conflict.other_end_m
                start_m = own.origin_m + conflict.start_m
                across = conflict.other_start_m < fleet.odometer_m[row] - other.origin_m < end_m
                if across and fleet.odometer_m[vehicle.row] <= start_m:
                    stops_m[vehicle.row] = min(stops_m[vehicle.row], start_m)
    return stops_m

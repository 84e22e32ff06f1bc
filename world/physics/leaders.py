"""What cruise control sees on a vehicle's own path. It never looks at cross traffic that is moving."""

import numpy as np

from roadtalk.world.geometry import Floats
from roadtalk.world.physics.fleet import Fleet
from roadtalk.world.vehicles import COMFORTABLE_DECEL_MPS2, STANDING_MPS

NO_GAP_M = 1e6
_NO_MARK_M, _NO_OWNER = np.array([np.inf]), np.array([0])


def find_leaders(fleet: Fleet) -> tuple[Floats, Floats]:
    """Set each vehicle's leader, and return the gap to it and its speed.

    Each vehicle leaves a mark on every lane that it blocks. In each lane of its window it then looks for the first
    mark ahead of its own front, which takes in the tail of one turning off and both lanes of one changing.
    """
    front_m = fleet.odometer_m[:, None]
    (cells,) = (front_m < fleet.window_until_m).ravel().nonzero()  # Flat indices are several times quicker.
    rows, lanes = cells // fleet.window_lane.shape[1], fleet.window_lane.take(cells)
    fronts_m = fleet.odometer_m[rows] + fleet.window_shift_m.take(cells)
    lane_starts_m = fleet.axis.start_m[lanes]
    (marked,) = (fronts_m >= lane_starts_m - 1e-6).nonzero()
    marked = marked[fronts_m[marked].argsort(kind="stable")]
    marks_m, owners = np.concatenate([fronts_m[marked], _NO_MARK_M]), np.concatenate([rows[marked], _NO_OWNER])

    found = marks_m.searchsorted(np.maximum(fronts_m, lane_starts_m - 1e-3), side="right")
    ahead, mark_m = owners[found], marks_m[found]
    real = (mark_m < fleet.axis.end_m[lanes]) & (ahead != rows)
    gaps_m = np.where(real, mark_m - fleet.length_m[ahead] - fronts_m, NO_GAP_M)
    if fleet.is_obstacle[0]:  # Nobody drives so close to an obstacle that it could no longer steer round it.
        short = real & fleet.is_obstacle[ahead] & (fleet.change_progress[rows] >= 1)
        gaps_m -= short * (fleet.change_min_m[rows] + fleet.min_gap_m[rows] + 1.0)
    # While changing lanes there are two leaders, and the nearer need not be the one that matters.
    room_m, entry = np.full(fleet.window_lane.size, np.inf), np.zeros(fleet.window_lane.size, dtype=np.int64)
    room_m[cells] = gaps_m + (fleet.speed_mps**2 / (2 * COMFORTABLE_DECEL_MPS2))[ahead]
    entry[cells] = np.arange(len(cells))
    chosen = entry[fleet.first_cells + room_m.reshape(fleet.count, -1).argmin(axis=1)]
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
    for near in np.isin(fleet.junction, fleet.junction[standing]).nonzero()[0].tolist():
        vehicle = fleet.vehicles[near]
        own = vehicle.inside or vehicle.crossing
        assert own
        for row in blockers[own.junction.id]:
            other = fleet.vehicles[row].inside
            if other and (conflict := own.junction.conflicts[own.sweep].get(other.sweep)):
                end_m = conflict.other_joined_m if conflict.merging else conflict.other_end_m
                start_m = own.origin_m + conflict.start_m
                across = conflict.other_start_m < fleet.odometer_m[row] - other.origin_m < end_m
                if across and fleet.odometer_m[vehicle.row] <= start_m:
                    stops_m[vehicle.row] = min(stops_m[vehicle.row], start_m)
    return stops_m

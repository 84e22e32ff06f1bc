"""What cruise control sees on a vehicle's own path. It never looks at cross traffic that is moving."""

import numpy as np

from roadtalk.world.physics.columns import NO_GAP_M
from roadtalk.world.physics.fleet import Fleet
from roadtalk.world.vehicles import COMFORTABLE_DECEL_MPS2

_NO_MARK_M, _NO_OWNER = np.array([np.inf]), np.array([0])


def update_leaders(fleet: Fleet) -> None:
    """Set each vehicle's leader, the gap to it and its speed.

    Each vehicle leaves a mark on every lane that it blocks. In each lane of its window it then looks for the first
    mark ahead of its own front, which takes in the tail of one turning off and both lanes of one changing.
    """
    if fleet.count == 1:
        fleet.leader[0], fleet.gap_m[0], fleet.lead_mps[0] = -1, NO_GAP_M, fleet.speed_mps[0]
        return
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
    # While changing lanes there are two leaders, and the nearer need not be the one that matters.
    room_m, entry = np.full(fleet.window_lane.size, np.inf), np.zeros(fleet.window_lane.size, dtype=np.int64)
    room_m[cells] = gaps_m + (fleet.speed_mps**2 / (2 * COMFORTABLE_DECEL_MPS2))[ahead]
    entry[cells] = np.arange(len(cells))
    chosen = entry[fleet.first_cells + room_m.reshape(fleet.count, -1).argmin(axis=1)]
    ahead = ahead[chosen]
    fleet.leader[:] = np.where(real[chosen], ahead, -1)
    fleet.gap_m[:], fleet.lead_mps[:] = gaps_m[chosen], fleet.speed_mps[ahead]

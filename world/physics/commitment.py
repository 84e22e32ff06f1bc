"""Each vehicle's commitment to a junction: one state machine, whose every transition is in this file.

| State     | `committed` | `astray` | Meaning                                                                  |
|-----------|-------------|----------|--------------------------------------------------------------------------|
| Free      | no          | no       | It can stop comfortably at its next hold point                           |
| Committed | yes         | no       | It cannot, and has leave to pass                                         |
| Overrun   | yes         | yes      | It cannot, and has no leave or has lost its trajectory. Hazard lights on |
| Stranded  | no          | yes      | It is inside a junction, and not as planned. Hazard lights on            |

| From               | To                | When                                             | Function          |
|--------------------|-------------------|--------------------------------------------------|-------------------|
| Free               | Committed         | Its hold point is open, and too near to stop at  | `update`          |
| Committed          | Free              | It can stop again, or must                       | `update`          |
| Any                | Overrun           | Its hold point is closed, and no braking will do | `update`          |
| Committed          | Overrun           | Its trajectory is dropped or taken back          | `lose_trajectory` |
| Free               | Stranded          | The same, inside a junction                      | `lose_trajectory` |
| Committed, Overrun | Free, Stranded    | It passes its hold point, or changes lanes       | `next_hold_point` |
| Overrun, Stranded  | Free              | It can stop in time, and is in no junction       | `update`          |

In any state, `alert` raises `notify`, which wakes the vehicle's node, and `clear_alerts` lowers it.
"""

import numpy as np

from roadtalk.world.geometry import Bools, Floats, Ints
from roadtalk.world.kinematics import STOP_SHORT_M
from roadtalk.world.physics.columns import FleetColumns
from roadtalk.world.vehicles import COMFORTABLE_DECEL_MPS2


def update(fleet: FleetColumns, is_open: Bools, step_s: float) -> Bools:
    """Make one step's transitions, given whose next hold point is open. Returns who will not stop at theirs."""
    speed_mps, distance_m = fleet.speed_mps, fleet.hold_m - fleet.odometer_m
    braking_m2ps2 = speed_mps * speed_mps * 0.5
    # A window that closes on a committed vehicle is ridden out; an opening that is taken back is not.
    too_near = braking_m2ps2 > COMFORTABLE_DECEL_MPS2 * distance_m
    may_pass = is_open | (fleet.committed & (fleet.open_until_s > -np.inf) & too_near)
    overrun = ~may_pass & (braking_m2ps2 > fleet.max_decel_mps2 * distance_m)
    next_distance_m: Floats = distance_m - speed_mps * step_s - STOP_SHORT_M
    fleet.committed[:] = overrun | (may_pass & (braking_m2ps2 > COMFORTABLE_DECEL_MPS2 * next_distance_m))
    fleet.astray[:] = overrun | (fleet.astray & (fleet.in_junction | fleet.committed))
    passing: Bools = may_pass | overrun
    return passing


def update_past_hold_points(fleet: FleetColumns) -> None:
    """All that is left of `update` when no vehicle has a hold point ahead, and so none is committed."""
    np.logical_and(fleet.astray, fleet.in_junction, out=fleet.astray)


def lose_trajectory(fleet: FleetColumns, row: int) -> None:
    fleet.astray[row] |= fleet.in_junction[row] or fleet.committed[row]


def next_hold_point(fleet: FleetColumns, row: int) -> None:
    fleet.committed[row] = False


def alert(fleet: FleetColumns, rows: int | Ints) -> None:
    """Something happened to these vehicles that their nodes should hear of."""
    fleet.notify[rows] = True


def clear_alerts(fleet: FleetColumns) -> None:
    """The nodes have been told."""
    fleet.notify.fill(False)

"""Each vehicle's commitment to a junction: one state machine, whose every transition is in this file.

| State     | `committed` | `astray` | Meaning                                                                  |
|-----------|-------------|----------|--------------------------------------------------------------------------|
| Free      | no          | no       | It can stop comfortably at its next hold point                           |
| Committed | yes         | no       | It cannot, and has leave to pass                                         |
| Overrun   | yes         | yes      | It cannot, and has no leave or has lost its trajectory. Hazard lights on |
| Stranded  | no          | yes      | It is inside a junction, and not as planned. Hazard lights on            |

| From               | To                | When                                             | Function          |
|--------------------|-------------------|--------------------------------------------------|-------------------|
| Free               | Committed         | Its hold point is open, and too near to stop at  | `passes`          |
| Committed          | Free              | It can stop again, or must                       | `passes`          |
| Any                | Overrun           | Its hold point is closed, and no braking will do | `passes`          |
| Committed          | Overrun           | Its trajectory is dropped or taken back          | `lose_trajectory` |
| Free               | Stranded          | The same, inside a junction                      | `lose_trajectory` |
| Committed, Overrun | Free, Stranded    | It passes its hold point, or changes lanes       | `next_hold_point` |
| Overrun, Stranded  | Free              | It can stop in time, and is in no junction       | `passes`          |

In any state, `alert` raises `notify`, which wakes the vehicle's node, and `clear_alerts` lowers it.
"""

from math import inf, sqrt

from roadtalk.world.kinematics import STOP_SHORT_M
from roadtalk.world.physics.cells import Cells
from roadtalk.world.vehicles import COMFORTABLE_DECEL_MPS2

_SMALLEST_MPS = 1e-3


def passes(fleet: Cells, row: int, now_s: float, step_s: float) -> bool:
    """Make one step's transitions. Returns whether the vehicle will not stop at its next hold point."""
    speed_mps, distance_m = fleet.speed_mps[row], fleet.hold_m[row] - fleet.odometer_m[row]
    braking_m2ps2 = speed_mps * speed_mps * 0.5
    # A window that closes on a committed vehicle is ridden out; an opening that is taken back is not.
    too_near: bool = braking_m2ps2 > COMFORTABLE_DECEL_MPS2 * distance_m
    ridden_out: bool = too_near and fleet.committed[row] and fleet.open_until_s[row] > -inf
    may_pass: bool = ridden_out or _is_open(fleet, row, now_s)
    if not may_pass and braking_m2ps2 > fleet.max_decel_mps2[row] * distance_m:
        fleet.committed[row] = fleet.astray[row] = True
        return True
    next_distance_m = distance_m - speed_mps * step_s - STOP_SHORT_M
    fleet.committed[row] = may_pass and braking_m2ps2 > COMFORTABLE_DECEL_MPS2 * next_distance_m
    if not (fleet.in_junction[row] or fleet.committed[row]):
        fleet.astray[row] = False
    return may_pass


def _is_open(fleet: Cells, row: int, now_s: float) -> bool:
    """Whether its next hold point has an opening whose window it will meet. A trajectory is trusted to."""
    if fleet.open_until_s[row] < now_s:
        return False
    if fleet.on_trajectory[row]:
        return True
    start_mps, accel_mps2 = fleet.speed_mps[row], fleet.max_accel_mps2[row]
    way_m = max(fleet.hold_m[row] - fleet.odometer_m[row], 0.0)
    flat_out_mps = sqrt(start_mps * start_mps + 2 * accel_mps2 * way_m)
    soonest_s = max((flat_out_mps - start_mps) / accel_mps2, way_m / fleet.desired_mps[row])
    likely_s = way_m / max(start_mps, flat_out_mps / 3 + _SMALLEST_MPS)
    return now_s + soonest_s >= fleet.open_from_s[row] and now_s + likely_s <= fleet.open_until_s[row]


def lose_trajectory(fleet: Cells, row: int) -> None:
    if fleet.in_junction[row] or fleet.committed[row]:
        fleet.astray[row] = True


def next_hold_point(fleet: Cells, row: int) -> None:
    fleet.committed[row] = False


def alert(fleet: Cells, row: int) -> None:
    """Something happened to this vehicle that its node should hear of."""
    fleet.notify[row] = True


def clear_alerts(fleet: Cells) -> None:
    """The nodes have been told."""
    for row in range(fleet.count):
        fleet.notify[row] = False

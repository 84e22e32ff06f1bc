"""Compares each vehicle with the trajectory that it was commanded."""

from math import fabs

from roadtalk.world.kinematics import TRACKING_TOLERANCE_M, TRACKING_TOLERANCE_MPS, TRACKING_TOLERANCE_S
from roadtalk.world.motion import travelled_m
from roadtalk.world.physics.cells import Cells

_CATCH_UP_PER_S = 1.0


def follow_trajectories(fleet: Cells, now_s: float, step_s: float) -> list[int]:
    """Set the speed that each trajectory asks for after this step. Returns the rows whose one is over or lost."""
    dropped = []
    for row in range(fleet.count):
        if not fleet.on_trajectory[row]:
            continue
        planned_m, planned_mps = _planned(fleet, row, now_s)
        behind_m, speed_mps = planned_m - fleet.odometer_m[row], fleet.speed_mps[row]
        fleet.behind_m[row] = behind_m
        if (
            fleet.plan_end_s[row] <= now_s
            or fabs(behind_m) > TRACKING_TOLERANCE_M + TRACKING_TOLERANCE_S * speed_mps
            or fabs(planned_mps - speed_mps) > TRACKING_TOLERANCE_MPS
        ):
            dropped.append(row)
            continue
        next_mps = _planned(fleet, row, now_s + step_s)[1]
        # No creeping to make up a few centimetres while the plan is to stand.
        fleet.planned_mps[row] = next_mps + min(behind_m * _CATCH_UP_PER_S, next_mps)
    return dropped


def _planned(fleet: Cells, row: int, time_s: float) -> tuple[float, float]:
    """Position and speed."""
    interval_s = fleet.plan_interval_s[row]
    elapsed = (min(time_s, fleet.plan_end_s[row]) - fleet.plan_start_s[row]) / interval_s
    sample: int = int(max(elapsed + 1e-9, 0.0))
    before_mps, share = fleet.plan_mps[row, sample], elapsed - sample
    speed_mps = before_mps + (fleet.plan_mps[row, sample + 1] - before_mps) * max(share, 0.0)
    return fleet.plan_m[row, sample] + travelled_m(before_mps, speed_mps, share * interval_s), speed_mps

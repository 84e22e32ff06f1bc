"""Chooses each vehicle's next speed, and moves it along its path. Nothing exceeds a limit, even to avert a crash."""

from math import inf, sqrt

from roadtalk.world.kinematics import GUARD_GAP_M, STOP_SHORT_M
from roadtalk.world.motion import (
    AIM4,
    GIPPS,
    free_accel_mps2,
    gipps_limit_mps2,
    idm_braking_mps2,
    safe_mps,
    stopping_mps,
    travelled_m,
)
from roadtalk.world.physics.cells import Cells, column_at, curve_cap_at
from roadtalk.world.physics.commitment import passes
from roadtalk.world.physics.leaders import NO_GAP_M
from roadtalk.world.vehicles import AIM4_GAP_M, COMFORTABLE_DECEL_MPS2, EASY_DECEL_MPS2, HARDEST_DECEL_MPS2

_LAST_MOMENT_DECEL_MPS2 = 0.95 * COMFORTABLE_DECEL_MPS2
_SMALLEST_M = 1e-3
_NOTICEABLE_MPS2 = 0.1  # If the guard holds a vehicle back by less than this, that is not counted.
_PAUSE_S = 1.0  # Guarding that resumes within this time is the same intervention.


def choose_speeds(
    fleet: Cells, now_s: float, step_s: float, guarded: bool, brake_lag_s: float
) -> list[tuple[int, int | None]]:
    """Set `next_mps` and `moved_m`.

    Returns the guard's interventions that begin in this step: the row, and the leader's row if it was for that.
    """
    interventions: list[tuple[int, int | None]] = []
    for row in range(fleet.count):
        speed_mps = fleet.speed_mps[row]
        planned: bool = fleet.plan_end_s[row] > now_s
        # A trajectory sets the speed until its end, also if the vehicle cannot keep to it.
        minds_others: bool = guarded or (fleet.cruise[row] and not planned)
        gap_m = fleet.gap_m[row] if minds_others and fleet.cruise[row] else NO_GAP_M
        wanted_mps = _wanted_mps(fleet, row, gap_m, step_s)
        stop_m = min(fleet.firm_stop_m[row], fleet.command_stop_m[row])
        if not passes(fleet, row, now_s, step_s):
            stop_m = min(stop_m, fleet.hold_m[row])

        # What it wants and what limits allow is met with comfortable braking at most.
        comfortable_mps = speed_mps - fleet.brake_factor[row] * (COMFORTABLE_DECEL_MPS2 * step_s)
        commanded_mps = min(fleet.command_speed_mps[row], speed_mps + fleet.max_accel_mps2[row] * step_s)
        allowed_mps = min(_cap_mps(fleet, row, step_s), fleet.waypoint_mps[row])
        next_mps = max(min(wanted_mps, commanded_mps, allowed_mps), comfortable_mps)
        # The rest may call for an emergency stop.
        least_mps = max(speed_mps - fleet.max_decel_mps2[row] * step_s, 0.0)
        if stop_m < inf:
            next_mps = min(next_mps, _short_of_mps(fleet, row, stop_m, step_s))
        next_mps = max(min(next_mps, speed_mps + fleet.command_accel_mps2[row] * step_s), least_mps)

        noticeable_mps = _NOTICEABLE_MPS2 * step_s
        if gap_m < NO_GAP_M:
            guard_mps = max(_behind_leader_mps(fleet, row, comfortable_mps, brake_lag_s, step_s), least_mps)
            # After a stray its car-following model brakes where the trajectory was to decide.
            strayed: bool = planned and not fleet.on_trajectory[row]
            held_back: bool = guard_mps < next_mps - noticeable_mps or (
                strayed and max(wanted_mps, least_mps) < speed_mps - noticeable_mps
            )
            # For AIM4's vehicles this is the car-following model.
            if held_back and (planned or fleet.following[row] != AIM4) and _is_new_intervention(fleet, row, now_s):
                interventions.append((row, fleet.leader[row]))
            next_mps = min(next_mps, guard_mps)
        if minds_others and fleet.body_stop_m[row] < stop_m:
            guard_mps = max(_short_of_mps(fleet, row, fleet.body_stop_m[row], step_s), least_mps)
            if guard_mps < next_mps - noticeable_mps and _is_new_intervention(fleet, row, now_s):
                interventions.append((row, None))
            next_mps = min(next_mps, guard_mps)
        fleet.next_mps[row], fleet.moved_m[row] = next_mps, travelled_m(speed_mps, next_mps, step_s)
    return interventions


def move(fleet: Cells, step_s: float) -> None:
    """Carry out `next_mps` and `moved_m`."""
    emergency_mps2 = -COMFORTABLE_DECEL_MPS2 - 1e-6
    for row in range(fleet.count):
        next_mps = fleet.next_mps[row]
        accel_mps2 = (next_mps - fleet.speed_mps[row]) / step_s
        if accel_mps2 < emergency_mps2 <= fleet.accel_mps2[row]:
            fleet.emergency_brakes[row] += 1
        if accel_mps2 > 0:
            fleet.peak_accel_mps2[row] = max(fleet.peak_accel_mps2[row], accel_mps2)
            fleet.peak_speed_mps[row] = max(fleet.peak_speed_mps[row], next_mps)
        elif accel_mps2 < 0:
            fleet.peak_decel_mps2[row] = max(fleet.peak_decel_mps2[row], -accel_mps2)
            fleet.least_speed_mps[row] = min(fleet.least_speed_mps[row], next_mps)
        fleet.odometer_m[row] += fleet.moved_m[row]
        fleet.speed_mps[row], fleet.accel_mps2[row] = next_mps, accel_mps2


def _wanted_mps(fleet: Cells, row: int, gap_m: float, step_s: float) -> float:
    """What its trajectory or else its car-following model asks of it."""
    if fleet.on_trajectory[row]:
        return fleet.planned_mps[row]
    if not fleet.cruise[row] and fleet.command_accel_mps2[row] < inf:
        return inf
    law, speed_mps, max_accel_mps2 = fleet.following[row], fleet.speed_mps[row], fleet.max_accel_mps2[row]
    accel_mps2 = free_accel_mps2(law, speed_mps, fleet.desired_mps[row], max_accel_mps2)
    if gap_m < NO_GAP_M and law != AIM4:
        gap_m, lead_mps, min_gap_m = max(gap_m, _SMALLEST_M), fleet.lead_mps[row], fleet.min_gap_m[row]
        if law == GIPPS:
            accel_mps2 = min(accel_mps2, gipps_limit_mps2(speed_mps, gap_m, lead_mps, max_accel_mps2, min_gap_m))
        else:
            accel_mps2 -= idm_braking_mps2(speed_mps, gap_m, lead_mps, max_accel_mps2, fleet.headway_s[row], min_gap_m)
    return speed_mps + accel_mps2 * step_s


def _cap_mps(fleet: Cells, row: int, step_s: float) -> float:
    """What speed limits and curves allow, here and in time for the lanes ahead."""
    next_m = fleet.odometer_m[row] + fleet.speed_mps[row] * step_s
    if next_m < fleet.slowing_from_m[row]:
        return fleet.limit_mps[row]
    here = column_at(fleet, row, next_m)
    curve_m2ps2 = curve_cap_at(fleet.axis, fleet.window_lane[row, here], next_m + fleet.window_shift_m[row, here])
    cap_m2ps2: float = max(curve_m2ps2, fleet.slowest_turn_m2ps2[row])
    gain_mps2 = 2 * EASY_DECEL_MPS2 * fleet.brake_factor[row]
    for column in range(2, fleet.window_lane.shape[1]):
        if fleet.window_lane[row, column] < 0:
            break
        distance_m = max(fleet.window_start_m[row, column] - next_m, 0.0)
        cap_m2ps2 = min(cap_m2ps2, fleet.window_cap_m2ps2[row, column] + gain_mps2 * distance_m)
    return min(sqrt(cap_m2ps2), fleet.limit_mps[row])


def _short_of_mps(fleet: Cells, row: int, stop_m: float, step_s: float) -> float:
    """The speed from which it still stops short of a place that it may not pass."""
    speed_mps, room_m = fleet.speed_mps[row], stop_m - STOP_SHORT_M - fleet.odometer_m[row]
    # A trajectory may be let in at the last moment, so it is not braked before it must be.
    usual_mps2 = _LAST_MOMENT_DECEL_MPS2 if fleet.on_trajectory[row] else EASY_DECEL_MPS2
    short_mps = stopping_mps(room_m, speed_mps, usual_mps2, step_s)
    comfortable_mps = speed_mps - COMFORTABLE_DECEL_MPS2 * step_s
    if short_mps >= comfortable_mps:
        return short_mps
    # Stopping short is not worth an emergency; stopping in time is.
    in_time_mps = safe_mps(room_m + STOP_SHORT_M / 2, speed_mps, COMFORTABLE_DECEL_MPS2, step_s, 0.0)
    return comfortable_mps if in_time_mps >= comfortable_mps else short_mps


def _behind_leader_mps(fleet: Cells, row: int, comfortable_mps: float, brake_lag_s: float, step_s: float) -> float:
    """The guard: the most from which it can stop behind its leader. Only the last resort is less than comfortable."""
    speed_mps, gap_m, lead_m2ps2 = fleet.speed_mps[row], fleet.gap_m[row], fleet.lead_mps[row] * fleet.lead_mps[row]
    if fleet.following[row] == AIM4:
        usual_mps, last_room_m = inf, gap_m - AIM4_GAP_M
    else:
        usual_room_m = gap_m - GUARD_GAP_M + lead_m2ps2 / (2 * COMFORTABLE_DECEL_MPS2)
        usual_mps = max(safe_mps(usual_room_m, speed_mps, COMFORTABLE_DECEL_MPS2, step_s, 0.0), comfortable_mps)
        last_room_m = gap_m - GUARD_GAP_M / 2 + lead_m2ps2 / (2 * HARDEST_DECEL_MPS2)
    last_room_m -= speed_mps * brake_lag_s
    return min(usual_mps, safe_mps(last_room_m, speed_mps, fleet.max_decel_mps2[row], step_s, 0.0))


def _is_new_intervention(fleet: Cells, row: int, now_s: float) -> bool:
    last_s, fleet.guarded_s[row] = fleet.guarded_s[row], now_s
    return now_s - last_s > _PAUSE_S

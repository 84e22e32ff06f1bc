"""Chooses each vehicle's next speed. Nothing here exceeds a limit, not even to avert a crash."""

import numpy as np

from roadtalk.world.car_following import gipps, idm
from roadtalk.world.geometry import Floats
from roadtalk.world.kinematics import STOP_SHORT_M, safe_speeds_mps
from roadtalk.world.physics import commitment, guard, hold_points
from roadtalk.world.physics.columns import NO_GAP_M
from roadtalk.world.physics.commands import follow_trajectories
from roadtalk.world.physics.dynamics.detail import Dynamics
from roadtalk.world.physics.fleet import Fleet
from roadtalk.world.physics.leaders import update_leaders
from roadtalk.world.physics.stops import waypoint_speeds_mps
from roadtalk.world.vehicles import COMFORTABLE_DECEL_MPS2, EASY_DECEL_MPS2

_LAST_MOMENT_DECEL_MPS2 = 0.95 * COMFORTABLE_DECEL_MPS2
_SMALLEST_M = 1e-3


def drive(
    fleet: Fleet, now_s: float, step_s: float, dynamics: Dynamics | None = None, guarded: bool = True
) -> list[guard.Intervention]:
    """Advance every vehicle along its path by one step. Returns the guard's interventions that began in it."""
    update_leaders(fleet)
    speed_mps, gap_m = fleet.speed_mps, fleet.gap_m
    if not guarded:
        gap_m = np.where(guard.sets_speed(fleet, now_s), NO_GAP_M, gap_m)
    wanted_mps, gap_m = _wanted_speeds(fleet, gap_m, now_s, step_s)
    stop_m = np.minimum(fleet.firm_stop_m, fleet.command_stop_m)
    if np.count_nonzero(np.isfinite(fleet.hold_m)):
        passing = commitment.update(fleet, hold_points.are_open(fleet, now_s), step_s)
        stop_m = np.where(passing, stop_m, np.minimum(stop_m, fleet.hold_m))
    else:
        commitment.update_past_hold_points(fleet)

    # What it wants and what limits allow is met with comfortable braking at most.
    comfortable_mps = speed_mps - fleet.brake_factor * (COMFORTABLE_DECEL_MPS2 * step_s)
    commanded_mps = np.minimum(fleet.command_speed_mps, speed_mps + fleet.max_accel_mps2 * step_s)
    next_mps = np.minimum(np.minimum(wanted_mps, commanded_mps), _speed_caps(fleet, step_s))
    if fleet.has_waypoints:
        next_mps = np.minimum(next_mps, waypoint_speeds_mps(fleet, fleet.vehicles, step_s))
    next_mps = np.maximum(next_mps, comfortable_mps)
    # The rest may call for an emergency stop.
    least_mps = np.maximum(speed_mps - fleet.max_decel_mps2 * step_s, 0.0)
    if np.count_nonzero(stop_m < np.inf):
        next_mps = np.minimum(next_mps, _stopping_speeds(fleet, stop_m, step_s))
    next_mps = np.maximum(np.minimum(next_mps, speed_mps + fleet.command_accel_mps2 * step_s), least_mps)

    interventions, noticeable_mps = [], guard.NOTICEABLE_MPS2 * step_s
    if np.count_nonzero(has_leader := gap_m < NO_GAP_M):
        lag_m = dynamics.braking_lag_m() if dynamics else None
        safe_mps = np.maximum(guard.following_speeds_mps(fleet, gap_m, comfortable_mps, lag_m, step_s), least_mps)
        held_back = safe_mps < next_mps - noticeable_mps
        if np.count_nonzero(strayed := (fleet.plan_end_s > now_s) & ~fleet.on_trajectory):
            # Its car-following model has taken over from its trajectory, and brakes where that was to decide.
            held_back |= strayed & has_leader & (np.maximum(wanted_mps, least_mps) < speed_mps - noticeable_mps)
        interventions += guard.count(fleet, held_back, now_s, for_leader=True)
        next_mps = np.minimum(next_mps, safe_mps)
    if (bodies_m := guard.bodies_in_the_way_m(fleet)) is not None:
        if not guarded:
            bodies_m[guard.sets_speed(fleet, now_s)] = np.inf
        safe_mps = np.maximum(_stopping_speeds(fleet, np.minimum(stop_m, bodies_m), step_s), least_mps)
        interventions += guard.count(fleet, safe_mps < next_mps - noticeable_mps, now_s, for_leader=False)
        next_mps = np.minimum(next_mps, safe_mps)

    moved_m = (speed_mps + next_mps) * (step_s / 2)
    if dynamics:
        dynamics.move(next_mps, moved_m, now_s)
    _advance(fleet, next_mps, moved_m, step_s)
    return interventions


def _wanted_speeds(fleet: Fleet, gap_m: Floats, now_s: float, step_s: float) -> tuple[Floats, Floats]:
    """What its trajectory or else its car-following model asks of each, and the gap that it minds."""
    cruising = np.count_nonzero(fleet.cruise) == fleet.count  # On a small fleet, far quicker than `all` and `any`.
    if not cruising:
        gap_m = np.where(fleet.cruise, gap_m, NO_GAP_M)
    planned_rows, planned_mps = follow_trajectories(fleet, now_s, step_s)
    if len(planned_rows) == fleet.count:
        return planned_mps, gap_m
    wanted_mps = fleet.speed_mps + _following_accel(fleet, gap_m) * step_s
    if not cruising:
        wanted_mps = np.where(fleet.cruise | (fleet.command_accel_mps2 == np.inf), wanted_mps, np.inf)
    wanted_mps[planned_rows] = planned_mps
    return wanted_mps, gap_m


def _following_accel(fleet: Fleet, gap_m: Floats) -> Floats:
    situation = fleet.speed_mps, fleet.desired_mps, np.maximum(gap_m, _SMALLEST_M), fleet.lead_mps, fleet.max_accel_mps2
    accel_mps2 = idm(*situation, fleet.headway_s, fleet.min_gap_m)
    if "gipps" in fleet.following_models:
        accel_mps2 = np.where(fleet.uses_gipps, gipps(*situation, fleet.min_gap_m), accel_mps2)
    if "aim4" in fleet.following_models:
        accel_mps2 = np.where(fleet.uses_aim4, fleet.max_accel_mps2, accel_mps2)
    return accel_mps2


def _speed_caps(fleet: Fleet, step_s: float) -> Floats:
    """What speed limits and curves allow, here and in time for the lanes ahead."""
    next_m = fleet.odometer_m + fleet.speed_mps * step_s
    if not np.count_nonzero(next_m >= fleet.slowing_from_m):
        return fleet.limit_mps
    distance_m = np.maximum(fleet.window_start_m - next_m[:, None], 0.0)
    ahead_m2ps2 = fleet.window_cap_m2ps2 + 2 * EASY_DECEL_MPS2 * fleet.brake_factor[:, None] * distance_m
    ahead_m2ps2 = ahead_m2ps2.take(fleet.first_cells + ahead_m2ps2.argmin(axis=1))  # Quicker than `min`.
    here_m2ps2 = fleet.axis.curve_caps_m2ps2(fleet.on_axis_m(next_m))
    here_m2ps2 = np.maximum(here_m2ps2, fleet.slowest_turn_m2ps2)
    caps_mps: Floats = np.minimum(np.sqrt(np.minimum(ahead_m2ps2, here_m2ps2)), fleet.limit_mps)
    return caps_mps


def _stopping_speeds(fleet: Fleet, stop_m: Floats, step_s: float) -> Floats:
    """The speed from which each vehicle still stops short of a place that it may not pass."""
    room_m = stop_m - STOP_SHORT_M - fleet.odometer_m
    # A trajectory may be let in at the last moment, so it is not braked before it must be.
    usual_mps2 = np.where(fleet.on_trajectory, _LAST_MOMENT_DECEL_MPS2, EASY_DECEL_MPS2)
    needed_mps2 = fleet.speed_mps**2 / (2 * np.maximum(room_m, _SMALLEST_M))
    short_mps = safe_speeds_mps(room_m, fleet.speed_mps, np.maximum(needed_mps2, usual_mps2), step_s)
    if not np.count_nonzero(needed_mps2 > COMFORTABLE_DECEL_MPS2):
        return short_mps
    # Stopping short is not worth an emergency; stopping in time is.
    in_time_mps = safe_speeds_mps(room_m + STOP_SHORT_M / 2, fleet.speed_mps, COMFORTABLE_DECEL_MPS2, step_s)
    comfortable = in_time_mps >= fleet.speed_mps - COMFORTABLE_DECEL_MPS2 * step_s
    return np.where(comfortable, np.maximum(short_mps, fleet.speed_mps - COMFORTABLE_DECEL_MPS2 * step_s), short_mps)


def _advance(fleet: Fleet, next_mps: Floats, moved_m: Floats, step_s: float) -> None:
    accel_mps2 = (next_mps - fleet.speed_mps) / step_s
    limit_mps2 = -COMFORTABLE_DECEL_MPS2 - 1e-6
    if np.count_nonzero(hard := accel_mps2 < limit_mps2):
        fleet.emergency_brakes[:] += hard & (fleet.accel_mps2 >= limit_mps2)
    np.maximum(fleet.peak_accel_mps2, accel_mps2, out=fleet.peak_accel_mps2)
    np.maximum(fleet.peak_decel_mps2, -accel_mps2, out=fleet.peak_decel_mps2)
    np.minimum(fleet.least_speed_mps, next_mps, out=fleet.least_speed_mps)
    np.maximum(fleet.peak_speed_mps, next_mps, out=fleet.peak_speed_mps)
    np.add(fleet.odometer_m, moved_m, out=fleet.odometer_m)
    fleet.speed_mps[:], fleet.accel_mps2[:] = next_mps, accel_mps2

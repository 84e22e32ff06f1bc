"""Chooses each vehicle's next speed. Nothing here exceeds a limit, not even to avert a crash."""

import numpy as np

from roadtalk.world.car_following import gipps, idm
from roadtalk.world.commands import Lights
from roadtalk.world.geometry import Floats
from roadtalk.world.kinematics import GUARD_GAP_M, STOP_SHORT_M, safe_speeds_mps
from roadtalk.world.physics.commands import track_trajectories
from roadtalk.world.physics.dynamics.detail import Dynamics
from roadtalk.world.physics.fleet import Fleet
from roadtalk.world.physics.leaders import NO_GAP_M, find_leaders, standing_bodies_m
from roadtalk.world.physics.oncoming import facing_stops_m
from roadtalk.world.vehicles import (
    AIM4_GAP_M,
    COMFORTABLE_DECEL_MPS2,
    EASY_DECEL_MPS2,
    HARDEST_DECEL_MPS2,
    STANDING_MPS,
)

_LAST_MOMENT_DECEL_MPS2 = 0.95 * COMFORTABLE_DECEL_MPS2
_BRAKE_LIGHTS_MPS2 = -0.7
_SMALLEST_M = 1e-3
_BRAKE, _HAZARD = int(Lights.BRAKE), int(Lights.HAZARD)


def drive(fleet: Fleet, now_s: float, step_s: float, dynamics: Dynamics | None = None) -> None:
    """Advance every vehicle along its path by one step."""
    speed_mps = fleet.speed_mps
    gap_m, lead_mps = find_leaders(fleet)
    cruising = np.count_nonzero(fleet.cruise) == fleet.count  # On a small fleet, far quicker than `all` and `any`.
    if not cruising:
        gap_m = np.where(fleet.cruise, gap_m, NO_GAP_M)

    next_mps = speed_mps + _following_accel(fleet, gap_m, lead_mps) * step_s
    if not cruising:
        next_mps = np.where(fleet.cruise | (fleet.command_accel_mps2 == np.inf), next_mps, np.inf)
    planned_rows, planned_mps = track_trajectories(fleet, now_s, step_s)
    next_mps[planned_rows] = planned_mps

    # All of these are met with comfortable braking at most.
    room_m = gap_m - GUARD_GAP_M
    lead_mps2 = lead_mps * lead_mps
    following_mps = safe_speeds_mps(
        room_m + lead_mps2 / (2 * COMFORTABLE_DECEL_MPS2), speed_mps, COMFORTABLE_DECEL_MPS2, step_s
    )
    if aim4 := np.count_nonzero(fleet.uses_aim4):
        following_mps[fleet.uses_aim4] = np.inf  # Their one following rule is the last resort below.
    commanded_mps = np.minimum(fleet.command_speed_mps, speed_mps + fleet.max_accel_mps2 * step_s)
    next_mps = np.minimum(np.minimum(next_mps, _speed_caps(fleet, step_s)), np.minimum(following_mps, commanded_mps))
    next_mps = np.maximum(next_mps, speed_mps - fleet.brake_factor * (COMFORTABLE_DECEL_MPS2 * step_s))

    # These may call for an emergency stop.
    last_room_m = room_m + GUARD_GAP_M / 2 + lead_mps2 / (2 * HARDEST_DECEL_MPS2)
    if aim4:
        last_room_m = np.where(fleet.uses_aim4, gap_m - AIM4_GAP_M, last_room_m)
    if dynamics:
        last_room_m -= dynamics.braking_lag_m()
    last_resort_mps = safe_speeds_mps(last_room_m, speed_mps, fleet.max_decel_mps2, step_s)
    next_mps = np.minimum(np.minimum(next_mps, last_resort_mps), _stopping_speeds(fleet, now_s, step_s))
    next_mps = np.minimum(next_mps, speed_mps + fleet.command_accel_mps2 * step_s)
    next_mps = np.maximum(next_mps, np.maximum(speed_mps - fleet.max_decel_mps2 * step_s, 0.0))
    moved_m = (speed_mps + next_mps) * (step_s / 2)
    if dynamics:
        dynamics.move(next_mps, moved_m, now_s)
    _advance(fleet, next_mps, moved_m, step_s)
    _serve_stops(fleet, now_s + step_s)


def _serve_stops(fleet: Fleet, now_s: float) -> None:
    for row in (fleet.halt_m - fleet.odometer_m < 1).nonzero()[0].tolist():
        vehicle = fleet.vehicles[row]
        if vehicle.halt is None or fleet.speed_mps[row] >= STANDING_MPS:
            continue
        stop = vehicle.trip.stops[vehicle.halt]
        fleet.halt_until_s[row] = min(fleet.halt_until_s[row], max(now_s + stop.dwell_s, stop.until_s))
        fleet.stood_s[row] = 0.0  # It is waiting for nobody.
        if now_s >= fleet.halt_until_s[row]:
            vehicle.halts_made, fleet.halt_until_s[row], fleet.notify[row] = vehicle.halt + 1, np.inf, True
            fleet.locate(vehicle)


def _following_accel(fleet: Fleet, gap_m: Floats, lead_mps: Floats) -> Floats:
    situation = fleet.speed_mps, fleet.desired_mps, np.maximum(gap_m, _SMALLEST_M), lead_mps, fleet.max_accel_mps2
    accel_mps2 = idm(*situation, fleet.headway_s, fleet.min_gap_m)
    if np.count_nonzero(fleet.uses_gipps):
        accel_mps2 = np.where(fleet.uses_gipps, gipps(*situation, fleet.min_gap_m), accel_mps2)
    return np.where(fleet.uses_aim4, fleet.max_accel_mps2, accel_mps2)


def _speed_caps(fleet: Fleet, step_s: float) -> Floats:
    """What speed limits and curves allow, here and in time for the lanes ahead."""
    next_m = fleet.odometer_m + fleet.speed_mps * step_s
    distance_m = np.maximum(fleet.window_start_m - next_m[:, None], 0.0)
    ahead_mps2 = fleet.window_cap_mps2 + 2 * EASY_DECEL_MPS2 * fleet.brake_factor[:, None] * distance_m
    ahead_mps2 = ahead_mps2.take(fleet.first_cells + ahead_mps2.argmin(axis=1))  # Quicker than `min` on short rows.
    here_mps2 = fleet.axis.curve_caps_mps2(fleet.on_axis_m(next_m))
    here_mps2 = np.maximum(here_mps2, fleet.slowest_turn_mps2)
    limit_mps = np.minimum(fleet.desired_mps, fleet.tight_mps)
    caps_mps: Floats = np.minimum(np.sqrt(np.minimum(ahead_mps2, here_mps2)), limit_mps)
    return caps_mps


def _stopping_speeds(fleet: Fleet, now_s: float, step_s: float) -> Floats:
    """The speed from which each vehicle still stops at the first place that it may not pass."""
    stop_m = np.minimum(np.minimum(fleet.firm_stop_m, fleet.command_stop_m), _closed_holds_m(fleet, now_s, step_s))
    room_m = (
        np.minimum(stop_m, np.minimum(standing_bodies_m(fleet), facing_stops_m(fleet)))
        - STOP_SHORT_M
        - fleet.odometer_m
    )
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


def _closed_holds_m(fleet: Fleet, now_s: float, step_s: float) -> Floats:
    """The next hold point of each vehicle that may not pass it. Also decides which are committed."""
    speed_mps, distance_m = fleet.speed_mps, fleet.hold_m - fleet.odometer_m
    passable = fleet.open_until_s >= now_s
    timed = passable & ~fleet.on_trajectory & (distance_m < np.inf)
    if (rows := timed.nonzero()[0]).size:
        start_mps, way_m, accel_mps2 = speed_mps[rows], np.maximum(distance_m[rows], 0), fleet.max_accel_mps2[rows]
        flat_out_mps = np.sqrt(start_mps**2 + 2 * accel_mps2 * way_m)
        soonest_s = np.maximum((flat_out_mps - start_mps) / accel_mps2, way_m / fleet.desired_mps[rows])
        likely_s = way_m / np.maximum(start_mps, flat_out_mps / 3 + _SMALLEST_M)
        passable[rows] = (now_s + soonest_s >= fleet.open_from_s[rows]) & (now_s + likely_s <= fleet.open_until_s[rows])

    braking_m = speed_mps * speed_mps / 2
    # A window that closes on a committed vehicle is ridden out; an opening that is taken back is not.
    passable |= fleet.committed & (fleet.open_until_s > -np.inf) & (braking_m > COMFORTABLE_DECEL_MPS2 * distance_m)
    overrun = ~passable & (braking_m > fleet.max_decel_mps2 * distance_m)
    next_distance_m = distance_m - speed_mps * step_s - STOP_SHORT_M
    fleet.committed[:] = overrun | (passable & (braking_m > COMFORTABLE_DECEL_MPS2 * next_distance_m))
    fleet.astray[:] = overrun | (fleet.astray & (fleet.in_junction | fleet.committed))
    return np.where(passable | overrun, np.inf, fleet.hold_m)


def _advance(fleet: Fleet, next_mps: Floats, moved_m: Floats, step_s: float) -> None:
    accel_mps2 = (next_mps - fleet.speed_mps) / step_s
    limit_mps2 = -COMFORTABLE_DECEL_MPS2 - 1e-6
    fleet.emergency_brakes[:] += (accel_mps2 < limit_mps2) & (fleet.accel_mps2 >= limit_mps2)
    np.maximum(fleet.peak_accel_mps2, accel_mps2, out=fleet.peak_accel_mps2)
    np.maximum(fleet.peak_decel_mps2, -accel_mps2, out=fleet.peak_decel_mps2)
    np.minimum(fleet.least_speed_mps, next_mps, out=fleet.least_speed_mps)
    np.maximum(fleet.peak_speed_mps, next_mps, out=fleet.peak_speed_mps)
    fleet.odometer_m[:] += moved_m
    fleet.speed_mps[:], fleet.accel_mps2[:] = next_mps, accel_mps2
    standing = next_mps < STANDING_MPS
    fleet.stood_s[:] = (fleet.stood_s + step_s) * (standing & ~fleet.is_obstacle)
    braking = (accel_mps2 < _BRAKE_LIGHTS_MPS2) | standing
    fleet.lights[:] = fleet.command_lights | braking * _BRAKE | fleet.astray * _HAZARD

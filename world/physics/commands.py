"""Takes commands in, and follows or drops their trajectories."""

import math

import numpy as np
from msgspec.structs import replace

from roadtalk.world.commands import COMMAND_LIFETIME_S, Command
from roadtalk.world.geometry import Floats, Ints
from roadtalk.world.kinematics import TRACKING_TOLERANCE_M, TRACKING_TOLERANCE_MPS, TRACKING_TOLERANCE_S
from roadtalk.world.physics import commitment
from roadtalk.world.physics.fleet import Fleet, Vehicle
from roadtalk.world.physics.hold_points import match_openings
from roadtalk.world.physics.lateral import begin_lane_change

_CATCH_UP_PER_S = 1.0


def obey(fleet: Fleet, vehicle: Vehicle, command: Command, now_s: float) -> None:
    row, previous, trajectory = vehicle.row, vehicle.command, command.trajectory
    vehicle.command = command
    fleet.expires_s[row] = now_s + COMMAND_LIFETIME_S if command.expires_s is None else command.expires_s
    if command.expires_s != previous.expires_s and _is_renewal(command, previous):
        return
    fleet.command_speed_mps[row], fleet.command_accel_mps2[row] = command.max_speed_mps, command.accel_mps2
    fleet.command_stop_m[row], fleet.command_lights[row] = command.stop_at_m, command.lights
    fleet.cruise[row] = command.cruise
    if trajectory != previous.trajectory:
        if fleet.on_trajectory[row] and not trajectory:
            commitment.lose_trajectory(fleet, row)
        fleet.on_trajectory[row], fleet.plan_end_s[row] = (True, trajectory.end_s) if trajectory else (False, -math.inf)
        if trajectory:
            samples = len(trajectory.speeds_cmps)
            fleet.widen("plan", samples + 1)
            fleet.plan_start_s[row], fleet.plan_interval_s[row] = trajectory.start_s, trajectory.interval_s
            _, fleet.plan_m[row, :samples], fleet.plan_mps[row, :samples] = trajectory.arrays
            fleet.plan_mps[row, samples] = trajectory.speeds_cmps[-1] / 100
    if command.lane_change:
        begin_lane_change(fleet, vehicle, command.lane_change)
    match_openings(fleet, vehicle)


def _is_renewal(command: Command, previous: Command) -> bool:
    return not command.lane_change and replace(command, expires_s=previous.expires_s) == previous


def expire_commands(fleet: Fleet, now_s: float) -> None:
    for row in (fleet.expires_s <= now_s).nonzero()[0].tolist():
        vehicle = fleet.vehicles[row]
        # One that waits to change lanes stays put. At its dead end, another that needs its lane might never get by.
        waiting = vehicle.path.dead_end_m < math.inf and fleet.lane[row] == vehicle.path.lanes[-1]
        stop_m = vehicle.command.stop_at_m if waiting and fleet.change_progress[row] >= 1 else math.inf
        obey(fleet, vehicle, Command(stop_at_m=stop_m, expires_s=math.inf), now_s)
        commitment.alert(fleet, row)


def follow_trajectories(fleet: Fleet, now_s: float, step_s: float) -> tuple[Ints, Floats]:
    """Drop the trajectories that are over or lost. Returns the rows still on one, and their speeds after this step."""
    (rows,) = fleet.on_trajectory.nonzero()
    if not len(rows):
        return rows, np.empty(0)
    interval_s, end_s = fleet.plan_interval_s[rows], fleet.plan_end_s[rows]
    times_s = np.minimum(np.array([[now_s], [now_s + step_s]]), end_s)
    elapsed = (times_s - fleet.plan_start_s[rows]) / interval_s
    index = np.maximum(elapsed + 1e-9, 0).astype(np.int64)
    before_mps, share = fleet.plan_mps[rows, index], elapsed - index
    planned_mps = before_mps + (fleet.plan_mps[rows, index + 1] - before_mps) * np.maximum(share, 0)
    planned_m = fleet.plan_m[rows, index[0]] + (before_mps[0] + planned_mps[0]) / 2 * share[0] * interval_s

    behind_m, speed_mps = planned_m - fleet.odometer_m[rows], fleet.speed_mps[rows]
    strayed = (np.abs(behind_m) > TRACKING_TOLERANCE_M + TRACKING_TOLERANCE_S * speed_mps) | (
        np.abs(planned_mps[0] - speed_mps) > TRACKING_TOLERANCE_MPS
    )
    fleet.behind_m[rows], dropped = behind_m, strayed | (end_s <= now_s)
    # No creeping to make up a few centimetres while the plan is to stand.
    wanted_mps = planned_mps[1] + np.minimum(behind_m * _CATCH_UP_PER_S, planned_mps[1])
    if not np.count_nonzero(dropped):
        return rows, wanted_mps
    for row in rows[dropped].tolist():
        fleet.on_trajectory[row] = False
        if fleet.plan_end_s[row] > now_s:
            fleet.strayed_s[row] = now_s
        commitment.lose_trajectory(fleet, row)
        commitment.alert(fleet, row)
        match_openings(fleet, fleet.vehicles[row])
    return rows[~dropped], wanted_mps[~dropped]

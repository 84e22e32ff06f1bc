"""Takes commands in, and drops their trajectories."""

import math

from msgspec.structs import replace

from roadtalk.world.commands import COMMAND_LIFETIME_S, Command, Lights
from roadtalk.world.physics import commitment
from roadtalk.world.physics.fleet import Fleet, Vehicle
from roadtalk.world.physics.hold_points import match_openings
from roadtalk.world.physics.lateral import begin_lane_change
from roadtalk.world.physics.scans import rows_expired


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
            commitment.lose_trajectory(fleet.cells, row)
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
    for row in rows_expired(fleet.cells, now_s):
        vehicle = fleet.vehicles[row]
        # One that waits to change lanes stays put. At its dead end, another that needs its lane might never get by.
        waiting = vehicle.path.dead_end_m < math.inf and fleet.lane[row] == vehicle.path.lanes[-1]
        stop_m = vehicle.command.stop_at_m if waiting and fleet.change_progress[row] >= 1 else math.inf
        lights = 0
        # One that was to stop for others inside a junction must not drive on unseeing.
        if vehicle.inside and vehicle.command.stop_at_m < vehicle.inside.clear_m:
            stop_m, lights = (
                vehicle.command.stop_at_m,
                vehicle.command.lights & (Lights.GIVE_WAY | Lights.FOLLOWING).value,
            )
        obey(fleet, vehicle, Command(stop_at_m=stop_m, lights=lights, expires_s=math.inf), now_s)
        commitment.alert(fleet.cells, row)


def drop_trajectory(fleet: Fleet, row: int, now_s: float) -> None:
    """It is over, or the vehicle has strayed from it."""
    fleet.on_trajectory[row] = False
    if fleet.plan_end_s[row] > now_s:
        fleet.strayed_s[row] = now_s
    commitment.lose_trajectory(fleet.cells, row)
    commitment.alert(fleet.cells, row)
    match_openings(fleet, fleet.vehicles[row])

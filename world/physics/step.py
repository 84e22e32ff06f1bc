"""One step of the physics, in order."""

from roadtalk.world.physics import commitment, guard, longitudinal, poses
from roadtalk.world.physics.commands import drop_trajectory
from roadtalk.world.physics.dynamics.detail import Dynamics
from roadtalk.world.physics.fleet import Fleet
from roadtalk.world.physics.scans import rows_that_reached
from roadtalk.world.physics.speed_signs import apply_speed_signs
from roadtalk.world.physics.stops import heed_waypoints, serve_stops
from roadtalk.world.physics.trajectories import follow_trajectories


def advance(
    fleet: Fleet, now_s: float, step_s: float, dynamics: Dynamics | None = None, guarded: bool = True
) -> list[tuple[int, int | None]]:
    """Move every vehicle from `now_s` to the next step. Returns the guard's interventions that began in it.

    Each is a row, with the leader's row, or with None if it was for a body that stands across its path or faces it.
    """
    cells = fleet.cells
    if fleet.road.sign_changes_s:
        apply_speed_signs(fleet, now_s)
    fleet.leader_search.update(cells)
    for row in follow_trajectories(cells, now_s, step_s):
        drop_trajectory(fleet, row, now_s)
    if fleet.has_waypoints:
        heed_waypoints(fleet, fleet.vehicles, step_s)
    guard.find_bodies_in_the_way(fleet)
    interventions = longitudinal.choose_speeds(cells, now_s, step_s, guarded, dynamics.brake_lag_s if dynamics else 0.0)
    if dynamics:
        dynamics.move(fleet.next_mps, fleet.moved_m, now_s)
    longitudinal.move(cells, step_s)

    if fleet.has_stops:
        for vehicle in serve_stops(fleet, fleet.vehicles, now_s + step_s):
            fleet.locate(vehicle)
    for row in poses.advance_lane_changes(cells):
        fleet.clear_leaving_lane(row)
        commitment.alert(cells, row)
    for row in rows_that_reached(cells, cells.relocate_m):
        fleet.locate(fleet.vehicles[row])
    place(fleet, dynamics)
    poses.set_lights(cells)
    return interventions


def place(fleet: Fleet, dynamics: Dynamics | None) -> None:
    """Set every pose: on its path, or where its dynamics have taken it."""
    poses.place_bodies(fleet.cells)
    if dynamics:
        dynamics.place()

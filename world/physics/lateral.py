"""Puts bodies on their paths, and moves them from lane to lane."""

import numpy as np

from roadtalk.world.commands import Lights
from roadtalk.world.geometry import Floats, Ints, Points
from roadtalk.world.kinematics import stopping_distance_m
from roadtalk.world.network.routes import PathOrigin
from roadtalk.world.physics import commitment
from roadtalk.world.physics.fleet import Fleet, Vehicle
from roadtalk.world.physics.obstacles import room_before_obstacle_m
from roadtalk.world.physics.oncoming import room_to_return_m

LANE_CHANGE_S = 3.0
_QUICKEST_CHANGE_S = 1.5
_SPARE_M = 0.5  # A change is over this far before the place where the vehicle may have to stand.


def begin_lane_change(fleet: Fleet, vehicle: Vehicle, side: int) -> None:
    """Start to move over if the road allows it. Whether traffic does is for the lane protocol to judge."""
    row, path, road = vehicle.row, vehicle.path, fleet.road
    odometer_m = float(fleet.odometer_m[row])
    here = path.index_at(odometer_m)
    lane, leg, lane_m = road.lanes[path.lanes[here]], path.legs[here], odometer_m - path.starts_m[here]
    target = lane.left if side > 0 else lane.right
    commitment.alert(fleet, row)
    rear_axle_m = lane_m - (fleet.length_m[row] + fleet.wheelbase_m[row]) / 2
    if target is None or fleet.change_progress[row] < 1 or vehicle.inside or rear_axle_m < -1e-6:
        return
    target_m = road.abreast_m(lane.index, lane_m, target)
    room_m = min(road.usable_m(lane.index) - lane_m, road.usable_m(target) - target_m)
    too_late = room_m < max(fleet.change_min_m[row], fleet.speed_mps[row] * _QUICKEST_CHANGE_S)
    barred = not road.may_change(lane.index, target, vehicle.route.kind.category)
    if too_late or barred or vehicle.route.changes_needed(target, leg) is None:
        return
    new_path = vehicle.route.path_from(PathOrigin(target, leg, odometer_m - target_m))
    room_m = min(room_m, new_path.dead_end_m - odometer_m)
    if fleet.is_obstacle[0]:
        braking_m = stopping_distance_m(fleet.speed_mps.item(row))
        if room_before_obstacle_m(fleet, row, target, target_m) < max(braking_m, fleet.change_min_m[row]) - _SPARE_M:
            return
    if room_m < fleet.change_min_m[row]:
        return
    if lane.oncoming is not None:  # Oncoming traffic keeps clear of the place where the change back is over.
        least_m = fleet.change_min_m[row] + _SPARE_M
        usual_m = least_m + fleet.speed_mps[row] * LANE_CHANGE_S
        room_m = min(room_m, usual_m, max(room_to_return_m(fleet, row, lane.oncoming), least_m))
    vehicle.path = new_path
    fleet.set_leaving_lane(row, lane.index, path.starts_m[here])
    fleet.indicator[row] = Lights.LEFT if side > 0 else Lights.RIGHT
    fleet.change_progress[row], fleet.change_by_m[row] = 0.0, odometer_m + room_m - _SPARE_M
    fleet.lane_changes[row] += 1
    fleet.locate(vehicle)


def advance_lane_changes(fleet: Fleet, before_m: Floats) -> None:
    """`before_m` are the odometer readings before this step."""
    (rows,) = fleet.indicator.nonzero()
    progress, way_m = fleet.change_progress[rows], fleet.odometer_m[rows] - before_m[rows]
    progress = progress + way_m * _progress_per_m(fleet, rows, way_m)
    fleet.change_progress[rows] = np.where(progress < 1 - 1e-9, progress, 1.0)
    for row in rows[fleet.change_progress[rows] >= 1].tolist():
        fleet.indicator[row] = 0
        fleet.clear_leaving_lane(row)
        commitment.alert(fleet, row)


def place_bodies(fleet: Fleet) -> None:
    """Set every pose, with both axles on the path."""
    front_axle_m = fleet.odometer_m - fleet.overhang_m
    axles_m = np.array([front_axle_m, front_axle_m - fleet.wheelbase_m])
    on_axis_m = fleet.on_axis_m(axles_m)
    axles = fleet.axis.points(on_axis_m)

    (rows,) = fleet.indicator.nonzero()
    if len(rows):
        shares = _axle_shares(fleet, rows, fleet.change_progress[rows])
        old = fleet.axis.points(axles_m[:, rows] + fleet.window_shift_m[rows, 0])
        axles[:, rows] = old + (axles[:, rows] - old) * shares

    front, rear = axles[0], axles[1]
    along = front - rear
    fleet.centre[:] = (front + rear) * 0.5
    fleet.facing[:] = along / np.abs(along)
    if not fleet.axis.flat:
        fleet.height_m[:] = fleet.axis.heights_m(on_axis_m).mean(axis=0)


def set_poses(fleet: Fleet, rows: Ints, centre: Points, facing: Points) -> None:
    """For vehicles whose dynamics have taken them off their paths."""
    fleet.centre[rows], fleet.facing[rows] = centre, facing


def waypoints(fleet: Fleet, rows: Ints, ahead_m: Floats) -> Points:
    """Where the front axles of these rows, the last dimension, are meant to be after going so much further."""
    at_m = fleet.odometer_m[rows] - fleet.overhang_m[rows] + ahead_m
    columns = np.maximum((fleet.window_start_m[rows] <= at_m[..., None]).sum(axis=-1), 1)
    points = fleet.axis.points(at_m + fleet.window_shift_m[rows, columns])
    (changing,) = (fleet.change_progress[rows] < 1).nonzero()
    if len(changing):
        rows = rows[changing]
        progress = fleet.change_progress[rows] + ahead_m[..., changing] * _progress_per_m(fleet, rows, 0.0)
        old = fleet.axis.points(at_m[..., changing] + fleet.window_shift_m[rows, 0])
        points[..., changing] = old + (points[..., changing] - old) * _axle_shares(fleet, rows, progress)[0]
    return points


def _axle_shares(fleet: Fleet, rows: Ints, progress: Floats) -> Floats:
    """How far across the front and the rear axles are, from 0 to 1.

    The two bumpers take the same S-curve, a length apart, so no corner of the body swings into a third lane.
    """
    lag = fleet.length_m[rows] / _change_lengths_m(fleet, rows)
    along = np.minimum(np.maximum(np.array([progress, progress - lag]) / (1 - lag), 0.0), 1.0)
    front, rear = along * along * (3 - 2 * along)
    overhang = (front - rear) * fleet.overhang_m[rows] / fleet.length_m[rows]
    return np.array([front - overhang, rear + overhang])


def _progress_per_m(fleet: Fleet, rows: Ints, moved_m: Floats | float) -> Floats:
    """A change is hurried when the room for it runs out. `moved_m` is on the odometer but not yet in the progress."""
    to_do = 1 - fleet.change_progress[rows]
    sure_m = np.maximum(_sure_room_m(fleet, rows), to_do * fleet.change_min_m[rows])
    left_m = np.maximum(np.minimum(fleet.change_by_m[rows] - fleet.odometer_m[rows] + moved_m, sure_m), 1e-3)
    return np.maximum(1 / _change_lengths_m(fleet, rows), to_do / left_m)


def _sure_room_m(fleet: Fleet, rows: Ints) -> Floats:
    """How far each is sure to get. One that has to stand before it is over blocks both lanes."""
    leaders = fleet.leader[rows]
    gap_m = np.abs(fleet.centre[leaders] - fleet.centre[rows]) - (fleet.length_m[leaders] + fleet.length_m[rows]) / 2
    lead_mps = fleet.speed_mps[leaders]
    room_m = gap_m + lead_mps * LANE_CHANGE_S - fleet.min_gap_m[rows] - _SPARE_M
    commanded_m = fleet.command_stop_m[rows] - fleet.odometer_m[rows] - _SPARE_M
    return np.minimum(np.where(leaders >= 0, room_m, np.inf), commanded_m)


def _change_lengths_m(fleet: Fleet, rows: Ints) -> Floats:
    """A change takes a fixed time at speed, and a fixed length at a crawl: a standing body cannot slide sideways."""
    return np.maximum(fleet.speed_mps[rows] * LANE_CHANGE_S, fleet.change_min_m[rows])

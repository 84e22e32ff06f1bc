"""Decides whether a commanded lane change can begin. poses.py carries it out."""

from roadtalk.world.commands import Lights
from roadtalk.world.kinematics import stopping_distance_m
from roadtalk.world.network.routes import PathOrigin
from roadtalk.world.physics import commitment
from roadtalk.world.physics.fleet import Fleet, Vehicle
from roadtalk.world.physics.obstacles import room_before_obstacle_m
from roadtalk.world.physics.oncoming import room_to_return_m
from roadtalk.world.physics.poses import CHANGE_SPARE_M, LANE_CHANGE_S, start_moving_over

_QUICKEST_CHANGE_S = 1.5


def begin_lane_change(fleet: Fleet, vehicle: Vehicle, side: int) -> None:
    """Start to move over if the road allows it. Whether traffic does is for the lane protocol to judge."""
    row, path, road = vehicle.row, vehicle.path, fleet.road
    odometer_m = float(fleet.odometer_m[row])
    here = path.index_at(odometer_m)
    lane, leg, lane_m = road.lanes[path.lanes[here]], path.legs[here], odometer_m - path.starts_m[here]
    target = lane.left if side > 0 else lane.right
    commitment.alert(fleet.cells, row)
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
        if (
            room_before_obstacle_m(fleet, row, target, target_m)
            < max(braking_m, fleet.change_min_m[row]) - CHANGE_SPARE_M
        ):
            return
    if room_m < fleet.change_min_m[row]:
        return
    if lane.oncoming is not None:  # Oncoming traffic keeps clear of the place where the change back is over.
        least_m = fleet.change_min_m[row] + CHANGE_SPARE_M
        usual_m = least_m + fleet.speed_mps[row] * LANE_CHANGE_S
        room_m = min(room_m, usual_m, max(room_to_return_m(fleet, row, lane.oncoming), least_m))
    vehicle.path = new_path
    fleet.set_leaving_lane(row, lane.index, path.starts_m[here])
    start_moving_over(fleet.cells, row, Lights.LEFT if side > 0 else Lights.RIGHT, room_m)
    fleet.locate(vehicle)

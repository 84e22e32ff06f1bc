"""Puts bodies on their paths, moves them from lane to lane, and sets their lights."""

from math import inf, sqrt

from roadtalk.world.commands import Lights
from roadtalk.world.physics.cells import Cells, column_at, height_at, point_at
from roadtalk.world.vehicles import STANDING_MPS

LANE_CHANGE_S = 3.0
CHANGE_SPARE_M = 0.5  # A change is over this far before the place where the vehicle may have to stand.
_BRAKE_LIGHTS_MPS2 = -0.7
_BRAKE: int = Lights.BRAKE.value
_HAZARD: int = Lights.HAZARD.value


def place_bodies(fleet: Cells) -> None:
    """Set every pose, with both axles on the path."""
    for row in range(fleet.count):
        front_m = fleet.odometer_m[row] - fleet.overhang_m[row]
        rear_m, front_share, rear_share = front_m - fleet.wheelbase_m[row], 1.0, 1.0
        if fleet.indicator[row]:
            front_share, rear_share = _axle_shares(fleet, row, fleet.change_progress[row])
        front_x_m, front_y_m = _point(fleet, row, front_m, front_share)
        rear_x_m, rear_y_m = _point(fleet, row, rear_m, rear_share)
        east_m, north_m = front_x_m - rear_x_m, front_y_m - rear_y_m
        apart_m = sqrt(east_m * east_m + north_m * north_m)
        fleet.centre[row, 0], fleet.centre[row, 1] = (front_x_m + rear_x_m) / 2, (front_y_m + rear_y_m) / 2
        if apart_m > 0:  # Both axles can be on one spot where a path doubles back.
            fleet.facing[row, 0], fleet.facing[row, 1] = east_m / apart_m, north_m / apart_m
        if not fleet.axis.flat:
            fleet.height_m[row] = (_height_m(fleet, row, front_m) + _height_m(fleet, row, rear_m)) / 2


def set_poses(fleet: Cells, rows: list[int], centres: list[complex], facings: list[complex]) -> None:
    """For vehicles whose dynamics have taken them off their paths."""
    for at in range(len(rows)):
        row: int = rows[at]
        fleet.centre[row, 0], fleet.centre[row, 1] = centres[at].real, centres[at].imag
        fleet.facing[row, 0], fleet.facing[row, 1] = facings[at].real, facings[at].imag


def waypoints(fleet: Cells, rows: list[int], ahead_m: list[float]) -> list[complex]:
    """Where the front axles of these rows are meant to be after going so much further."""
    return [_waypoint(fleet, row, ahead_m[at]) for at, row in enumerate(rows)]


def start_moving_over(fleet: Cells, row: int, indicator: int, room_m: float) -> None:
    """The vehicle's path is already that of the new lane."""
    fleet.indicator[row], fleet.change_progress[row] = indicator, 0.0
    fleet.change_by_m[row] = fleet.odometer_m[row] + room_m - CHANGE_SPARE_M
    fleet.lane_changes[row] += 1


def advance_lane_changes(fleet: Cells) -> list[int]:
    """Call it once the vehicles have moved along their paths. Returns the rows whose change is over."""
    over = []
    for row in range(fleet.count):
        if fleet.indicator[row]:
            fleet.change_progress[row] += fleet.moved_m[row] * _progress_per_m(fleet, row, fleet.moved_m[row])
            if fleet.change_progress[row] >= 1 - 1e-9:
                fleet.change_progress[row], fleet.indicator[row] = 1.0, 0
                over.append(row)
    return over


def set_lights(fleet: Cells) -> None:
    for row in range(fleet.count):
        lights = fleet.command_lights[row] | fleet.indicator[row]
        if fleet.accel_mps2[row] < _BRAKE_LIGHTS_MPS2 or fleet.speed_mps[row] < STANDING_MPS:
            lights |= _BRAKE
        fleet.lights[row] = lights | _HAZARD if fleet.astray[row] else lights


def _waypoint(fleet: Cells, row: int, ahead_m: float) -> complex:
    share = 1.0
    if fleet.indicator[row]:
        share = _axle_shares(fleet, row, fleet.change_progress[row] + ahead_m * _progress_per_m(fleet, row, 0.0))[0]
    x_m, y_m = _point(fleet, row, fleet.odometer_m[row] - fleet.overhang_m[row] + ahead_m, share)
    return complex(x_m, y_m)


def _point(fleet: Cells, row: int, odometer_m: float, share: float) -> tuple[float, float]:
    """A point of its path, or one that is only `share` of the way over from the lane that it leaves."""
    column = column_at(fleet, row, odometer_m)
    x_m, y_m = point_at(fleet.axis, fleet.window_lane[row, column], odometer_m + fleet.window_shift_m[row, column])
    if share == 1:
        return x_m, y_m
    old_x_m, old_y_m = point_at(fleet.axis, fleet.window_lane[row, 0], odometer_m + fleet.window_shift_m[row, 0])
    return old_x_m + (x_m - old_x_m) * share, old_y_m + (y_m - old_y_m) * share


def _height_m(fleet: Cells, row: int, odometer_m: float) -> float:
    column = column_at(fleet, row, odometer_m)
    return height_at(fleet.axis, fleet.window_lane[row, column], odometer_m + fleet.window_shift_m[row, column])


def _axle_shares(fleet: Cells, row: int, progress: float) -> tuple[float, float]:
    """How far across the front and the rear axle are, from 0 to 1.

    The two bumpers take the same S-curve, a length apart, so no corner of the body swings into a third lane.
    """
    lag = fleet.length_m[row] / _change_length_m(fleet, row)
    front, rear = _s_curve(progress / (1 - lag)), _s_curve((progress - lag) / (1 - lag))
    overhang = (front - rear) * fleet.overhang_m[row] / fleet.length_m[row]
    return front - overhang, rear + overhang


def _s_curve(along: float) -> float:
    along = min(max(along, 0.0), 1.0)
    return along * along * (3 - 2 * along)


def _progress_per_m(fleet: Cells, row: int, moved_m: float) -> float:
    """A change is hurried when the room for it runs out. `moved_m` is on the odometer but not yet in the progress."""
    to_do = 1 - fleet.change_progress[row]
    sure_m = max(_sure_room_m(fleet, row), to_do * fleet.change_min_m[row])
    left_m = max(min(fleet.change_by_m[row] - fleet.odometer_m[row] + moved_m, sure_m), 1e-3)
    return max(1 / _change_length_m(fleet, row), to_do / left_m)


def _sure_room_m(fleet: Cells, row: int) -> float:
    """How far it is sure to get. One that has to stand before its change is over blocks both lanes."""
    leader, room_m = fleet.leader[row], inf
    if leader >= 0:
        east_m, north_m = fleet.centre[leader, 0] - fleet.centre[row, 0], fleet.centre[leader, 1] - fleet.centre[row, 1]
        gap_m = sqrt(east_m * east_m + north_m * north_m) - (fleet.length_m[leader] + fleet.length_m[row]) / 2
        room_m = gap_m + fleet.speed_mps[leader] * LANE_CHANGE_S - fleet.min_gap_m[row]
    return min(room_m, fleet.command_stop_m[row] - fleet.odometer_m[row]) - CHANGE_SPARE_M


def _change_length_m(fleet: Cells, row: int) -> float:
    """A change takes a fixed time at speed, and a fixed length at a crawl: a standing body cannot slide sideways."""
    return max(fleet.speed_mps[row] * LANE_CHANGE_S, fleet.change_min_m[row])

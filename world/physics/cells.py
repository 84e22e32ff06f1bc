"""The fleet's columns and the lane axis, as the kernel's loops read and write them, one item at a time."""

from roadtalk.world.cell_types import BoolCells, FloatCells, FloatRows, IntCells, IntRows


class AxisCells:
    """The arrays of a `LaneAxis`. The points of lane `n` are those from `first_point[n]` up to `first_point[n + 1]`."""

    start_m: FloatCells
    end_m: FloatCells
    first_point: IntCells
    point_m: FloatCells
    x_m: FloatCells
    y_m: FloatCells
    z_m: FloatCells
    first_cap: IntCells
    cap_m: FloatCells
    cap_m2ps2: FloatCells
    flat: bool


class Cells:
    """Views of the columns that columns.py describes. They share its memory, and may be longer than `count`."""

    count: int
    axis: AxisCells

    serial: IntCells
    length_m: FloatCells
    width_m: FloatCells
    wheelbase_m: FloatCells
    overhang_m: FloatCells
    max_accel_mps2: FloatCells
    max_decel_mps2: FloatCells
    headway_s: FloatCells
    min_gap_m: FloatCells
    following: IntCells
    brake_factor: FloatCells
    slowest_turn_m2ps2: FloatCells
    change_min_m: FloatCells

    relocate_m: FloatCells
    lane: IntCells
    lane_start_m: FloatCells
    desired_mps: FloatCells
    arrival_m: FloatCells
    in_junction: BoolCells
    limit_mps: FloatCells
    slowing_from_m: FloatCells
    window_lane: IntRows
    window_start_m: FloatRows
    window_shift_m: FloatRows
    window_until_m: FloatRows
    window_cap_m2ps2: FloatRows

    wake_s: FloatCells
    wake_m: FloatCells

    expires_s: FloatCells
    command_speed_mps: FloatCells
    command_accel_mps2: FloatCells
    command_stop_m: FloatCells
    command_lights: IntCells
    cruise: BoolCells
    on_trajectory: BoolCells
    plan_start_s: FloatCells
    plan_interval_s: FloatCells
    plan_end_s: FloatCells
    plan_m: FloatRows
    plan_mps: FloatRows
    behind_m: FloatCells
    planned_mps: FloatCells

    halt_from_m: FloatCells
    waypoint_mps: FloatCells
    hold_m: FloatCells
    open_from_s: FloatCells
    open_until_s: FloatCells
    firm_stop_m: FloatCells
    committed: BoolCells
    astray: BoolCells
    notify: BoolCells

    leader: IntCells
    gap_m: FloatCells
    lead_mps: FloatCells
    body_stop_m: FloatCells

    odometer_m: FloatCells
    speed_mps: FloatCells
    accel_mps2: FloatCells
    next_mps: FloatCells
    moved_m: FloatCells
    guarded_s: FloatCells
    peak_accel_mps2: FloatCells
    peak_decel_mps2: FloatCells
    least_speed_mps: FloatCells
    peak_speed_mps: FloatCells
    emergency_brakes: IntCells

    centre: FloatRows  # A complex column is two floats a row.
    facing: FloatRows
    height_m: FloatCells
    change_progress: FloatCells
    change_by_m: FloatCells
    indicator: IntCells
    lane_changes: IntCells
    lights: IntCells


def column_at(fleet: Cells, row: int, odometer_m: float) -> int:
    """Which lane of a vehicle's window lies under this reading of its odometer."""
    column: int = 1
    while column + 1 < fleet.window_start_m.shape[1] and fleet.window_start_m[row, column + 1] <= odometer_m:
        column += 1
    return column


def point_at(axis: AxisCells, lane: int, at_m: float) -> tuple[float, float]:
    """The x and y of a position on the axis, which lies on or near this lane."""
    low = _segment(axis.point_m, axis.first_point[lane], axis.first_point[lane + 1], at_m)
    share = (at_m - axis.point_m[low]) / (axis.point_m[low + 1] - axis.point_m[low])
    x_m, y_m = axis.x_m[low], axis.y_m[low]
    return x_m + (axis.x_m[low + 1] - x_m) * share, y_m + (axis.y_m[low + 1] - y_m) * share


def height_at(axis: AxisCells, lane: int, at_m: float) -> float:
    return _interpolated(axis.point_m, axis.z_m, axis.first_point[lane], axis.first_point[lane + 1], at_m)


def curve_cap_at(axis: AxisCells, lane: int, at_m: float) -> float:
    """The squared speed that the lane's curve allows there."""
    return _interpolated(axis.cap_m, axis.cap_m2ps2, axis.first_cap[lane], axis.first_cap[lane + 1], at_m)


def _interpolated(stations_m: FloatCells, values: FloatCells, first: int, end: int, at_m: float) -> float:
    low = _segment(stations_m, first, end, at_m)
    if values[low] == values[low + 1]:
        return values[low]
    share = (at_m - stations_m[low]) / (stations_m[low + 1] - stations_m[low])
    return values[low] + (values[low + 1] - values[low]) * share


def _segment(stations_m: FloatCells, low: int, end: int, at_m: float) -> int:
    """The last station from `low` on that is not beyond `at_m`, and has another after it and before `end`."""
    high = end - 1
    while high - low > 1:
        middle = (low + high) // 2
        if stations_m[middle] <= at_m:
            low = middle
        else:
            high = middle
    return low

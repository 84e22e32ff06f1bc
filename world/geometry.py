"""Polylines, clothoid turns and the pose of a body on a line."""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]  # A numpy array of floats.
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Points: TypeAlias = NDArray[np.complex128]  # x + iy

_TURN_SAMPLES = 48
_SPIRAL_SHARE = 0.2  # Of a turn's length, at each end; an arc fills the rest.
_STRAIGHT_RAD = 1e-3
_SAME_POINT_M = 1e-6
_ZIGZAG_RAD = math.radians(60)
_ZIGZAG_SAMPLES = 4  # About a metre apart.
_MOST_SMOOTHINGS = 4
_FRONT, _LEFT = np.array([[1], [1], [-1], [-1]]), np.array([[1], [-1], [-1], [1]])  # For each corner of a body.


def direction(heading_rad: float) -> Floats:
    return np.array([math.cos(heading_rad), math.sin(heading_rad)])


def as_xy(points: Points) -> Floats:
    return points.view(np.float64).reshape(-1, 2)


def stations(points: Floats) -> Floats:
    """The distance along a polyline, seen from above, of each of its points."""
    steps, along_m = points[1:] - points[:-1], np.zeros(max(len(points), 1))
    np.hypot(steps[:, 0], steps[:, 1]).cumsum(out=along_m[1:])
    return along_m


def without_repeats(points: Floats) -> Floats:
    along_m, kept = stations(points), np.ones(len(points), dtype=np.bool_)
    kept[1:] = along_m[1:] - along_m[:-1] > _SAME_POINT_M
    return points[kept]


def extended(points: Floats, by_m: float) -> Floats:
    """The polyline with a level straight added at each end."""
    longer = np.empty((len(points) + 2, points.shape[1]))
    longer[1:-1] = points
    for end, inner in ((0, 1), (-1, -2)):
        (x, y, *height), (inner_x, inner_y, *_) = points[end].tolist(), points[inner].tolist()
        step_m = np.hypot(x - inner_x, y - inner_y)
        longer[end] = x + (x - inner_x) * by_m / step_m, y + (y - inner_y) * by_m / step_m, *height
    return longer


def points_at(points: Floats, stations_m: Floats, at_m: Floats) -> Floats:
    found = np.empty((len(at_m), points.shape[1]))
    for axis in range(points.shape[1]):
        found[:, axis] = np.interp(at_m, stations_m, points[:, axis])
    return found


def split(points: Floats, first_m: float, second_m: float) -> tuple[Floats, Floats, Floats]:
    """The three parts of a polyline that is cut in two places."""
    along_m = stations(points)
    if first_m <= 0 and second_m >= along_m[-1]:
        return points[:1], points, points[-1:]
    first, second = points_at(points, along_m, np.array([first_m, second_m]))
    middle = points[(along_m > first_m) & (along_m < second_m)]
    before, after = points[along_m < first_m], points[along_m > second_m]
    return np.vstack([before, first]), np.vstack([first, middle, second]), np.vstack([second, after])


def join_lines(before: Floats, after: Floats) -> Floats:
    """A `smooth_join` from the end of one line with heights to the start of another."""
    line = smooth_join(before[-1, :2], heading_of(*before[-2:]), after[0, :2], heading_of(*after[:2]))
    along_m = stations(line)
    return np.column_stack([line, np.interp(along_m, (0, along_m[-1]), (before[-1, 2], after[0, 2]))])


def without_zigzags(before: Floats, line: Floats, after: Floats) -> Floats:
    """`line`, which joins two others, smoothed until it no longer jerks to and fro. The same array if it never did."""
    for _ in range(_MOST_SMOOTHINGS):
        whole = without_repeats(np.vstack([before[-2:], line, after[:2]]))
        whole, length_m = extended(whole, 3.0), float(stations(line)[-1])
        start_m = 3.0 + float(stations(before[-2:])[-1])
        at_m = np.linspace(-2.0, length_m + 2.0, math.ceil(length_m) + 5)
        steps = np.diff(points_at(whole, stations(whole), start_m + at_m), axis=0)
        turns_rad = np.diff(np.unwrap(np.arctan2(steps[:, 1], steps[:, 0])))
        window = np.ones(min(len(turns_rad), _ZIGZAG_SAMPLES))
        to_and_fro_rad = (np.convolve(np.abs(turns_rad), window) - np.abs(np.convolve(turns_rad, window))).max()
        if length_m < 0.1 or to_and_fro_rad < _ZIGZAG_RAD or np.abs(turns_rad).max() < _ZIGZAG_RAD / 3:
            break
        share = np.linspace(0.0, 1.0, 2 * math.ceil(length_m) + 3)
        around = (
            points_at(whole, stations(whole), start_m + share * length_m + by_m) for by_m in np.linspace(-2, 2, 9)
        )
        blurred = np.mean(list(around), axis=0)
        line = without_repeats(
            blurred + np.outer(1 - share, line[0] - blurred[0]) + np.outer(share, line[-1] - blurred[-1])
        )
    return line


def heading_of(start: Floats, end: Floats) -> float:
    return math.atan2(end[1] - start[1], end[0] - start[0])


def rectangles(front_axles: Floats, rear_axles: Floats, length_m: float, width_m: float) -> Floats:
    """The corners, shaped (bodies, 4, 2), of bodies centred between their axles."""
    along = (front_axles - rear_axles)[:, :2]
    along = along / np.maximum(np.hypot(*along.T), _SAME_POINT_M)[:, None]
    across = along[:, ::-1] * (-1, 1)
    centres = (front_axles + rear_axles)[:, :2] / 2
    ahead, aside = along[:, None] * (_FRONT * length_m / 2), across[:, None] * (_LEFT * width_m / 2)
    corners: Floats = centres[:, None] + ahead + aside
    return corners


def smooth_join(start: Floats, start_rad: float, end: Floats, end_rad: float) -> Floats:
    """A line from one pose to another whose curvature never jumps: one clothoid turn, or two where one will not do."""
    chord = end - start
    turn_rad = math.remainder(end_rad - start_rad, math.tau)
    chord_rad = math.remainder(heading_of(start, end) - start_rad, math.tau)
    if max(abs(turn_rad), abs(chord_rad)) < _STRAIGHT_RAD:
        return np.array([start, end])
    if _STRAIGHT_RAD < abs(turn_rad) < 0.9 * math.pi:
        # The two tangents meet at a corner. The turn starts and ends equally far from it.
        before_m, after_m = np.linalg.solve(np.column_stack([direction(start_rad), direction(end_rad)]), chord)
        if min(before_m, after_m) > 0.1 * max(before_m, after_m):
            tangent_m = min(before_m, after_m)
            corner = start + direction(start_rad) * before_m
            turn = _turn(corner - direction(start_rad) * tangent_m, corner + direction(end_rad) * tangent_m, start_rad)
            return without_repeats(np.vstack([start, turn, end]))
    # As in a biarc with equal chords, the joint lies on the perpendicular bisector.
    end_chord_rad = math.remainder(end_rad - start_rad - chord_rad, math.tau)
    bulge_rad = (-chord_rad - end_chord_rad) / 4
    joint = start + direction(start_rad + chord_rad + bulge_rad) * float(np.hypot(*chord)) / (2 * math.cos(bulge_rad))
    joint_rad = start_rad + 2 * (chord_rad + bulge_rad)
    return without_repeats(np.vstack([_turn(start, joint, start_rad), _turn(joint, end, joint_rad)]))


def _turn(start: Floats, end: Floats, start_rad: float) -> Floats:
    """A symmetric clothoid, arc and clothoid. By its symmetry it turns by twice the angle of its chord."""
    turn_rad = 2 * math.remainder(heading_of(start, end) - start_rad, math.tau)
    middles = (np.arange(_TURN_SAMPLES) + 0.5) / _TURN_SAMPLES
    curvature = np.minimum(np.minimum(middles, 1 - middles) / _SPIRAL_SHARE, 1)
    headings = start_rad + turn_rad * (np.cumsum(curvature) - curvature / 2) / curvature.sum()
    shape = np.vstack([(0, 0), np.cumsum(np.column_stack([np.cos(headings), np.sin(headings)]), axis=0)])
    points: Floats = start + shape * np.hypot(*(end - start)) / np.hypot(*shape[-1])
    return points


def curvatures(points: Floats, at_m: Floats, reach_m: float = 2.0) -> Floats:
    """Unsigned curvature in 1/m, taken over `reach_m` to either side, so that a kink counts as the turn that it is."""
    line = extended(points[:, :2], reach_m)
    along_m = stations(line) - reach_m
    behind, here, ahead = (points_at(line, along_m, at_m + shift_m) for shift_m in (-reach_m, 0, reach_m))
    turned = np.arctan2(*(ahead - here).T[::-1]) - np.arctan2(*(here - behind).T[::-1])
    result: Floats = np.abs((turned + np.pi) % math.tau - np.pi) / reach_m
    return result

"""Finds where it is not enough for one vehicle to follow another.

Cruise control measures the gap along the lane. In a U-turn or a loop, a body reaches the one behind it although that
gap is kept. Two paths that merge may also touch a second time, far from the merge.
"""

from typing import NamedTuple, Self

import numpy as np

from roadtalk.world.conflicts.footprints import SPACING_M, Size, Stretch, Track, swept_corners
from roadtalk.world.geometry import Floats, Ints, Points, as_xy

_MOST_COMPARISONS = 100_000  # Above this, a k-d tree is quicker than comparing every two poses.
_SAMPLING_MARGIN_M = 0.1  # For what happens between two poses.


class Poses(NamedTuple):
    """The longest body of a size, at each position of a sweep."""

    size: Size
    fronts_m: Floats
    centres: Points
    facings: Points

    @classmethod
    def along(cls, track: Track, size: Size, fronts_m: Floats) -> Self:
        variants = swept_corners(track, fronts_m, size.longest_m, size)
        corners = np.concatenate(variants).view(np.complex128)[..., 0]
        along = corners[:, 0] - corners[:, 3]
        return cls(size, np.tile(fronts_m, len(variants)), corners.mean(axis=1), along / np.abs(along))


def contacts_despite_following(a: Poses, b: Poses, shift_m: float = 0.0) -> tuple[Ints, Ints]:
    """The poses of each that touch while the one behind keeps its gap. `shift_m` moves positions of `b` onto `a`."""
    margin_m = a.size.margin_m + b.size.margin_m + _SAMPLING_MARGIN_M
    diagonals_m = sum(np.hypot(own.size.longest_m, own.size.widest_m) for own in (a, b))
    # `b` keeps its gap if it is ahead of `a` by the first of these, and `a` does if it is ahead by the second.
    least_m = b.size.longest_m + a.size.least_gap_m, a.size.longest_m + b.size.least_gap_m
    middles_m = b.fronts_m + shift_m - (least_m[0] - least_m[1]) / 2
    i, j = _near_but_apart(a, b, diagonals_m / 2 + margin_m, middles_m, sum(least_m) / 2 - SPACING_M)
    if not len(i):
        return i, j
    spare_m = np.abs(middles_m[j] - a.fronts_m[i]) - sum(least_m) / 2
    # Vehicles do queue at their least gap, so the margin starts from next to nothing there.
    touching = _clearance_m(a, i, b, j) < np.minimum(spare_m / 2 + _SAMPLING_MARGIN_M, margin_m)
    return i[touching], j[touching]


def stretch_of(poses: Poses, touching: Ints) -> Stretch:
    fronts_m = poses.fronts_m[touching]
    return float(fronts_m.min()) - SPACING_M, float(fronts_m.max()) + SPACING_M


def _near_but_apart(a: Poses, b: Poses, near_m: float, positions_m: Floats, apart_m: float) -> tuple[Ints, Ints]:
    """The pairs of poses whose centres are near, although `positions_m` of `b` are apart from the fronts of `a`."""
    own, other = as_xy(a.centres - a.centres[0]), as_xy(b.centres - a.centres[0])
    if len(own) * len(other) > _MOST_COMPARISONS:
        from scipy.spatial import cKDTree

        near = cKDTree(own).sparse_distance_matrix(cKDTree(other), near_m, output_type="ndarray")
        near = near[np.abs(positions_m[near["j"]] - a.fronts_m[near["i"]]) > apart_m]
        return near["i"], near["j"]
    squares_m2 = np.subtract.outer(own[:, 0], other[:, 0]) ** 2 + np.subtract.outer(own[:, 1], other[:, 1]) ** 2
    i, j = np.divmod(np.flatnonzero(squares_m2 < near_m**2), len(other))
    apart = np.abs(positions_m[j] - a.fronts_m[i]) > apart_m
    return i[apart], j[apart]


def _clearance_m(a: Poses, i: Ints, b: Poses, j: Ints) -> Floats:
    """By the separating axis theorem. It is below zero where two bodies overlap."""
    offsets, turns = b.centres[j] - a.centres[i], b.facings[j] / a.facings[i]
    cos, sin = np.abs(turns.real), np.abs(turns.imag)
    gaps_m = []
    for own, other, local in ((a.size, b.size, offsets / a.facings[i]), (b.size, a.size, offsets / b.facings[j])):
        gaps_m.append(np.abs(local.real) - (own.longest_m + other.longest_m * cos + other.widest_m * sin) / 2)
        gaps_m.append(np.abs(local.imag) - (own.widest_m + other.longest_m * sin + other.widest_m * cos) / 2)
    clearance_m: Floats = np.max(gaps_m, axis=0)
    return clearance_m

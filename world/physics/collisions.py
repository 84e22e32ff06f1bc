"""The collision checker: oriented rectangles, swept across each step. It knows nothing of lanes or protocols."""

import math
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.spatial import cKDTree

from roadtalk.world.geometry import Floats, Ints, Points, as_xy
from roadtalk.world.vehicles import HEADROOM_M

NEAR_MISS_M = 0.5
FEW_BODIES = 48  # Up to this many, measuring every distance is quicker than building a k-d tree.
_RESOLUTION_M = 0.02  # No corner moves further than this between two of the poses that are tested.


Dimensions: TypeAlias = tuple[Floats | float, Floats | float]  # Length and width.


class Poses(NamedTuple):
    centre: Points  # x + iy
    facing: Points  # Unit vectors.


class ClosePass(NamedTuple):
    first: int
    second: int
    clearance_m: float  # The least during the step; below zero, the bodies overlapped.


def close_encounters(
    before: Poses, after: Poses, length_m: Floats, width_m: Floats, height_m: Floats
) -> list[ClosePass]:
    """Every pair of bodies that came within NEAR_MISS_M of each other while moving from `before` to `after`."""
    if len(length_m) < 2:
        return []
    radius_m = np.hypot(length_m, width_m) / 2
    moved = after.centre - before.centre
    a, b = _pairs_within_reach(after.centre, radius_m + np.abs(moved) + NEAR_MISS_M / 2)
    if not len(a):
        return []

    # Most pairs are cleared by one axis on which they are apart throughout the step.
    swing_m = radius_m * np.abs(after.facing - before.facing) * (math.pi / 2)
    offsets = np.array([before.centre[b] - before.centre[a], after.centre[b] - after.centre[a]])
    along_m, reach = _project(
        offsets, after.facing[a], after.facing[b], (length_m[a], width_m[a]), (length_m[b], width_m[b])
    )
    start_m, end_m = along_m[:, 0], along_m[:, 1]
    apart_m = (np.maximum(np.minimum(start_m, end_m), -np.maximum(start_m, end_m)) - reach).max(axis=0)
    suspect = (apart_m - swing_m[a] - swing_m[b] < NEAR_MISS_M) & (np.abs(height_m[a] - height_m[b]) < HEADROOM_M)

    encounters = []
    for i, j in sorted(zip(a[suspect].tolist(), b[suspect].tolist(), strict=True)):
        travel_m = abs(moved[j] - moved[i]) + swing_m[i] + swing_m[j]
        share = np.linspace(0.0, 1.0, math.ceil(travel_m / _RESOLUTION_M) + 2)
        offset = before.centre[j] - before.centre[i] + share * (moved[j] - moved[i])
        facing_i, facing_j = (
            before.facing[k] * np.exp(1j * share * np.angle(after.facing[k] / before.facing[k])) for k in (i, j)
        )
        sizes_m = (length_m[i], width_m[i]), (length_m[j], width_m[j])
        if (least_m := float(clearance_m(offset, facing_i, facing_j, *sizes_m).min())) < NEAR_MISS_M:
            encounters.append(ClosePass(i, j, least_m))
    return encounters


def _pairs_within_reach(centre: Points, reach_m: Floats) -> tuple[Ints, Ints]:
    """At least those pairs, lower row first, that are nearer than the sum of their reaches."""
    if len(centre) > FEW_BODIES:
        tree = cKDTree(as_xy(centre), balanced_tree=False, compact_nodes=False)
        a, b = tree.query_pairs(2 * reach_m.max(), output_type="ndarray").T
        return a, b
    a, b = _all_pairs(len(centre))
    near = np.abs(centre[a] - centre[b]) <= reach_m[a] + reach_m[b]
    return a[near], b[near]


@cache
def _all_pairs(count: int) -> tuple[Ints, Ints]:
    return np.triu_indices(count, 1)


def clearance_m(offset: Points, facing_a: Points, facing_b: Points, size_a: Dimensions, size_b: Dimensions) -> Floats:
    """The widest gap between two bodies along any of their edges; below zero if they overlap."""
    along_m, reach_m = _project(offset, facing_a, facing_b, size_a, size_b)
    result: Floats = (np.abs(along_m) - reach_m).max(axis=0)
    return result


def _project(
    offset: Points, facing_a: Points, facing_b: Points, size_a: Dimensions, size_b: Dimensions
) -> tuple[Floats, Floats]:
    """On each of the four edge directions: the offset between the centres, and how far the two bodies reach."""
    (length_a, width_a), (length_b, width_b) = size_a, size_b
    in_a, in_b, relative = offset / facing_a, offset / facing_b, facing_b / facing_a
    cos, sin = np.abs(relative.real), np.abs(relative.imag)
    reach_m = [
        length_a + length_b * cos + width_b * sin,
        width_a + length_b * sin + width_b * cos,
        length_b + length_a * cos + width_a * sin,
        width_b + length_a * sin + width_a * cos,
    ]
    return np.array([in_a.real, in_a.imag, in_b.real, in_b.imag]), np.array(reach_m) / 2

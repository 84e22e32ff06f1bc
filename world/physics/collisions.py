"""The collision checker: oriented rectangles, swept across each step. It knows nothing of lanes or protocols."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from roadtalk.world.cell_types import cells_of
from roadtalk.world.geometry import Floats, Points, as_xy
from roadtalk.world.physics.collision_screen import Sweeps

NEAR_MISS_M = 0.5
_RESOLUTION_M = 0.02  # No corner moves further than this between two of the poses that are tested.


Dimensions: TypeAlias = tuple[Floats | float, Floats | float]  # Length and width.


class Poses(NamedTuple):
    centre: Points  # x + iy
    facing: Points  # Unit vectors.


class ClosePass(NamedTuple):
    first: int
    second: int
    clearance_m: float  # The least during the step; below zero, the bodies overlapped.


class CollisionChecker:
    """Watches arrays that hold bodies' poses and sizes."""

    def __init__(self, poses: Poses, length_m: Floats, width_m: Floats, height_m: Floats) -> None:
        self.poses, self._length_m, self._width_m = poses, length_m, width_m
        self.before = Poses(poses.centre.copy(), poses.facing.copy())
        sweeps = self._sweeps = Sweeps()
        sweeps.from_centre, sweeps.from_facing = (cells_of(as_xy(points)) for points in self.before)
        sweeps.centre, sweeps.facing = (cells_of(as_xy(points)) for points in poses)
        sweeps.length_m, sweeps.width_m, sweeps.height_m = map(cells_of, (length_m, width_m, height_m))

    def begin_step(self) -> None:
        """Note the poses from which the bodies are about to move."""
        self.before.centre[:], self.before.facing[:] = self.poses

    def close_passes(self) -> list[ClosePass]:
        """Every pair of bodies that has come within NEAR_MISS_M of each other since `begin_step`."""
        passes = []
        for a, b in self._sweeps.suspects(len(self._length_m), NEAR_MISS_M):
            if (least_m := self._least_clearance_m(a, b)) < NEAR_MISS_M:
                passes.append(ClosePass(a, b, least_m))
        return passes

    def _least_clearance_m(self, a: int, b: int) -> float:
        before, after = self.before, self.poses
        start, end = before.centre[b] - before.centre[a], after.centre[b] - after.centre[a]
        travel_m = abs(end - start) + self._sweeps.swing_m(a) + self._sweeps.swing_m(b)
        share = np.linspace(0.0, 1.0, math.ceil(travel_m / _RESOLUTION_M) + 2)
        facing_a, facing_b = (
            before.facing[k] * np.exp(1j * share * np.angle(after.facing[k] / before.facing[k])) for k in (a, b)
        )
        sizes_m = (self._length_m[a], self._width_m[a]), (self._length_m[b], self._width_m[b])
        return float(clearance_m(start + share * (end - start), facing_a, facing_b, *sizes_m).min())


def clearance_m(offset: Points, facing_a: Points, facing_b: Points, size_a: Dimensions, size_b: Dimensions) -> Floats:
    """The widest gap between two bodies along any of their edges; below zero if they overlap."""
    (length_a, width_a), (length_b, width_b) = size_a, size_b
    back_a = facing_a.conj()
    in_a, in_b, relative = offset * back_a, offset * facing_b.conj(), facing_b * back_a
    cos, sin = np.abs(relative.real), np.abs(relative.imag)
    # On each of the four edge directions: the offset between the centres, less how far the two bodies reach.
    along_a_m = np.abs(in_a.real) - (length_a / 2 + length_b / 2 * cos + width_b / 2 * sin)
    across_a_m = np.abs(in_a.imag) - (width_a / 2 + length_b / 2 * sin + width_b / 2 * cos)
    along_b_m = np.abs(in_b.real) - (length_b / 2 + length_a / 2 * cos + width_a / 2 * sin)
    across_b_m = np.abs(in_b.imag) - (width_b / 2 + length_a / 2 * sin + width_a / 2 * cos)
    result: Floats = np.maximum(np.maximum(along_a_m, across_a_m), np.maximum(along_b_m, across_b_m))
    return result

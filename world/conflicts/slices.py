"""The ground that bodies cover on a lane or in a junction, cut into convex slices that are quick to compare."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import shapely
from numpy.typing import NDArray

from roadtalk.world.conflicts.footprints import Size, Track, fronts_between, hulls_of, swept_corners, turning_poses
from roadtalk.world.geometry import Bools, Floats, Ints
from roadtalk.world.vehicles import HEADROOM_M

LONG_SLICE_M = 8.0
_SHORT_SLICE_M = 2.0
_END_M = 50.0  # Slices are short this near to the end of a lane, since they decide where a trip may start.
_TURN_RAD = 0.02  # A body turns by no more than this in one slice, unless it does so between two poses.


@dataclass(frozen=True, eq=False)
class Slices:
    """Each array has a row for each slice."""

    corners: Floats  # Those of the poses at both its ends.
    fronts_m: Floats  # From and until.
    heights_m: Floats  # The lowest and the highest.

    @classmethod
    def along(cls, track: Track, size: Size, first_m: float, last_m: float) -> Self:
        """Only the longest body is swept, since it covers the ground of every shorter one."""
        fronts_m = fronts_between(first_m, last_m)
        near_an_end = np.minimum(fronts_m - first_m, last_m - fronts_m) < _END_M
        kept = fronts_m % np.where(near_an_end, _SHORT_SLICE_M, LONG_SLICE_M) == 0
        kept[[0, -1]] = True
        if track.is_straight:
            fronts_m, kept = fronts_m[kept], kept[kept]
        corners = np.hstack(swept_corners(track, fronts_m, size.longest_m, size))
        kept |= turning_poses(corners, _TURN_RAD)
        corners, fronts_m = corners[kept], fronts_m[kept]
        heights_m = np.array([track.at(fronts_m - back_m)[:, 2] for back_m in (0.0, size.longest_m)])
        heights_m = np.vstack([heights_m[:, :-1], heights_m[:, 1:]])
        return cls(
            np.hstack([corners[:-1], corners[1:]]),
            np.column_stack([fronts_m[:-1], fronts_m[1:]]),
            np.column_stack([heights_m.min(axis=0), heights_m.max(axis=0)]),
        )

    @classmethod
    def joined(cls, parts: Sequence["Slices"]) -> Self:
        columns = zip(*((part.corners, part.fronts_m, part.heights_m) for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))

    @cached_property
    def boxes(self) -> Floats:
        """The least x and y, and the greatest."""
        return np.hstack([self.corners.min(axis=1), self.corners.max(axis=1)])

    @cached_property
    def box(self) -> Floats:
        return np.concatenate([self.boxes[:, :2].min(axis=0), self.boxes[:, 2:].max(axis=0)])

    def near(self, other: "Slices") -> tuple[Ints, Ints]:
        """The pairs of slices whose boxes overlap, and which are on one level."""
        (own,), (theirs,) = _overlap(self.boxes, other.box).nonzero(), _overlap(other.boxes, self.box).nonzero()
        if len(own) * len(theirs) > 250_000:  # Two long roads side by side.
            i, j = overlapping_boxes(self.boxes[own], other.boxes[theirs])
        else:
            i, j = _overlap(self.boxes[own, None], other.boxes[theirs]).nonzero()
        i, j = own[i], theirs[j]
        (low_m, high_m), (other_low_m, other_high_m) = self.heights_m[i].T, other.heights_m[j].T
        level = np.maximum(low_m - other_high_m, other_low_m - high_m) < HEADROOM_M
        return i[level], j[level]

    def hulls(self, rows: Ints) -> NDArray[np.object_]:
        distinct, inverse = np.unique(rows, return_inverse=True)
        return hulls_of(self.corners[distinct])[inverse]


def overlapping_boxes(boxes: Floats, other_boxes: Floats) -> Ints:
    """The indices into each, as two rows."""
    tree = shapely.STRtree(np.asarray(shapely.box(*other_boxes.T)))
    return np.asarray(tree.query(np.asarray(shapely.box(*boxes.T))))


def _overlap(a: Floats, b: Floats) -> Bools:
    return (a[..., 0] <= b[..., 2]) & (b[..., 0] <= a[..., 2]) & (a[..., 1] <= b[..., 3]) & (b[..., 1] <= a[..., 3])

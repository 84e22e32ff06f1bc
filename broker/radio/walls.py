"""What buildings take from a signal: so much for each wall, and so much for each metre inside (Sommer et al. 2011)."""

from collections.abc import Sequence

import numpy as np
import shapely

from roadtalk.broker.node_state import Points
from roadtalk.broker.radio.medium import Prism
from roadtalk.broker.radio.paths import Floats, Places

_RUN = 6  # Neighbouring walls are indexed in runs of this many.
_MOST_LINES = 2048  # At once, which bounds the memory.
_NUDGE_M = 1.3e-6 + 0.7e-6j  # Takes an antenna off a wall, where it would be neither inside nor outside.


class Walls:
    def __init__(self, buildings: Sequence[Prism], wall_db: float, db_per_m: float) -> None:
        self._wall_db, self._db_per_m = wall_db, db_per_m
        self._footprints = shapely.STRtree([shapely.Polygon(rings[0], rings[1:]) for rings, _ in buildings])
        self._heights_m = np.array([height_m for _, height_m in buildings])
        runs = [
            ([ring[min(at, len(ring) - 1)] for at in range(first, first + _RUN + 1)], height_m)
            for rings, height_m in buildings
            for ring in rings
            for first in range(0, len(ring) - 1, _RUN)
        ]
        corners_m = np.array([corners for corners, _ in runs], dtype=np.float64)
        self._runs = shapely.STRtree(np.asarray(shapely.linestrings(corners_m)))
        self._corners: Points = corners_m[..., 0] + 1j * corners_m[..., 1]
        self._run_heights_m = np.array([height_m for _, height_m in runs])
        self._centres = self._corners.mean(axis=1)
        self._radii_m = np.abs(self._corners - self._centres[:, None]).max(axis=1)

    def loss_db(self, starts: Points, ends: Points, start_heights_m: Floats, end_heights_m: Floats) -> Floats:
        """Along the straight line between each pair of antennas. What is above a roof costs nothing."""
        parts = (slice(at, at + _MOST_LINES) for at in range(0, len(starts) or 1, _MOST_LINES))
        return np.concatenate(
            [
                self._loss_db(starts[p] + _NUDGE_M, ends[p] + _NUDGE_M, start_heights_m[p], end_heights_m[p])
                for p in parts
            ]
        )

    def _loss_db(self, starts: Points, ends: Points, start_heights_m: Floats, end_heights_m: Floats) -> Floats:
        # Each line is walked down from its higher end, so it is below a roof from some point on.
        rising = start_heights_m < end_heights_m
        starts, ends = np.where(rising, ends, starts), np.where(rising, starts, ends)
        top_m, drop_m = np.maximum(start_heights_m, end_heights_m), np.abs(start_heights_m - end_heights_m) + 1e-9
        length_m = np.abs(ends - starts)
        turn = (ends - starts).conjugate() / np.maximum(length_m, 1e-9)  # Lays a line along the x axis.
        ends_m = np.column_stack([starts, ends]).view(np.float64).reshape(-1, 2, 2)

        def below_from_m(line: Places, roof_m: Floats) -> Floats:
            return np.minimum(np.maximum((top_m[line] - roof_m) / drop_m[line], 0.0), 1.0) * length_m[line]

        line, run = self._runs.query(shapely.linestrings(ends_m))
        near = np.abs(((self._centres[run] - starts[line]) * turn[line]).imag) <= self._radii_m[run]
        line, run = line[near], run[near]
        corners = (self._corners[run] - starts[line, None]) * turn[line, None]
        on_left = corners.imag > 0
        row, wall = (on_left[:, :-1] != on_left[:, 1:]).nonzero()
        line, first, second = line[row], corners[row, wall], corners[row, wall + 1]
        at_m = first.real + (second.real - first.real) * first.imag / (first.imag - second.imag)
        below_m = below_from_m(line, self._run_heights_m[run[row]])

        # Entering a building adds all the rest of the line, and leaving it takes the rest off again.
        rest_m = length_m[line] - np.maximum(at_m, below_m)
        steps_db = np.where(first.imag > 0, rest_m, -rest_m) * self._db_per_m + (at_m > below_m) * self._wall_db
        loss_db = np.bincount(line, steps_db * ((at_m > 0) & (at_m < length_m[line])), len(starts)).astype(np.float64)
        points, point_of = np.unique(starts, return_inverse=True)
        indoors = self._footprints.query(shapely.points(points.real, points.imag), predicate="intersects")
        for point, building in indoors.T:
            (line,) = (point_of == point).nonzero()
            loss_db[line] += (length_m[line] - below_from_m(line, self._heights_m[building])) * self._db_per_m
        return np.maximum(loss_db, 0.0)

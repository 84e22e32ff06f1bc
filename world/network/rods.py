"""Lines as elastic rods, which bend as evenly as they can while they stay close to where they were drawn."""

from typing import TYPE_CHECKING

import numpy as np

from roadtalk.world.geometry import Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_array

SPREAD_M = 12.0  # A slight corner is spread over about this much to either side.
_ROUNDS = 8


class Rods:
    """Numbered points, and chains of them that resist bending."""

    def __init__(self) -> None:
        self.chains: list[Ints] = []
        self._points: list[Floats] = [np.empty((0, 3))]
        self._free: list[Ints] = [np.empty(0, dtype=np.int64)]
        self._count = 0

    def add(self, points: Floats, free: slice) -> Ints:
        """Returns the numbers of the points. Only those in `free` may move."""
        numbers = np.arange(self._count, self._count + len(points))
        self._points.append(points)
        self._free.append(numbers[free])
        self._count += len(points)
        return numbers

    def relaxed(self, tolerance_m: float) -> Floats:
        """All the points, at the least bending energy. A spring ties each to its place, and stiffens if it strays."""
        points, free = np.concatenate(self._points), np.concatenate(self._free)
        if not self.chains or not len(free):
            return points
        from scipy.linalg import solveh_banded
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        bending = self._bending(points, free)
        stiffness = (bending.T @ bending).tocsr()
        free = free[reverse_cuthill_mckee(stiffness[free][:, free], symmetric_mode=True)]
        forces = -(bending.T @ (bending @ points[:, :2]))[free]
        matrix = stiffness[free][:, free].tocoo()
        lower = matrix.row >= matrix.col
        bands = np.zeros((int((matrix.row - matrix.col).max(initial=0)) + 1, len(free)))
        bands[(matrix.row - matrix.col)[lower], matrix.col[lower]] = matrix.data[lower]
        diagonal, springs = bands[0].copy(), np.ones(len(free))
        for _ in range(_ROUNDS):
            bands[0] = diagonal + springs / SPREAD_M**4
            moves_m = solveh_banded(bands, forces, lower=True)
            springs = np.maximum(springs * np.clip((np.hypot(*moves_m.T) / tolerance_m) ** 4, 0.5, 30.0), 1.0)
        points[free, :2] += moves_m
        return points

    def _bending(self, points: Floats, free: Ints) -> "csr_array":
        """Takes points to the change of direction at each inner point of a chain, weighted to give the energy."""
        from scipy.sparse import csr_array

        triples = np.concatenate([np.column_stack([own[:-2], own[1:-1], own[2:]]) for own in self.chains])
        before_m, after_m = np.maximum(np.linalg.norm(np.diff(points[triples, :2], axis=1), axis=2), 1e-3).T
        moves = np.isin(triples, free)  # A step between two points that stay takes no part in the bend.
        share_m = np.maximum(before_m * moves[:, :2].any(axis=1) + after_m * moves[:, 1:].any(axis=1), 1e-3) / 2
        weights = np.column_stack([1 / before_m, -1 / before_m - 1 / after_m, 1 / after_m]) / np.sqrt(share_m)[:, None]
        rows = np.repeat(np.arange(len(triples)), 3)
        return csr_array((weights.ravel(), (rows, triples.ravel())), shape=(len(triples), len(points)))

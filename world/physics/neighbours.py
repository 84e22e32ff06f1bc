"""Finds the points near a place, in time that does not grow with the size of the fleet."""

from math import floor

import numpy as np

from roadtalk.world.cell_types import FloatCells, FloatRows, IntCells, cells_of

_FEW: int = 24  # Up to this many points, looking at each is quicker than sorting them.
_STRIP_KEY_M = 1e8  # More than the width of any map.


class Neighbours:
    """Points sorted into east-west strips, and from west to east within each."""

    _points: FloatRows
    _count: int
    _strip_m: float
    _keys: FloatCells
    _order: IntCells

    def __init__(self, points: FloatRows, count: int, strip_m: float) -> None:
        """Only the first `count` points are looked at. Searches are quickest to about `strip_m`."""
        self._points, self._count, self._strip_m = points, count, strip_m
        if count > _FEW:
            x_m, y_m = np.asarray(points)[:count].T
            keys = np.floor(y_m / strip_m) * _STRIP_KEY_M + x_m
            order = keys.argsort()
            self._keys, self._order = cells_of(keys[order]), cells_of(order)

    def within(self, x_m: float, y_m: float, range_m: float, first: int) -> list[int]:
        """The points from number `first` on that are in range of a place, in order."""
        found = []
        if self._count <= _FEW:
            for point in range(first, self._count):
                if self._is_within(point, x_m, y_m, range_m):
                    found.append(point)
            return found
        strip, last_strip = floor((y_m - range_m) / self._strip_m), floor((y_m + range_m) / self._strip_m)
        while strip <= last_strip:
            middle = strip * _STRIP_KEY_M + x_m
            at = self._first_from(middle - range_m - 1)  # A key is less exact than a position.
            while at < self._count and self._keys[at] <= middle + range_m + 1:
                if self._order[at] >= first and self._is_within(self._order[at], x_m, y_m, range_m):
                    found.append(self._order[at])
                at += 1
            strip += 1
        found.sort()
        return found

    def _is_within(self, point: int, x_m: float, y_m: float, range_m: float) -> bool:
        east_m, north_m = self._points[point, 0] - x_m, self._points[point, 1] - y_m
        return east_m * east_m + north_m * north_m <= range_m * range_m

    def _first_from(self, key: float) -> int:
        low: int = 0
        high = self._count
        while low < high:
            middle = (low + high) // 2
            if self._keys[middle] < key:
                low = middle + 1
            else:
                high = middle
        return low

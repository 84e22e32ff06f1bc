"""The channel busy ratio (CBR) over time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

SAMPLE_EVERY_US = 1_000_000
_MOST_POINTS = 120


class BusyRatioLog:
    """Keeps a point for each period. When there are too many, the period doubles."""

    def __init__(self) -> None:
        self.due_us = SAMPLE_EVERY_US  # A channel measures its load over a second.
        self._period_us = SAMPLE_EVERY_US
        self._points: dict[int, tuple[int, float, float]] = {}  # By period: the count, sum and greatest of its ratios.

    def sample(self, now_us: int, ratios: NDArray[np.float64]) -> None:
        """`ratios` has one for each node with a radio."""
        self.due_us = (now_us // SAMPLE_EVERY_US + 1) * SAMPLE_EVERY_US
        if len(ratios):
            self._add(now_us // self._period_us, len(ratios), float(ratios.sum()), float(ratios.max()))
        while len(self._points) > _MOST_POINTS:
            points, self._points, self._period_us = self._points, {}, 2 * self._period_us
            for number, point in points.items():
                self._add(number // 2, *point)

    def figures(self) -> dict[str, Any]:
        counts, sums, greatest = np.reshape(list(self._points.values()), (-1, 3)).T
        return {
            "mean": round(float(sums.sum() / counts.sum()), 4) if self._points else None,
            "max": round(float(greatest.max()), 4) if self._points else None,
            "time_s": [number * self._period_us / 1e6 for number in self._points],
            "mean_by_time": (sums / counts).round(4).tolist(),
            "max_by_time": greatest.round(4).tolist(),
        }

    def _add(self, number: int, count: int, total: float, greatest: float) -> None:
        before = self._points.get(number, (0, 0.0, 0.0))
        self._points[number] = before[0] + count, before[1] + total, max(before[2], greatest)

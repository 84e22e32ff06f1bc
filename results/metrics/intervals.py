"""Two-sided 95% confidence intervals over the runs of an experiment."""

import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

from scipy.special import betaincinv, stdtrit

_TAIL = 0.025


class Estimate(NamedTuple):
    mean: float | None
    low: float | None = None
    high: float | None = None


def of_mean(values: Sequence[float], least: float = -math.inf) -> Estimate:
    """Student's t. One value gives no interval. `least` is what the quantity cannot fall below."""
    if len(values) < 2:
        return Estimate(values[0] if values else None)
    mean, count = statistics.fmean(values), len(values)
    half = float(stdtrit(count - 1, 1 - _TAIL)) * statistics.stdev(values) / math.sqrt(count)
    return Estimate(mean, max(mean - half, least), mean + half)


def of_share(hits: int, count: int) -> Estimate:
    """Clopper and Pearson's exact interval, which stays honest at no hits: none in 5 runs still allows 52%."""
    if not count:
        return Estimate(None)
    low = float(betaincinv(hits, count - hits + 1, _TAIL)) if hits else 0.0
    high = float(betaincinv(hits + 1, count - hits, 1 - _TAIL)) if hits < count else 1.0
    return Estimate(hits / count, low, high)

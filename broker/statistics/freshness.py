"""Gaps between receptions and age of information.

A *stream* is the broadcasts of one type from one node to one nearby receiver. It ends when nothing has been sent on it
for `PAUSE_US`, because the two parted or the sender fell silent. A pause is thus not taken for a loss.
"""

from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

Ints: TypeAlias = NDArray[np.int64]

PAUSE_US = 5_000_000
LOST = -1
_LONGEST_GAP_MS = 120_000  # Longer ones count as this long, which bounds the histogram.
_MOST_POINTS = 40
_APART_US = 2**40  # Longer than any run.


class Attempts(NamedTuple):
    """Broadcasts at receivers, with those of each stream in the order sent."""

    stream: Ints
    tried_us: Ints  # When it was sent.
    sent_us: Ints  # The same, except in a row that stands for a stream so far: that has its last delivery here...
    arrived_us: Ints  # ...and here. LOST if there is none.
    band: Ints  # Of distance.

    def select(self, which: NDArray[Any]) -> Self:
        return type(self)(*(column[which] for column in self))


class Freshness:
    def __init__(self, bands: int) -> None:
        self._open = Attempts(*np.empty((len(Attempts._fields), 0), np.int64))  # A row for each stream that may go on.
        self._gaps = np.zeros(0, np.int64)  # How many of each length in milliseconds.
        self._age_us2, self._watched_us = np.zeros(bands), np.zeros(bands)  # The integral of age, and its span.

    def add(self, batches: list[Attempts], now_us: int) -> None:
        """With a `now_us` far in the future, every stream ends."""
        rows = Attempts(*map(np.concatenate, zip(self._open, *batches, strict=True)))
        if not len(rows.stream):
            return
        rows = rows.select(rows.stream.argsort(kind="stable"))
        ends = np.append((np.diff(rows.stream) != 0) | (np.diff(rows.tried_us) > PAUSE_US), True)
        number = ends.cumsum() - ends  # Of each row's stream.
        news = _bringing_news(rows.arrived_us, number)
        follows = np.diff(number[news]) == 0
        before, after = news[:-1][follows], news[1:][follows]
        self._count_gaps(rows.arrived_us[after] - rows.arrived_us[before])
        self._count_age(rows.sent_us[before], rows.arrived_us[before], rows.arrived_us[after], rows.band[after])

        last, newest = rows.select(ends), news[np.append(~follows, True)[: len(news)]]
        last.arrived_us[:] = LOST
        last.sent_us[number[newest]], last.arrived_us[number[newest]] = rows.sent_us[newest], rows.arrived_us[newest]
        over = last.tried_us < now_us - PAUSE_US
        # A stream that ends in losses has no last gap, but its information aged until the last attempt.
        faded = last.select(over & (last.arrived_us != LOST) & (last.tried_us > last.arrived_us))
        self._count_age(faded.sent_us, faded.arrived_us, faded.tried_us, faded.band)
        self._open = last.select(~over)

    def gap_figures(self) -> dict[str, Any]:
        (gaps_ms,) = self._gaps.nonzero()
        if not len(gaps_ms):
            return {**dict.fromkeys(("p50", "p99", "mean", "max")), "gap_ms": [], "share_longer": []}
        counts = self._gaps[gaps_ms]
        within = counts.cumsum() / counts.sum()
        p50_ms, p99_ms = gaps_ms[within.searchsorted([0.5, 0.99])].tolist()
        # Spread evenly over a logarithmic axis of shares, on which the rare long gaps can be seen.
        shown = np.unique(within.searchsorted(1 - np.geomspace(1, 0.5 / counts.sum(), _MOST_POINTS)))
        return {
            "p50": p50_ms,
            "p99": p99_ms,
            "mean": round(float(np.average(gaps_ms, weights=counts)), 3),
            "max": int(gaps_ms[-1]),
            "gap_ms": gaps_ms[shown].tolist(),
            "share_longer": [float(f"{1 - share:.3g}") for share in within[shown]],
        }

    def age_figures(self, middles_m: NDArray[np.float64]) -> dict[str, Any]:
        (bands,), watched_us = self._watched_us.nonzero(), self._watched_us.sum()
        return {
            "mean": round(float(self._age_us2.sum() / watched_us) / 1000, 3) if watched_us else None,
            "distance_m": middles_m[bands].tolist(),
            "by_distance": (self._age_us2[bands] / self._watched_us[bands] / 1000).round(3).tolist(),
        }

    def _count_gaps(self, gaps_us: Ints) -> None:
        counts = np.bincount(np.minimum((gaps_us + 500) // 1000, _LONGEST_GAP_MS), minlength=len(self._gaps))
        counts[: len(self._gaps)] += self._gaps
        self._gaps = counts

    def _count_age(self, sent_us: Ints, from_us: Ints, until_us: Ints, band: Ints) -> None:
        """The age rises evenly while the newest message is the one of `sent_us`."""
        span_us, mean_us = until_us - from_us, (from_us + until_us) / 2 - sent_us
        self._age_us2 += np.bincount(band, span_us * mean_us, len(self._age_us2))
        self._watched_us += np.bincount(band, span_us, len(self._watched_us))


def _bringing_news(arrived_us: Ints, stream_number: Ints) -> NDArray[np.intp]:
    """The rows that arrived, and that no later message of their stream overtook."""
    (delivered,) = (arrived_us != LOST).nonzero()
    order_us = arrived_us[delivered] + stream_number[delivered] * _APART_US
    return delivered[order_us == np.minimum.accumulate(order_us[::-1])[::-1]]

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
_EXPONENTS = np.linspace(0, 1, 40)  # One for each point of the curve of gaps.
_APART_US = 2**40  # Longer than any run.


class Attempts(NamedTuple):
    """Broadcasts at receivers, with those of each stream in the order sent."""

    stream: Ints
    tried_us: Ints  # When it was sent.
    sent_us: Ints  # The same, except in a row that stands for a stream so far: that has its last delivery here...
    arrived_us: Ints  # ...and here. LOST if there is none.
    band: Ints  # Of distance.

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)) if parts else np.empty((5, 0), np.int64))

    def select(self, which: NDArray[Any]) -> Self:
        return type(self)(*(column[which] for column in self))


class Freshness:
    def __init__(self, bands: int) -> None:
        self._open = Attempts.joined([])  # A row for each stream that may go on.
        self._gaps = np.zeros(0, np.int64)  # How many of each length in milliseconds.
        self._age_us2, self._watched_us = np.zeros(bands), np.zeros(bands)  # The integral of age, and its span.

    def add(self, attempts: Attempts, now_us: int) -> None:
        """With a `now_us` far in the future, every stream ends."""
        rows = Attempts.joined([self._open, attempts])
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

        last, newest = rows.select(ends.nonzero()[0]), news[np.append(~follows, True)[: len(news)]]
        last.arrived_us[:] = LOST
        last.sent_us[number[newest]], last.arrived_us[number[newest]] = rows.sent_us[newest], rows.arrived_us[newest]
        over = last.tried_us < now_us - PAUSE_US
        # A stream that ends in losses has no last gap, but its information aged until the last attempt.
        faded = last.select(over & (last.arrived_us != LOST) & (last.tried_us > last.arrived_us))
        self._count_age(faded.sent_us, faded.arrived_us, faded.tried_us, faded.band)
        self._open = last.select(~over)

    @property
    def gap_count(self) -> int:
        return int(self._gaps.sum())

    @property
    def mean_age_ms(self) -> float | None:
        watched_us = self._watched_us.sum()
        return round(float(self._age_us2.sum() / watched_us) / 1000, 3) if watched_us else None

    def gap_figures(self) -> dict[str, float | None]:
        (gaps_ms,) = self._gaps.nonzero()
        if not len(gaps_ms):
            return dict.fromkeys(("p50", "p99", "mean", "max"))
        counts = self._gaps[gaps_ms]
        p50_ms, p99_ms = gaps_ms[(counts.cumsum() / counts.sum()).searchsorted([0.5, 0.99])].tolist()
        mean_ms = round(float(gaps_ms @ counts / counts.sum()), 3)
        return {"p50": p50_ms, "p99": p99_ms, "mean": mean_ms, "max": int(gaps_ms[-1])}

    def gap_curve(self) -> dict[str, list[float]]:
        """Its points are spread evenly over a logarithmic axis of shares, on which the rare long gaps can be seen."""
        (gaps_ms,), count = self._gaps.nonzero(), self.gap_count
        if not count:
            return {"gap_ms": [], "share_longer": []}
        within = self._gaps[gaps_ms].cumsum() / count
        shown = sorted(set(within.searchsorted(1 - (0.5 / count) ** _EXPONENTS).tolist()))
        return {"gap_ms": gaps_ms[shown].tolist(), "share_longer": [float(f"{1 - own:.3g}") for own in within[shown]]}

    def age_curve(self, middles_m: NDArray[np.float64]) -> dict[str, list[float]]:
        (bands,) = self._watched_us.nonzero()
        ages_ms = self._age_us2[bands] / self._watched_us[bands] / 1000
        return {"distance_m": middles_m[bands].tolist(), "by_distance": ages_ms.round(3).tolist()}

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
    news: NDArray[np.intp] = delivered[order_us == np.minimum.accumulate(order_us[::-1])[::-1]]
    return news

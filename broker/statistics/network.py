"""The summary's `network`: delivery against distance, gaps between receptions, age of information and busy ratio.

Rounds are only noted as they pass, and worked through many at a time. A small run therefore pays once, at its end, and
a large one keeps no more than a batch.
"""

from collections.abc import Sequence
from itertools import groupby
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from roadtalk.broker.fates import ARRIVES
from roadtalk.broker.ipc_frames import NEVER_US
from roadtalk.broker.node_state import Outgoing, Points
from roadtalk.broker.node_table import NodeColumns, NodeTable, Pairs
from roadtalk.broker.statistics.busy_ratio import BusyRatioLog
from roadtalk.broker.statistics.freshness import LOST, Attempts, Freshness, Ints

BAND_M = 25
NEAR_M = 200  # Gaps, age and the overall delivery ratio are for nodes this near each other.
_BANDS, _NEAR_BANDS = 1000 // BAND_M, NEAR_M // BAND_M
_MIDDLES_M = (np.arange(_BANDS) + 0.5) * BAND_M
_CAM = "Cam"
_BATCH_RECEPTIONS = 200_000
_RECEPTIONS_A_FRAME = 20  # What keeping a frame weighs, so that a batch is bounded even if nobody hears it.
_PAIRS_AT_ONCE = 30_000  # Their arrays stay in the processor's cache.


class _Round(NamedTuple):
    now_us: int
    nodes: NodeColumns
    points: Points
    senders: NDArray[np.intp]
    types: list[str]
    pairs: Pairs
    fates: NDArray[np.uint8]
    delays_us: Ints
    dead: list[int]  # By place.


class NetworkStatistics:
    def __init__(self) -> None:
        self.busy_ratio = BusyRatioLog()
        # By band of distance. The last is for all beyond.
        self._attempts, self._delivered = np.zeros((2, _BANDS + 1), np.int64)
        self._rounds: list[_Round] = []
        self._unicasts: list[tuple[float, bool]] = []
        self._waiting = 0
        self._types: dict[str, int] = {}  # Of broadcast, numbered from 0.
        self._freshness: list[Freshness] = []  # By those numbers.

    def broadcasts(
        self,
        now_us: int,
        table: NodeTable,
        points: Points,
        frames: Sequence[Outgoing],
        senders: NDArray[np.intp],
        outcomes: tuple[Pairs, NDArray[np.uint8], Ints],
    ) -> None:
        """The arrays are kept for a while, and must not change."""
        if len(points) == 1:  # Nobody could hear it.
            return
        types, dead = [frame.send.type for frame in frames], [node.place for node in table.dead]
        self._rounds.append(_Round(now_us, table.columns, points, senders, types, *outcomes, dead))
        self._waiting += len(outcomes[1]) + len(points) + _RECEPTIONS_A_FRAME * len(frames)
        if self._waiting > _BATCH_RECEPTIONS:
            self._count_broadcasts(now_us)

    def unicast(self, distance_m: float, delivered: bool) -> None:
        self._unicasts.append((distance_m, delivered))
        if len(self._unicasts) > _BATCH_RECEPTIONS // _RECEPTIONS_A_FRAME:
            self._count_unicasts()

    def figures(self, median_range_m: float | None) -> dict[str, Any]:
        """Once, at the end of the run."""
        self._count_broadcasts(NEVER_US)
        self._count_unicasts()
        (bands,), near = self._attempts[:_BANDS].nonzero(), int(self._attempts[:_NEAR_BANDS].sum())
        return {
            "near_m": NEAR_M,
            "median_range_m": median_range_m and round(median_range_m, 1),
            "pdr": round(int(self._delivered[:_NEAR_BANDS].sum()) / near, 4) if near else None,
            "pdr_by_distance": {
                "distance_m": _MIDDLES_M[bands].tolist(),
                "pdr": (self._delivered[bands] / self._attempts[bands]).round(4).tolist(),
                "attempts": self._attempts[bands].tolist(),
            },
            **self._freshness_figures(),
            "cbr": self.busy_ratio.figures(),
        }

    def _freshness_figures(self) -> dict[str, Any]:
        """Types that are sent at different rates are not pooled. The field's figures are those of CAMs."""
        by_type = {name: own for name, own in sorted(zip(self._types, self._freshness, strict=True)) if own.mean_age_ms}
        beacon = _CAM if _CAM in by_type else max(by_type, key=lambda name: by_type[name].gap_count, default=None)
        shown = by_type[beacon] if beacon else Freshness(_NEAR_BANDS)
        return {
            "beacon_type": beacon,
            "inter_packet_gap_ms": shown.gap_figures() | shown.gap_curve(),
            "age_ms": {"mean": shown.mean_age_ms, **shown.age_curve(_MIDDLES_M)},
            "by_type": {
                name: {"inter_packet_gap_ms": own.gap_figures(), "age_ms": {"mean": own.mean_age_ms}}
                for name, own in by_type.items()
            },
        }

    def _count_unicasts(self) -> None:
        if self._unicasts:
            distances_m, delivered = np.array(self._unicasts).T
            self._attempts += _count_by_band(_band_of(distances_m))
            self._delivered += _count_by_band(_band_of(distances_m[delivered > 0]))
            self._unicasts = []

    def _count_broadcasts(self, now_us: int) -> None:
        alike = (list(rounds) for _, rounds in groupby(self._rounds, attrgetter("nodes", "dead")))
        parts = [self._count_rounds(rounds) for rounds in alike]
        attempts = Attempts.joined([own for own, _ in parts])
        types = np.concatenate([np.empty(0, np.int64), *(own for _, own in parts)])
        self._freshness += [Freshness(_NEAR_BANDS) for _ in range(len(self._types) - len(self._freshness))]
        for number, freshness in enumerate(self._freshness):
            freshness.add(attempts if len(self._types) == 1 else attempts.select(types == number), now_us)
        self._rounds, self._waiting = [], 0

    def _count_rounds(self, rounds: list[_Round]) -> tuple[Attempts, Ints]:
        """Of rounds with the same nodes. Returns what was tried between nodes near each other, and its types."""
        times_us, (nodes, *_), points, senders_by_round, types, pairs, fates, delays_us, (dead, *_) = zip(
            *rounds, strict=True
        )
        sizes = np.array([len(own) for own in senders_by_round])
        round_of, senders = np.arange(len(rounds)).repeat(sizes), np.concatenate(senders_by_round)
        self._count_audience(np.array(points), round_of, senders, nodes.has_radio)

        frame_of, receivers, distances_m = map(np.concatenate, zip(*pairs, strict=True))
        frame_of += (sizes.cumsum() - sizes).repeat([len(own) for own in fates])
        arrives, band = np.concatenate(fates) == ARRIVES, _band_of(distances_m)
        if dead:
            arrives &= ~np.isin(receivers, dead)
        first_copy = np.ones(len(band), np.bool_)  # A fault may duplicate a reception.
        first_copy[1:] = (receivers[1:] != receivers[:-1]) | (frame_of[1:] != frame_of[:-1])
        self._delivered += _count_by_band(band[arrives & first_copy])

        (near,) = (first_copy & (band < _NEAR_BANDS)).nonzero()
        type_numbers = [self._types.setdefault(name, len(self._types)) for own in types for name in own]
        frame_of = frame_of[near]
        sent_us = np.array(times_us)[round_of][frame_of]
        arrived_us = np.where(arrives[near], sent_us + np.concatenate(delays_us)[near], LOST)
        stream = (nodes.numbers[senders] << 32)[frame_of] | nodes.numbers[receivers[near]]
        return Attempts(stream, sent_us, sent_us, arrived_us, band[near]), np.array(type_numbers)[frame_of]

    def _count_audience(
        self, points: Points, round_of: Ints, senders: NDArray[np.intp], has_radio: NDArray[np.bool_]
    ) -> None:
        """Every other node with a radio counts, however far beyond the sender's range it is."""
        own, others = points[round_of, senders, None], points[:, has_radio]
        x_m, y_m, at_once = others.real.copy(), others.imag.copy(), _PAIRS_AT_ONCE // others.shape[1] + 1
        for first in range(0, len(senders), at_once):
            some = slice(first, first + at_once)
            squares_m2 = (x_m[round_of[some]] - own[some].real) ** 2 + (y_m[round_of[some]] - own[some].imag) ** 2
            self._attempts += _count_by_band(_band_of(np.sqrt(squares_m2[squares_m2 < (_BANDS * BAND_M) ** 2])))
        self._attempts[0] -= len(senders)  # Each sender was 0 m from itself.


def _band_of(distances_m: NDArray[np.float64]) -> Ints:
    bands: Ints = np.minimum((distances_m / BAND_M).astype(np.int64), _BANDS)
    return bands


def _count_by_band(bands: Ints) -> Ints:
    return np.bincount(bands, minlength=_BANDS + 1)

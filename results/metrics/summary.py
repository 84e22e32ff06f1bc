"""Turns a run's records into its summary."""

import math
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from roadtalk.results.journal.broadcasts import Broadcasts
from roadtalk.results.journal.records import Ending, Event, Heard, Sent, TripRecord
from roadtalk.results.metrics.safety import SafetyFigures

_LATENCY_BIN_US = 100


class _Spread:
    """The least, mean and greatest of values that are not kept."""

    def __init__(self) -> None:
        self.count, self._sum, self._least, self._most = 0, 0.0, math.inf, -math.inf

    def add(self, value: float) -> None:
        self.count, self._sum = self.count + 1, self._sum + value
        self._least, self._most = min(self._least, value), max(self._most, value)

    def figures(self) -> dict[str, float | None]:
        if not self.count:
            return dict.fromkeys(("min", "mean", "max"))
        return {"min": _rounded(self._least), "mean": _rounded(self._sum / self.count), "max": _rounded(self._most)}


class _Traffic:
    """Running figures on some trips. Of each it keeps only the delay, since a percentile needs them all."""

    def __init__(self, warmup_s: float) -> None:
        self._warmup_s = warmup_s
        self._statuses: Counter[str] = Counter()
        self._delays_s = array("d")
        self._delay_s, self._trip_s, self._speed_mps = _Spread(), _Spread(), _Spread()
        self.crashed = self._passed = self._emergency_brakes = 0
        self._max_accel_mps2 = self._max_decel_mps2 = 0.0

    def add(self, trip: TripRecord) -> None:
        arrived = trip.status == "arrived"
        self._statuses[trip.status] += 1
        self._passed += arrived and trip.end_s >= self._warmup_s
        self.crashed += trip.collisions > 0
        self._emergency_brakes += trip.emergency_brakes
        self._max_accel_mps2 = max(self._max_accel_mps2, trip.max_accel_mps2)
        self._max_decel_mps2 = max(self._max_decel_mps2, trip.max_decel_mps2)
        if trip.depart_s < self._warmup_s:
            return
        self._delays_s.append(trip.delay_s)
        self._delay_s.add(trip.delay_s)
        if arrived:
            self._trip_s.add(trip.trip_s)
            if (speed_mps := trip.mean_speed_mps) is not None:
                self._speed_mps.add(speed_mps)

    def figures(self, sim_s: float) -> dict[str, Any]:
        delay_s, measured_s = self._delay_s.figures(), sim_s - self._warmup_s
        p95_s = _rounded(float(np.percentile(self._delays_s, 95))) if self._delays_s else None
        return {
            "vehicles": {
                "demanded": self._statuses.total(),
                **{status: self._statuses[status] for status in ("arrived", "towed", "on_road", "waiting")},
            },
            "emergency_brakes": self._emergency_brakes,
            "delay_s": {"mean": delay_s["mean"], "p95": p95_s, "max": delay_s["max"], "min": delay_s["min"]},
            "trip_s": self._trip_s.figures(),
            "throughput_vph": _rounded(self._passed * 3600 / measured_s if measured_s > 0 else 0.0),
            "mean_speed_mps": self._speed_mps.figures()["mean"],
            "max_accel_mps2": _rounded(self._max_accel_mps2),
            "max_decel_mps2": _rounded(self._max_decel_mps2),
        }


class Metrics:
    def __init__(self, warmup_s: float) -> None:
        self._warmup_s = warmup_s
        self._traffic = _Traffic(warmup_s)
        self._by_entry_lane: dict[str, tuple[str, _Traffic]] = {}  # Each with its entry.
        self._by_lane_protocol: dict[str, _Traffic] = defaultdict(lambda: _Traffic(warmup_s))
        self._by_driver: dict[str, _Traffic] = defaultdict(lambda: _Traffic(warmup_s))
        self._measures: dict[str, _Spread] = defaultdict(_Spread)
        self._vehicle_s = 0.0
        self.counts: Counter[str] = Counter()
        self.wakeups = 0
        self.safety = SafetyFigures()
        self._events: Counter[str] = Counter()
        self._rerouted: set[str] = set()
        self._by_type: Counter[str] = Counter()
        self._fates: Counter[str] = Counter()
        self._latencies: Counter[int] = Counter()

    def event(self, event: Event) -> None:
        self._events[event.kind] += 1
        if event.kind == "reroute":
            self._rerouted.add(event.node)

    def trip(self, trip: TripRecord) -> None:
        if trip.entry_lane not in self._by_entry_lane:
            self._by_entry_lane[trip.entry_lane] = trip.entry, _Traffic(self._warmup_s)
        self._by_entry_lane[trip.entry_lane][1].add(trip)
        self._by_driver[trip.driver].add(trip)
        if not trip.human:
            self._by_lane_protocol[trip.lane_protocol].add(trip)
        self._traffic.add(trip)
        self._vehicle_s += trip.on_road_s

    def measure(self, name: str, value: float) -> None:
        self._measures[name].add(value)

    def radio(self, sent: Iterable[Sent], heard: Sequence[Heard]) -> None:
        self._by_type.update([message.type for message in sent])
        self._fates.update([reception.fate for reception in heard])
        latencies_us = np.array([each.latency_us for each in heard if each.latency_us is not None], dtype=np.int64)
        self._count_latencies(latencies_us)

    def broadcasts(self, receptions: Broadcasts) -> None:
        self._fates.update(receptions.count_by_fate())
        latencies_us = receptions.table().latency_us
        self._count_latencies(latencies_us[latencies_us >= 0])

    def _count_latencies(self, latencies_us: NDArray[np.int64]) -> None:
        bins, counts = np.unique(np.rint(latencies_us / _LATENCY_BIN_US).astype(np.int64), return_counts=True)
        self._latencies.update(dict(zip(bins.tolist(), counts.tolist(), strict=True)))

    def verdict(self, ending: Ending) -> str:
        if self._events["collision"]:
            return "collision"
        return {"drained": "ok", "deadlock": "deadlock"}.get(ending, "unfinished")

    def summary(self, sim_s: float) -> dict[str, Any]:
        return {
            "vehicle_s": _rounded(self._vehicle_s),
            "wakeups": self.wakeups,
            "collisions": self._events["collision"],
            "near_misses": self._events["near_miss"],
            "rerouted": len(self._rerouted),
            **self.safety.summary(self._events["guard"]),
            **self._traffic.figures(sim_s),
            "by_entry_lane": {
                lane: {"entry": entry, **traffic.figures(sim_s)}
                for lane, (entry, traffic) in sorted(self._by_entry_lane.items())
            },
            **self._mix(sim_s),
            "messages": {
                "sent": self._by_type.total(),
                "delivered": self._fates["delivered"],
                "dropped": {fate: count for fate, count in sorted(self._fates.items()) if fate != "delivered"},
                "by_type": dict(sorted(self._by_type.items())),
                "latency_ms": {"p50": self._latency_ms(0.5), "p99": self._latency_ms(0.99)},
            },
            "counts": dict(sorted(self.counts.items())),
            "measures": {name: {**own.figures(), "samples": own.count} for name, own in sorted(self._measures.items())},
        }

    def _mix(self, sim_s: float) -> dict[str, Any]:
        """Only for a run that mixes lane protocols, or has human drivers."""
        mixes = {"by_lane_protocol": self._by_lane_protocol} if len(self._by_lane_protocol) > 1 else {}
        if "human" in self._by_driver:
            mixes["by_driver"] = self._by_driver
        return {
            key: {name: {"crashed": own.crashed, **own.figures(sim_s)} for name, own in sorted(groups.items())}
            for key, groups in mixes.items()
        }

    def _latency_ms(self, share: float) -> float | None:
        needed = share * self._latencies.total()
        for index, count in sorted(self._latencies.items()):
            needed -= count
            if needed <= 0:
                return _rounded(index * _LATENCY_BIN_US / 1000)
        return None


def _rounded(value: float) -> float:
    return round(float(value), 3) + 0.0  # Adding zero turns -0.0 into 0.0.

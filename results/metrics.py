"""Turns a run's records into its summary."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from roadtalk.results.records import Ending, Event, Heard, Sent, TripRecord

_LATENCY_BIN_US = 100


class Metrics:
    def __init__(self, warmup_s: float) -> None:
        self._warmup_s = warmup_s
        self.trips: list[TripRecord] = []
        self.counts: Counter[str] = Counter()
        self.wakeups = 0
        self._events: Counter[str] = Counter()
        self._by_type: Counter[str] = Counter()
        self._fates: Counter[str] = Counter()
        self._latencies: Counter[int] = Counter()

    def event(self, event: Event) -> None:
        self._events[event.kind] += 1

    def radio(self, sent: Iterable[Sent], heard: Sequence[Heard]) -> None:
        self._by_type.update([message.type for message in sent])
        self._fates.update([reception.fate for reception in heard])
        self._latencies.update([round(h.latency_us / _LATENCY_BIN_US) for h in heard if h.latency_us is not None])

    def verdict(self, ending: Ending) -> str:
        if self._events["collision"]:
            return "collision"
        return {"drained": "ok", "deadlock": "deadlock"}.get(ending, "unfinished")

    def summary(self, sim_s: float) -> dict[str, Any]:
        trips, by_entry = self.trips, defaultdict(list)
        for trip in trips:
            by_entry[trip.entry_lane].append(trip)
        return {
            "vehicle_s": _rounded(sum(trip.on_road_s for trip in trips)),
            "wakeups": self.wakeups,
            "collisions": self._events["collision"],
            "near_misses": self._events["near_miss"],
            **self._traffic(trips, sim_s),
            "by_entry_lane": {
                lane: {"entry": own[0].entry, **self._traffic(own, sim_s)} for lane, own in sorted(by_entry.items())
            },
            "messages": {
                "sent": self._by_type.total(),
                "delivered": self._fates["delivered"],
                "dropped": {fate: count for fate, count in sorted(self._fates.items()) if fate != "delivered"},
                "by_type": dict(sorted(self._by_type.items())),
                "latency_ms": {"p50": self._latency_ms(0.5), "p99": self._latency_ms(0.99)},
            },
            "counts": dict(sorted(self.counts.items())),
        }

    def _traffic(self, trips: list[TripRecord], sim_s: float) -> dict[str, Any]:
        statuses = Counter(trip.status for trip in trips)
        measured = [trip for trip in trips if trip.depart_s >= self._warmup_s]
        arrived = [trip for trip in measured if trip.status == "arrived"]
        delays_s, trips_s = [trip.delay_s for trip in measured], [trip.trip_s for trip in arrived]
        speeds_mps = [speed for trip in arrived if (speed := trip.mean_speed_mps) is not None]
        passed = sum(trip.status == "arrived" and trip.end_s >= self._warmup_s for trip in trips)
        return {
            "vehicles": {
                "demanded": len(trips),
                **{status: statuses[status] for status in ("arrived", "towed", "on_road", "waiting")},
            },
            "emergency_brakes": sum(trip.emergency_brakes for trip in trips),
            "delay_s": {
                "mean": _mean(delays_s),
                "p95": _percentile(delays_s, 95),
                "max": _percentile(delays_s, 100),
                "min": _percentile(delays_s, 0),
            },
            "trip_s": {"min": _percentile(trips_s, 0), "mean": _mean(trips_s), "max": _percentile(trips_s, 100)},
            "throughput_vph": _rounded(passed * 3600 / (sim_s - self._warmup_s) if sim_s > self._warmup_s else 0.0),
            "mean_speed_mps": _mean(speeds_mps),
            "max_accel_mps2": _rounded(max((trip.max_accel_mps2 for trip in trips), default=0.0)),
            "max_decel_mps2": _rounded(max((trip.max_decel_mps2 for trip in trips), default=0.0)),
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


def _mean(values: list[float]) -> float | None:
    return _rounded(sum(values) / len(values)) if values else None


def _percentile(values: list[float], percent: float) -> float | None:
    return _rounded(float(np.percentile(values, percent))) if values else None

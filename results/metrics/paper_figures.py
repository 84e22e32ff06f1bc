"""Figures about a run's vehicles that papers report and the summary does not hold."""

from collections.abc import Sequence
from itertools import accumulate
from statistics import fmean
from typing import Any

from roadtalk.results.journal.records import TripRecord


def trip_figures(trips: Sequence[TripRecord]) -> dict[str, Any]:
    """Times are those on the road, without any wait to enter it."""
    arrived = [trip for trip in trips if trip.status == "arrived"]
    times_s = [trip.on_road_s for trip in arrived]
    comings = [(trip.entered_s, 1) for trip in trips if trip.entered_s is not None]
    goings = [(trip.end_s, -1) for trip in trips if trip.status in ("arrived", "towed")]
    return {
        "crashed": sum(trip.collisions > 0 for trip in trips),
        "most_on_road": max(accumulate(change for _, change in sorted(comings + goings)), default=0),
        "on_road_s": {"min": min(times_s), "mean": fmean(times_s), "max": max(times_s)} if arrived else None,
    }

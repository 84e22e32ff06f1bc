"""Writes tables as CSV that is safe to open in a spreadsheet."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from roadtalk.results.records import TripRecord

VEHICLES = "vehicles.csv"
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_VEHICLE_COLUMNS = (
    "vehicle",
    "type",
    "entry",
    "entry_lane",
    "exit",
    "status",
    "depart_s",
    "entered_s",
    "end_s",
    "trip_s",
    "alone_s",
    "delay_s",
    "distance_m",
    "mean_speed_mps",
    "max_accel_mps2",
    "max_decel_mps2",
    "emergency_brakes",
    "lane_changes",
    "collisions",
    "near_misses",
    "min_speed_mps",
    "max_speed_mps",
    "final_speed_mps",
    "final_x_m",
    "final_y_m",
)


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Yields a path to write to. The file appears under its own name only once it is whole."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with whole_file(path) as partial, partial.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(as_text, columns))
        writer.writerows([as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)


def as_text(cell: str) -> str:
    """A spreadsheet would run a cell that starts like a formula; an apostrophe keeps it text."""
    return f"'{cell}" if cell.startswith(_FORMULA_STARTS) else cell


def write_vehicles(folder: Path, trips: Iterable[TripRecord]) -> None:
    rows = (
        [round(cell, 3) + 0.0 if isinstance(cell := getattr(trip, name), float) else cell for name in _VEHICLE_COLUMNS]
        for trip in sorted(trips, key=lambda trip: trip.depart_s)
    )
    write_csv(folder / VEHICLES, _VEHICLE_COLUMNS, rows)

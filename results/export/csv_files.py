"""Writes tables as CSV that is safe to open in a spreadsheet."""

import csv
import tempfile
from array import array
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import msgspec
import numpy as np

from roadtalk.results.journal.records import TripRecord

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
    "lane_protocol",
    "driver",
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


class VehicleTable:
    """Its rows come as vehicles arrive and go out in order of departure. In between they wait on disk."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / VEHICLES
        self._spool = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115 - `write` closes it
        self._departs_s = array("d")
        self._offsets = array("q", [0])

    def add(self, trip: TripRecord) -> None:
        self._departs_s.append(trip.depart_s)
        self._offsets.append(self._offsets[-1] + self._spool.write(msgspec.msgpack.encode(trip)))

    def write(self) -> None:
        with self._spool:
            write_csv(self._path, _VEHICLE_COLUMNS, map(self._row, np.argsort(self._departs_s, kind="stable")))

    def _row(self, number: int) -> list[object]:
        self._spool.seek(start := self._offsets[number])
        return vehicle_row(msgspec.msgpack.decode(self._spool.read(self._offsets[number + 1] - start), type=TripRecord))


def vehicle_row(trip: TripRecord) -> list[object]:
    cells = (getattr(trip, name) for name in _VEHICLE_COLUMNS)
    return [round(cell, 3) + 0.0 if isinstance(cell, float) else cell for cell in cells]


def vehicle_column_types() -> dict[str, type]:
    """Quantities are known by the units that end their names."""
    declared = {field.name: field.type for field in msgspec.structs.fields(TripRecord)}
    return {
        name: float
        if name.endswith(("_s", "_m", "_mps", "_mps2"))
        else int
        if declared.get(name) in (int, bool)
        else str
        for name in _VEHICLE_COLUMNS
    }

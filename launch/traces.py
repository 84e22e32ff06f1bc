"""Reads a file of measured delays: one row for each message, with a `delay` column and perhaps a `time` column."""

import csv
import re
from itertools import pairwise
from pathlib import Path
from statistics import median

from roadtalk.broker.trace import Trace
from roadtalk.world.errors import InputError
from roadtalk.world.textfiles import read_text
from roadtalk.world.units import parse_quantity

_DELAY = re.compile(r"(delay|latency|rtt)[\W_]*(s|ms|us)?\W*", re.IGNORECASE)
_TIME = re.compile(r"(time|pub_time|sent)[\W_]*(s|ms|us)?\W*", re.IGNORECASE)
_MICROSECONDS = {"s": 1e6, "ms": 1e3, "us": 1.0}
_UNTIMED_ROW_US = 100_000
_LONGEST_DELAY_US = 600e6
_LATEST_TIME_US = 2.0**62
_MOST_TITLE_LINES = 20


def read_trace(path: Path) -> Trace:
    """Raises InputError naming the file and the line."""
    numbered = enumerate(read_text(path).split("\n"), start=1)
    lines = [(number, line) for number, line in numbered if line.strip(' \t,;"') and not line.startswith("# ")]
    try:
        return _parse(lines)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None


def _parse(lines: list[tuple[int, str]]) -> Trace:
    for at, (_, line) in enumerate(lines[:_MOST_TITLE_LINES]):
        # With any other delimiter, a comma is a decimal mark.
        delimiter = next((mark for mark in ";\t|," if mark in line), None)
        header = _cells(re.sub(r" +(?=[(\[])", "", line), delimiter)
        if delay := _column(header, _DELAY):
            rows = [(number, _cells(text, delimiter)) for number, text in lines[at + 1 :] if text != line]
            break
    else:
        raise InputError("no header row with a column such as delay_ms or delay(ms)")
    if not rows:
        raise InputError("it holds no delays")
    delays_us = [_microseconds(row, delay, "delay", _LONGEST_DELAY_US) for row in rows]
    times_us = [_UNTIMED_ROW_US * place for place in range(len(rows))]
    if time := _column(header, _TIME):
        times_us = [_microseconds(row, time, "time", _LATEST_TIME_US) for row in rows]
    ordered = sorted(zip(times_us, delays_us, strict=True), key=lambda pair: pair[0])
    times_us = [time_us - ordered[0][0] for time_us, _ in ordered]
    last_row_us = median([later - earlier for earlier, later in pairwise(times_us)] or [0]) or _UNTIMED_ROW_US
    return Trace(times_us, [delay_us for _, delay_us in ordered], times_us[-1] + max(round(last_row_us), 1))


def _cells(line: str, delimiter: str | None) -> list[str]:
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if delimiter else line.split()
    return [cell.strip() for cell in cells]


def _column(header: list[str], pattern: re.Pattern[str]) -> tuple[int, float] | None:
    """Its place, and how many microseconds its unit has. With no unit in its name, that is seconds."""
    matches = ((place, match) for place, name in enumerate(header) if (match := pattern.fullmatch(name)))
    return next(((place, _MICROSECONDS[(match[2] or "s").lower()]) for place, match in matches), None)


def _microseconds(row: tuple[int, list[str]], column: tuple[int, float], what: str, most_us: float) -> int:
    (number, cells), (place, unit_us) = row, column
    try:
        value_us = parse_quantity(cells[place].replace(",", ".") if place < len(cells) else "", "") * unit_us
    except InputError as error:
        raise InputError(f"line {number}: {what}: {error}") from None
    if not 0 <= value_us <= most_us:
        raise InputError(f"line {number}: a {what} of {value_us / 1e6:g} s is not within 0 to {most_us / 1e6:g} s")
    return round(value_us)

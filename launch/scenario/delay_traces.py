"""Reads a file of measured delays: one row for each message, with a `delay` column and perhaps a `time` column."""

import re
import unicodedata
from itertools import pairwise
from pathlib import Path
from statistics import median

from roadtalk.broker.radio.trace import Trace
from roadtalk.world.inputs.errors import InputError
from roadtalk.world.inputs.tables import Row, read_table
from roadtalk.world.inputs.text_files import read_text
from roadtalk.world.inputs.units import parse_quantity, with_decimal_point

_DELAY = re.compile(r"(delay|latency|rtt)[\W_]*(s|ms|us)?\W*", re.IGNORECASE)
_TIME = re.compile(r"(time|pub_time|sent)[\W_]*(s|ms|us)?\W*", re.IGNORECASE)
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")
_MICROSECONDS = {"s": 1e6, "ms": 1e3, "us": 1.0}
_UNTIMED_ROW_US = 100_000
_LONGEST_DELAY_US = 600e6
_LATEST_TIME_US = 2.0**62


def read_trace(path: Path) -> Trace:
    """Raises InputError naming the file and the line."""
    text = read_text(path)
    try:
        return _parse(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parse(text: str) -> Trace:
    header, delimiter, unread = read_table(text, _DELAY.fullmatch, "a column such as delay_ms or delay(ms)")
    if not (rows := list(unread)):
        raise InputError("it holds no delays")
    if delimiter == ",":
        _check_commas(rows, header)
    delay = _column(header, _DELAY)
    assert delay
    delays_us = [_microseconds(row, delay, "delay", _LONGEST_DELAY_US) for row in rows]
    times_us = [_UNTIMED_ROW_US * place for place in range(len(rows))]
    if time := _column(header, _TIME):
        times_us = [_microseconds(row, time, "time", _LATEST_TIME_US) for row in rows]
    ordered = sorted(zip(times_us, delays_us, strict=True), key=lambda pair: pair[0])
    times_us = [time_us - ordered[0][0] for time_us, _ in ordered]
    last_row_us = median([later - earlier for earlier, later in pairwise(times_us)] or [0]) or _UNTIMED_ROW_US
    return Trace(times_us, [delay_us for _, delay_us in ordered], times_us[-1] + max(round(last_row_us), 1))


def _check_commas(rows: list[Row], header: list[str]) -> None:
    """Where commas separate cells, one in a number can be read in two ways."""
    places = [column[0] for pattern in (_TIME, _DELAY) if (column := _column(header, pattern))]
    for line, cell in ((row.line, row.cells[place]) for row in rows for place in places if place < len(row.cells)):
        if _THOUSANDS.fullmatch(cell):
            raise InputError(f"line {line}: write {cell!r} as {cell.replace(',', '')} or {cell.replace(',', '.')}")


def _column(header: list[str], pattern: re.Pattern[str]) -> tuple[int, float] | None:
    """Its place, and how many microseconds its unit has. With no unit in its name, that is seconds."""
    matches = ((place, match) for place, name in enumerate(header) if (match := pattern.fullmatch(name)))
    return next(((place, _MICROSECONDS[(match[2] or "s").lower()]) for place, match in matches), None)


def _microseconds(row: Row, column: tuple[int, float], what: str, most_us: float) -> int:
    (number, cells), (place, unit_us) = row, column
    try:
        text = with_decimal_point(unicodedata.normalize("NFKC", cells[place])) if place < len(cells) else ""
        value_us = parse_quantity(text, "s") * 1e6 if text.endswith("s") else parse_quantity(text, "") * unit_us
    except InputError as error:
        raise InputError(f"line {number}: {what}: {error}") from None
    if not 0 <= value_us <= most_us:
        raise InputError(f"line {number}: a {what} of {value_us / 1e6:g} s is not within 0 to {most_us / 1e6:g} s")
    return round(value_us)

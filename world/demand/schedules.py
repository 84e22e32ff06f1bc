"""Spawn schedules, in the JSON of Hewitt (2017) or as CSV."""

import json
import math
import re
import unicodedata
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from roadtalk.world.inputs.errors import InputError, unknown
from roadtalk.world.inputs.tables import read_table
from roadtalk.world.inputs.text_files import read_text
from roadtalk.world.inputs.units import parse_quantity, with_decimal_point

# Column names, with case and punctuation taken out.
_COLUMNS = {
    **dict.fromkeys(("spawntime", "time", "times", "depart", "departs"), "time"),
    **dict.fromkeys(("specname", "type", "vehicletype"), "type"),
    "turn": "turn",
}


class Spawn(NamedTuple):
    time_s: float
    type_name: str
    turn: str | None = None


def read_schedule(path: Path, types: Collection[str], turns: Collection[str], most: int) -> list[Spawn]:
    """The schedule in order of time. Raises InputError naming the file and the row."""
    text = read_text(path)
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith(("[", "{"))
    spawns: list[Spawn] = []
    try:
        for place, row in _json_rows(text) if is_json else _csv_rows(text):
            if len(spawns) == most:
                raise InputError(f"more than the limit of {most:,} vehicles")
            try:
                spawns.append(_spawn(row, types, turns))
            except InputError as error:
                raise InputError(f"{place}: {error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return sorted(spawns, key=lambda spawn: spawn.time_s)


def _column(name: str) -> str | None:
    return _COLUMNS.get(re.sub(r"[\W_]", "", name).lower())


def _json_rows(text: str) -> Iterator[tuple[str, dict[str | None, str]]]:
    try:
        items = json.loads(text, parse_int=str, parse_float=str, parse_constant=str)
    except json.JSONDecodeError as error:
        raise InputError(f"broken JSON at line {error.lineno}, column {error.colno}: {error.msg}") from None
    except RecursionError:
        raise InputError("broken JSON: nested too deeply") from None
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise InputError('expected a list like [{"specName": "SUV", "spawnTime": 0.02}, ...]')
    for number, item in enumerate(items, start=1):
        row = {_column(key): "" if value is None else str(value) for key, value in item.items()}
        yield f"item {number}", {"type": "", **row}


def _csv_rows(text: str) -> Iterator[tuple[str, dict[str | None, str]]]:
    table = read_table(text, lambda name: _column(name) == "time", "a column named time_s or spawnTime")
    columns = [_column(name) for name in table.header]
    return ((f"line {row.line}", dict(zip(columns, row.cells, strict=False))) for row in table.rows)


def _spawn(row: dict[str | None, str], types: Collection[str], turns: Collection[str]) -> Spawn:
    time, type_name, turn = (
        unicodedata.normalize("NFKC", row.get(key, "")).strip() for key in ("time", "type", "turn")
    )
    if not time:
        raise InputError("spawnTime (or time_s) is missing")
    if "type" in row and not type_name:
        raise InputError("specName (or type) is missing")
    time_s = parse_quantity(with_decimal_point(time), "s")
    if not 0 <= time_s < math.inf:
        raise InputError(f"the time {time!r} must be 0 or more, and finite")
    return Spawn(
        time_s, _named("vehicle type", type_name or "car", types), _named("turn", turn, turns) if turn else None
    )


def _named(what: str, name: str, known: Collection[str]) -> str:
    matches = [other for other in known if other == name] or [other for other in known if other.lower() == name.lower()]
    if len(matches) != 1:
        raise InputError(unknown(what, name, known))
    return matches[0]

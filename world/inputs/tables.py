"""Reads delimited text, as spreadsheets and loggers write it: with any delimiter, title lines and comments."""

import csv
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from roadtalk.world.inputs.errors import InputError

_DELIMITERS = ";\t|,"  # In order of preference: any but the comma leaves decimal commas whole.
_BLANKS = " "
_BEFORE_UNIT = re.compile(r"(?<=\S) (?=[(\[])")  # As in "delay (ms)", which is one name.
_MOST_TITLE_LINES = 20


class Row(NamedTuple):
    line: int  # On which it starts. A quoted cell may go on over several.
    cells: list[str]


class Table(NamedTuple):
    header: list[str]
    delimiter: str
    rows: Iterator[Row]


def read_table(text: str, is_key_column: Callable[[str], object], expected: str) -> Table:
    """The header is the first line that names a key column. `expected` describes that column, for the error."""
    numbered = enumerate(text.split("\n"), start=1)
    lines = [(number, line) for number, line in numbered if line.strip(' \t,;|"') and not line.startswith("# ")]
    for at, line in enumerate(lines[:_MOST_TITLE_LINES]):
        splits = [(next(_split([line], mark)).cells, mark) for mark in _DELIMITERS]
        header, delimiter = max(splits, key=lambda split: len(split[0]))
        if len(header) == 1 and not is_key_column(header[0]):
            header, delimiter = next(_split([line], _BLANKS)).cells, _BLANKS
        if any(map(is_key_column, header)):
            rows = _split(lines[at + 1 :], delimiter)
            return Table(header, delimiter, _checked(rows, header, delimiter, is_key_column))
    raise InputError(f"no header row with {expected}")


def _split(lines: list[tuple[int, str]], delimiter: str) -> Iterator[Row]:
    if delimiter == _BLANKS:
        yield from (Row(number, _BEFORE_UNIT.sub("", line).split()) for number, line in lines)
        return
    reader, first = csv.reader((line for _, line in lines), delimiter=delimiter, skipinitialspace=True), 0
    try:
        for cells in reader:
            yield Row(lines[first][0], [cell.strip() for cell in cells])
            first = reader.line_num
    except csv.Error as error:
        raise InputError(f"line {lines[first][0]}: {error}") from None


def _checked(
    rows: Iterator[Row], header: list[str], delimiter: str, is_key_column: Callable[[str], object]
) -> Iterator[Row]:
    key = next(place for place, name in enumerate(header) if is_key_column(name))
    for row in rows:
        if delimiter != _BLANKS and any(row.cells[len(header) :]):
            cause = "more cells than columns; with decimal commas, separate cells by semicolons"
            raise InputError(f"line {row.line}: {cause}")
        if not any(map(is_key_column, row.cells[key : key + 1])):  # Files that were joined repeat their header.
            yield row

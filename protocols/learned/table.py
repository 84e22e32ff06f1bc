"""The table of learned values, as it is stored and as it is looked up."""

import math
from collections.abc import Iterable
from enum import IntEnum
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

from msgspec import Struct

from roadtalk.protocols.learned.features import FEATURES
from roadtalk.protocols.toolkit import unknown

MAX_ROWS = 5_000


class LearnedManoeuvre(IntEnum):
    """The thesis's manoeuvres. Left and right are one: a change to the lane that the vehicle is looking at."""

    STRAIGHT = 0
    ACCELERATE = 1
    DECELERATE = 2
    CHANGE = 3


class Row(NamedTuple):
    """The values of all the situations in which some features hold and some do not."""

    minded: int  # As in `Situation.bits`.
    holding: int
    values: tuple[float, ...]  # By choice.


_NO_CLUE = (0.0,) * len(LearnedManoeuvre)


class ValueTable(Struct, frozen=True, kw_only=True, dict=True):
    FORMAT: ClassVar[int] = 1

    format: int
    made_by: str = ""
    features: tuple[str, ...]
    rows: tuple[str, ...]  # A mark for each feature (1, 0, or - for either), and then the values.

    def __post_init__(self) -> None:
        if self.format != self.FORMAT:
            raise ValueError(f"format: this roadtalk reads format {self.FORMAT}, not {self.format}")
        if not self.features:
            raise ValueError("features: at least one is needed")
        for at, name in enumerate(self.features):
            if name not in FEATURES:
                raise ValueError(f"features: {unknown('feature', name, FEATURES)}")
            if name in self.features[:at]:
                raise ValueError(f"features: {name} is listed twice")
        if len(self.rows) > MAX_ROWS:
            raise ValueError(f"rows: there are {len(self.rows):,}; the limit is {MAX_ROWS:,}")
        self._parsed  # noqa: B018 - a bad row is refused here, and not in the middle of a run

    @classmethod
    def of(cls, rows: Iterable[Row]) -> Self:
        return cls(format=cls.FORMAT, features=FEATURES, rows=tuple(map(_written, rows)))

    def values(self, bits: int) -> tuple[float, ...]:
        """Those of the first row that fits a situation."""
        return next((values for minded, holding, values in self._parsed if bits & minded == holding), _NO_CLUE)

    @cached_property
    def _parsed(self) -> list[Row]:
        bits = [1 << FEATURES.index(name) for name in self.features]
        return [_read(text, bits, f"rows[{at}]") for at, text in enumerate(self.rows)]


def _written(row: Row) -> str:
    marks = (str(row.holding >> at & 1) if row.minded >> at & 1 else "-" for at in range(len(FEATURES)))
    return "".join(marks) + "".join(f" {value:z8.3f}" for value in row.values)


def _read(text: str, bits: list[int], key: str) -> Row:
    marks, *numbers = text.split() or [""]
    if len(marks) != len(bits) or marks.strip("01-"):
        raise ValueError(f"{key}: it must begin with a 1, 0 or - for each of the {len(bits)} features")
    try:
        values = tuple(map(float, numbers))
    except ValueError:
        values = ()
    if len(values) != len(LearnedManoeuvre) or not all(map(math.isfinite, values)):
        names = ", ".join(choice.name.lower() for choice in LearnedManoeuvre)
        raise ValueError(f"{key}: it must end with {len(LearnedManoeuvre)} numbers such as -1.5, for {names}")
    minded = sum(bit for bit, mark in zip(bits, marks, strict=True) if mark != "-")
    return Row(minded, sum(bit for bit, mark in zip(bits, marks, strict=True) if mark == "1"), values)

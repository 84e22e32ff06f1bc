"""Tables in memory, as an array for each column."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Columns: TypeAlias = dict[str, NDArray[Any]]

_ROWS_AT_ONCE = 100_000
_TEXTS = {"vehicle", "lane", "sender", "receiver", "type", "fate", "body", "kind", "node", "detail"}
_COUNTS = {"lights", "estimated", "bytes", "id"}
_DTYPES: dict[type, type] = {str: object, int: np.int64, float: np.float64}


def type_of(column: str) -> type:
    """Of a column of the exported tables."""
    return str if column in _TEXTS else int if column in _COUNTS else float


def as_columns(types: dict[str, type], rows: Iterable[Sequence[object]]) -> Columns:
    """`types` has str, int or float for each column. A missing quantity becomes NaN."""
    parts: list[list[NDArray[Any]]] = [[np.empty(0, _DTYPES[kind])] for kind in types.values()]
    rows = iter(rows)
    while group := list(islice(rows, _ROWS_AT_ONCE)):
        for own, cells in zip(parts, zip(*group, strict=True), strict=True):
            own.append(np.array(cells, own[0].dtype))
    return {name: np.concatenate(own) for name, own in zip(types, parts, strict=True)}

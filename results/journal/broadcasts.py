"""The receptions of broadcasts, which are journalled as columns. There may be millions in a simulated minute."""

from collections.abc import Container, Sequence
from typing import NamedTuple, Self

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

_TYPES = "<i8", "<u4", "u1", "<i8", "<i8", "<i4"  # Of each column in the file.


class ReceptionTable(NamedTuple):
    """The fields of `Heard` as arrays. A time that there is none of is -1."""

    serial: NDArray[np.int64]
    receiver: NDArray[np.uint32]  # A place in `Broadcasts.nodes`.
    fate: NDArray[np.uint8]  # A place in `Broadcasts.fates`.
    latency_us: NDArray[np.int64]
    handled_us: NDArray[np.int64]
    distance_cm: NDArray[np.int32]


class Broadcasts(Struct):
    """Those of one chunk."""

    nodes: list[str] = []
    fates: list[str] = []
    columns: list[bytes] = []

    @classmethod
    def of(cls, rows: NDArray[np.int64], nodes: Sequence[str], fates: Sequence[str]) -> Self:
        """From rows whose receivers are places among all the `nodes` of a run."""
        serial, receiver, *others = rows.T
        first = int(receiver.min())
        present = np.bincount(receiver - first) > 0
        columns = serial, (present.cumsum() - 1)[receiver - first], *others
        return cls(
            [nodes[first + place] for place in present.nonzero()[0].tolist()],
            list(fates),
            [column.astype(kind).tobytes() for column, kind in zip(columns, _TYPES, strict=True)],
        )

    def table(self) -> ReceptionTable:
        columns = self.columns or [b""] * len(_TYPES)
        return ReceptionTable(*(np.frombuffer(column, kind) for column, kind in zip(columns, _TYPES, strict=True)))

    def select(self, which: NDArray[np.bool_]) -> Self:
        return type(self)(self.nodes, self.fates, [column[which].tobytes() for column in self.table()])

    def at(self, receivers: Container[str]) -> NDArray[np.bool_]:
        """Which receptions are those of these nodes."""
        return np.array([node in receivers for node in self.nodes], np.bool_)[self.table().receiver]

    def count_by_fate(self) -> dict[str, int]:
        counts = np.bincount(self.table().fate).tolist() if self.columns else []
        return {fate: count for fate, count in zip(self.fates, counts, strict=False) if count}

    def check(self) -> None:
        """Raises ValueError if the columns do not fit together."""
        table = self.table()
        if len({len(column) for column in table}) > 1:
            raise ValueError("a column of receptions is cut short")
        if (table.receiver >= len(self.nodes)).any() or (table.fate >= len(self.fates)).any():
            raise ValueError("a reception has an unknown receiver or fate")


class BroadcastLog:
    """Collects the broker's rows, which have a 64-bit integer for each column of a ReceptionTable."""

    def __init__(self) -> None:
        self._nodes: list[str] = []
        self._fates: Sequence[str] = ()
        self._rows = bytearray()
        self.count = 0

    def add(self, rows: bytes, new_nodes: Sequence[str], fates: Sequence[str]) -> None:
        self._rows += rows
        self._nodes += new_nodes
        self._fates = fates
        self.count = len(self._rows) // (8 * len(_TYPES))

    def take(self) -> Broadcasts:
        if not self._rows:
            return Broadcasts()
        rows, self._rows = np.frombuffer(self._rows, np.int64).reshape(-1, len(_TYPES)), bytearray()
        self.count = 0
        return Broadcasts.of(rows, self._nodes, self._fates)

"""A table with one numpy array per column, whose rows come and go cheaply."""

from collections.abc import Collection
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

Scalar = TypeVar("Scalar", bound=np.generic)


class Column(Generic[Scalar]):
    """Declares a column. Those of one `group` are two-dimensional and widen together.

    One that `holds_rows` refers to other rows of its table, and follows them when they move.
    """

    def __init__(self, dtype: type[Scalar], blank: float, group: str | None = None, holds_rows: bool = False) -> None:
        self.dtype, self.blank, self.group, self.holds_rows = dtype, blank, group, holds_rows

    def __get__(self, table: object, owner: type) -> NDArray[Scalar]:
        raise AttributeError("a table shadows each of its columns with an array")


class ColumnTable:
    def __init__(self) -> None:
        self.count = 0
        declared = (item for base in type(self).__mro__ for item in vars(base).items())
        self._columns = {name: column for name, column in declared if isinstance(column, Column)}
        self._widths = {column.group: 2 for column in self._columns.values() if column.group}
        self._capacity = 16
        self._buffers: dict[str, NDArray[Any]] = {}
        self._allocate(self._columns)

    def add_row(self, **values: complex) -> int:
        """The columns that are given no value start blank."""
        self.count += 1
        if self.count > self._capacity:
            self._capacity *= 2
            self._allocate(self._columns)
        for name, buffer in self._buffers.items():
            buffer[self.count - 1] = self._columns[name].blank
        for name, value in values.items():
            self._buffers[name][self.count - 1] = value
        self._expose()
        return self.count - 1

    def remove_row(self, row: int) -> None:
        """The last row takes its place."""
        self.count -= 1
        for name, buffer in self._buffers.items():
            buffer[row] = buffer[self.count]
            if (column := self._columns[name]).holds_rows:
                buffer[buffer == row] = column.blank
                buffer[buffer == self.count] = row
        self._expose()

    def widen(self, group: str, width: int) -> None:
        if width > self._widths[group]:
            self._widths[group] = width
            self._allocate([name for name, column in self._columns.items() if column.group == group])

    def _allocate(self, names: Collection[str]) -> None:
        for name in names:
            column = self._columns[name]
            shape = (self._capacity, self._widths[column.group]) if column.group else (self._capacity,)
            buffer = np.full(shape, column.blank, dtype=column.dtype)
            if (old := self._buffers.get(name)) is not None:
                buffer[tuple(slice(size) for size in old.shape)] = old
            self._buffers[name] = buffer
        self._expose()

    def _expose(self) -> None:
        vars(self).update({name: buffer[: self.count] for name, buffer in self._buffers.items()})

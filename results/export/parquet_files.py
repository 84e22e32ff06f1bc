"""Writes tables as Parquet."""

from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path

from roadtalk.results.export.columns import type_of
from roadtalk.results.export.csv_files import whole_file
from roadtalk.results.export.extras import from_extra

_ROWS_PER_GROUP = 100_000
_ARROW_TYPES = {str: "string", int: "int64", float: "float64"}


def write_parquet(path: Path, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    arrow, parquet = (from_extra(module, "parquet", "parquet") for module in ("pyarrow", "pyarrow.parquet"))
    schema, rows = arrow.schema([(name, _ARROW_TYPES[type_of(name)]) for name in columns]), iter(rows)
    with whole_file(path) as partial, partial.open("wb") as file, parquet.ParquetWriter(file, schema) as writer:
        while group := list(islice(rows, _ROWS_PER_GROUP)):
            writer.write_table(arrow.table(list(zip(*group, strict=True)), schema=schema))

"""The formats in which a run can be exported."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path

from roadtalk.results.export.csv_files import write_csv
from roadtalk.results.export.parquet_files import write_parquet
from roadtalk.results.export.pcap import write_pcap
from roadtalk.results.export.sumo_outputs import write_fcd, write_tripinfo
from roadtalk.results.export.tables import TABLES, ExportTable, Row
from roadtalk.results.journal.stream import Journal
from roadtalk.world.inputs.errors import InputError, unknown

_TableWriter = Callable[[Path, Sequence[str], Iterable[Row]], None]
_FileWriter = Callable[[Journal, Path], None]


def _write_table(write: _TableWriter, table: ExportTable, journal: Journal, path: Path) -> None:
    write(path, table.columns.split(), table.rows(journal))


def _tables_as(suffix: str, write: _TableWriter) -> dict[str, _FileWriter]:
    return {f"{name}.{suffix}": partial(_write_table, write, table) for name, table in TABLES.items()}


# The files of each format, with what writes them.
FORMATS: dict[str, dict[str, _FileWriter]] = {
    "csv": _tables_as("csv", write_csv),
    "parquet": _tables_as("parquet", write_parquet),
    "fcd": {"fcd.xml": write_fcd},
    "tripinfo": {"tripinfo.xml": write_tripinfo},
    "pcap": {"messages.pcap": write_pcap},
}


def export(folder: str | Path, file_format: str = "csv") -> list[Path]:
    """Write a run in another format into its folder, and return the paths.

    `csv` and `parquet` give the tables of trajectories, messages and events. `fcd` and `tripinfo` give SUMO's outputs
    of those names, and `pcap` gives the messages for Wireshark.
    """
    if file_format not in FORMATS:
        raise InputError(f"format: {unknown('format', file_format, FORMATS)}")
    folder = Path(folder).expanduser()
    journal = Journal(folder)
    for name, write in FORMATS[file_format].items():
        try:
            write(journal, folder / name)
        except OSError as error:
            raise InputError(f"{folder / name}: cannot write it: {error.strerror}") from None
    return [folder / name for name in FORMATS[file_format]]

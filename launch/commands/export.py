"""`roadtalk export`."""

from pathlib import Path
from typing import Annotated

import typer

from roadtalk.launch.console_log import show


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Name a run folder.")],
    file_format: Annotated[
        str, typer.Option("--format", metavar="FORMAT", help="Write csv, parquet, fcd, tripinfo or pcap.")
    ] = "csv",
) -> None:
    """Write a run's tables, SUMO outputs or packet capture into its folder."""
    from roadtalk.results.export.formats import export

    for path in export(folder, file_format):
        show(path)

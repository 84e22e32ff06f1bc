"""`roadtalk export`."""

from pathlib import Path
from typing import Annotated

import typer

from roadtalk.launch.console_log import show


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Name a run folder.")],
    file_format: Annotated[str, typer.Option("--format", metavar="FORMAT", help="Write csv or parquet.")] = "csv",
) -> None:
    """Write a run's trajectories, messages and events into its folder."""
    from roadtalk.results.export.tables import export

    for path in export(folder, file_format):
        show(path)

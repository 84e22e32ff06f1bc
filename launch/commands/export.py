"""`roadtalk export`."""

from pathlib import Path
from typing import Annotated

import typer

from roadtalk.world.errors import InputError, unknown


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")],
    file_format: Annotated[str, typer.Option("--format", metavar="FORMAT", help="csv.")] = "csv",
) -> None:
    """Write a run's trajectories, messages and events into its folder."""
    from roadtalk.results import export as exporting

    if file_format != "csv":
        raise InputError(f"--format: {unknown('format', file_format, ['csv'])}")
    for path in exporting.export(folder):
        print(path)

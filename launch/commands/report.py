"""`roadtalk report`."""

from pathlib import Path
from typing import Annotated

import typer

from roadtalk.launch.console_log import show


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Name the folder of a run or a sweep.")],
) -> None:
    """Write report.html into the folder, and each of its figures as SVG and PDF."""
    from roadtalk.results.report import report

    show(report(folder))

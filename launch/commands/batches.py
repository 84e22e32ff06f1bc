"""What the commands that make many runs, and can resume, have in common."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from roadtalk.launch.commands import exits

_log = logging.getLogger(__name__)

JobsOption = Annotated[
    int | None, typer.Option(metavar="N", help="Make this many runs at once. The default is one for each core.")
]
ClusterOption = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Discard the runs that are in the folder.")]


@contextmanager
def resumable(folder: Path) -> Iterator[None]:
    """Turns Ctrl-C, SIGTERM and the loss of a cluster into an exit that says how to go on."""
    from roadtalk.launch.result import RunFailed

    try:
        yield
    except (KeyboardInterrupt, RunFailed) as error:
        failed = isinstance(error, RunFailed)
        advice = f"finished runs are kept: to resume, give the same command with --out {folder}"
        _log.log(logging.ERROR if failed else logging.INFO, "%s; %s", error if failed else "interrupted", advice)
        raise typer.Exit(exits.FAILED if failed else exits.INTERRUPTED) from None

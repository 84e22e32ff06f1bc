"""`roadtalk reproduce`."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from roadtalk.launch.commands import exits
from roadtalk.launch.commands.batches import ClusterOption, JobsOption, OverwriteOption, resumable
from roadtalk.launch.console_log import show
from roadtalk.launch.experiments.reproduce import STUDIES

_log = logging.getLogger(__name__)


def command(
    name: Annotated[str, typer.Argument(metavar="NAME", help=f"Choose one of {', '.join(STUDIES)}.")],
    quick: Annotated[bool, typer.Option("--quick", help="Make fewer and shorter runs.")] = False,
    seeds: Annotated[int | None, typer.Option(metavar="N", help="Run each case with this many seeds.")] = None,
    jobs: JobsOption = None,
    cluster: ClusterOption = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Save the results here, and not under runs/.")] = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Run a published experiment, and print its figures beside ours."""
    from roadtalk.launch import terminal
    from roadtalk.launch.batch.executor import Executor
    from roadtalk.launch.experiments.reproduce import comparing
    from roadtalk.launch.run_folders import fresh_folder

    study, folder = comparing.find_study(name, quick, seeds), out or fresh_folder(name)
    with resumable(folder):
        findings = comparing.compare(study, name, folder, Executor(jobs, cluster), overwrite)
    print(study.source)
    for title, figures in findings.tables.items():
        print(f"\n{title}")
        terminal.print_table(comparing.COLUMNS, comparing.cells_of(figures), numbers=True)
    print(*findings.remarks, "Assumed:", *(f"- {assumption}" for assumption in study.assumed), sep="\n")
    show(f"Saved in {folder / comparing.MARKDOWN} and {folder / comparing.CSV}")
    failures = {run: outcome.error for run, outcome in findings.outcomes.items() if outcome.error}
    for run, error in failures.items():
        _log.error("%s: %s", run, error)
    raise typer.Exit(exits.FAILED if failures else 0)

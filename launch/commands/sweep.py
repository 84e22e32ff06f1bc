"""`roadtalk sweep`."""

import contextlib
import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from roadtalk.launch.commands import exits
from roadtalk.launch.commands.batches import ClusterOption, JobsOption, OverwriteOption, resumable
from roadtalk.launch.commands.options import AppOption, ProtocolOption, ScenarioArgument, SetOption, load_scenario
from roadtalk.launch.console_log import show

_log = logging.getLogger(__name__)

if TYPE_CHECKING:
    from roadtalk.results.sweeps import Sweep

_MOST_ROWS_SHOWN = 60


def command(
    scenario: ScenarioArgument,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=A,B,C", help="Vary a key over these values, or over FROM:TO:STEP.")
    ] = None,
    seeds: Annotated[
        int | None, typer.Option(metavar="N", help="Run each combination with this many seeds. The default is 1.")
    ] = None,
    protocol: ProtocolOption = None,
    apps: AppOption = None,
    duration: Annotated[str | None, typer.Option(metavar="S", help="Let vehicles depart for this long.")] = None,
    settings: SetOption = None,
    jobs: JobsOption = None,
    cluster: ClusterOption = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Save the results here, and not under runs/.")] = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Run every combination of some keys, times seeds. Give the same folder again to resume."""
    from roadtalk.launch.experiments.sweep.api import sweep
    from roadtalk.launch.experiments.sweep.grid import parse_vary
    from roadtalk.launch.run_folders import fresh_folder

    with contextlib.redirect_stdout(sys.stderr):  # Whatever a user's protocol prints.
        base = load_scenario(scenario, settings, apps, protocol=protocol, duration=duration)
        folder = out or fresh_folder(f"sweep-{base.name}")
        with resumable(folder):
            varied = parse_vary(vary or ())
            result = sweep(base, varied, seeds=seeds, out=folder, jobs=jobs, cluster=cluster, overwrite=overwrite)
    _print(result, folder)
    if failed := [row for row in result.runs if row["error"]]:
        _log.warning("%d of %d runs failed; the first:\n%s", len(failed), len(result.runs), failed[0]["error"])
        raise typer.Exit(exits.FAILED if len(failed) == len(result.runs) else 0)


def _print(result: "Sweep", folder: Path) -> None:
    from roadtalk.launch import terminal
    from roadtalk.results.report import REPORT
    from roadtalk.results.report.sweep import summary_table
    from roadtalk.results.sweeps import RUNS, SUMMARY

    if len(result.summary) <= _MOST_ROWS_SHOWN:
        terminal.print_table(*summary_table(result, brief=True), numbers=True)
    show(f"{len(result.runs)} runs: {folder / RUNS}\n95% intervals: {folder / SUMMARY}\nReport: {folder / REPORT}")

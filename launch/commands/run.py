"""`roadtalk run`."""

import contextlib
import json
import logging
import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from roadtalk.launch.commands import exits
from roadtalk.launch.commands.options import (
    AppOption,
    JsonOption,
    KeysOption,
    ProtocolOption,
    ScenarioArgument,
    SetOption,
    load_scenario,
)
from roadtalk.launch.console_log import printable, show
from roadtalk.launch.placement.options import DEFAULT_WAIT_S, PlacementOptions
from roadtalk.launch.result import Interrupted, Result, RunFailed

_log = logging.getLogger(__name__)


def command(
    scenario: ScenarioArgument,
    protocol: ProtocolOption = None,
    apps: AppOption = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="Draw the traffic and the radio's losses from this seed.")
    ] = None,
    duration: Annotated[str | None, typer.Option(metavar="S", help="Let vehicles depart for this long.")] = None,
    loss: Annotated[str | None, typer.Option(metavar="P", help="Lose this share of messages: 0.3 or 30%.")] = None,
    latency: Annotated[str | None, typer.Option(metavar="T", help="Delay messages by this mean: 0.05 or 50ms.")] = None,
    placement: Annotated[
        str | None, typer.Option(metavar="WHERE", help="Run the nodes as process (the default), packed or inline.")
    ] = None,
    speed: Annotated[
        float | None, typer.Option(metavar="X", help="Pace the run to the wall clock; 1 is real time.")
    ] = None,
    settings: SetOption = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Save the run here, and not under runs/.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a run that is in the folder.")] = False,
    with_report: Annotated[bool, typer.Option("--report", help="Also write report.html.")] = False,
    strict: Annotated[
        bool,
        typer.Option(
            "--strict",
            help="Exit with 1 unless the verdict is ok, a vehicle arrived, and no vehicle was towed or left out, no "
            "node lost and no message malformed.",
        ),
    ] = False,
    as_json: JsonOption = False,
    hosts: Annotated[int | None, typer.Option(metavar="N", help="Spread the nodes over this many hosts.")] = None,
    listen: Annotated[
        str | None, typer.Option(metavar="ENDPOINT", help="Wait at this address for hosts to connect.")
    ] = None,
    keys: KeysOption = None,
    cluster: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Start the hosts on Dask workers.")] = None,
    wait: Annotated[float, typer.Option(metavar="S", help="Wait this long for the hosts.")] = DEFAULT_WAIT_S,
) -> None:
    """Run a scenario. It exits with 1 after a collision or a deadlock."""
    with (
        PlacementOptions.of(placement, hosts, listen, keys, cluster, wait).warming() as placement_options,
        contextlib.redirect_stdout(sys.stderr),  # Whatever a user's protocol prints.
    ):
        from roadtalk.launch import runner, terminal
        from roadtalk.launch.run_folders import fresh_folder
        from roadtalk.results.metrics import verdict

        result: Result | None
        loaded = load_scenario(
            scenario, settings, apps, protocol=protocol, seed=seed, duration=duration, loss=loss, latency=latency
        )
        try:
            with terminal.progress(loaded) as on_update:
                folder = out or fresh_folder(loaded.name)
                result = runner.run_placed(loaded, placement_options, folder, speed, overwrite, on_update)
            code = exits.UNSAFE if result.verdict in ("collision", "deadlock") else 0
            if verdict.is_untested(result.verdict, result.summary["safety"]["encounters"]):
                _log.warning("%s: %s", loaded.name, verdict.NO_ENCOUNTER)
            if strict and (failures := verdict.strict_failures(result.summary)):
                _log.error("the run does not pass --strict: %s", "; ".join(failures))
                code = exits.UNSAFE
        except Interrupted as interrupted:
            result, code = interrupted.result, exits.INTERRUPTED
        except RunFailed as failure:
            _log.error("%s", failure)
            result, code = failure.result, exits.FAILED
    if result and as_json:
        print(json.dumps(result.summary, indent=2))
    elif result:
        terminal.print_summary(result, loaded)
    if result and result.folder and with_report:
        from roadtalk.results.report import report

        print(printable(f"Report: {report(result.folder)}"), file=sys.stderr if as_json else sys.stdout)
    elif result and not as_json:
        show(f"To see it: roadtalk report {shlex.quote(str(result.folder))}")
    raise typer.Exit(code)

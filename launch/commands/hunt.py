"""`roadtalk hunt`."""

import contextlib
import json
import logging
import shlex
import sys
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from roadtalk.launch.commands import exits
from roadtalk.launch.commands.options import (
    AppOption,
    JsonOption,
    ProtocolOption,
    ScenarioArgument,
    SetOption,
    load_scenario,
)
from roadtalk.launch.console_log import show

_log = logging.getLogger(__name__)


def command(
    scenario: ScenarioArgument,
    protocol: ProtocolOption = None,
    apps: AppOption = None,
    runs: Annotated[int, typer.Option(metavar="N", help="Make at most this many runs.")] = 200,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Count the runs' seeds up from this one.")] = None,
    vehicles: Annotated[int, typer.Option(metavar="N", help="Put at most this many vehicles in a run.")] = 8,
    extras: Annotated[
        list[str] | None,
        typer.Option(
            "--with", metavar="WHAT", help="Also draw roads, vehicles, humans, breakdowns, sensors, no-radio."
        ),
    ] = None,
    keep_going: Annotated[bool, typer.Option("--keep-going", help="Make every run, and count the failures.")] = False,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Make this many runs at once. The default is one for each core.")
    ] = None,
    settings: SetOption = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save the findings here, and not under runs/.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a hunt that is in the folder.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Search random traffic, radios and faults for a failure, and shrink it. It exits with 1 if one is found."""
    from roadtalk.launch.batch.progress import counting_runs
    from roadtalk.launch.hunt import hunt
    from roadtalk.launch.hunt.ranges import Ranges
    from roadtalk.launch.result import RunFailed
    from roadtalk.launch.run_folders import fresh_folder
    from roadtalk.launch.scenario.loader import parse_setting

    ranges = Ranges(vehicles, tuple(extras or ()), tuple(parse_setting(text)[0] for text in settings or ()))
    with contextlib.redirect_stdout(sys.stderr):  # Whatever a user's protocol prints.
        loaded = load_scenario(scenario, settings, apps, protocol=protocol, seed=seed)
        try:
            with counting_runs(loaded.name, runs) as advance:
                result = hunt(
                    loaded,
                    out=out or fresh_folder(f"hunt-{loaded.name}"),
                    runs=runs,
                    vehicles=vehicles,
                    extras=ranges.extras,
                    fixed=ranges.fixed,
                    keep_going=keep_going,
                    jobs=jobs,
                    overwrite=overwrite,
                    on_run=advance,
                )
        except RunFailed as failure:
            _log.error("%s", failure)
            raise typer.Exit(exits.FAILED) from None
        except KeyboardInterrupt:
            raise typer.Exit(exits.INTERRUPTED) from None

    summary, finding = result.summary, result.finding
    if as_json:
        print(json.dumps(summary, indent=2))
    else:
        for name, text in summary["ranges"].items():
            print(f"{name:<12}{text}")
        kinds = Counter(failure["kind"] for failure in summary["failures"])
        print("\n{runs:,} runs, {vehicles:,} vehicles, {encounters:,} encounters, ".format(**summary), end="")
        print("{messages:,} messages, {faults_fired:,} faults fired: ".format(**summary), end="")
        print(", ".join(f"{kind} in {count}" for kind, count in kinds.items()) or "no failure")
        if finding:
            show(f"\n{finding}\n\nReplay it: roadtalk run {shlex.quote(str(finding.repro))}")
    if finding:
        raise typer.Exit(exits.FAILED if finding.failure == "error" else exits.UNSAFE)

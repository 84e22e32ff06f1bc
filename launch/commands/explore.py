"""`roadtalk explore`."""

import contextlib
import json
import shlex
import sys
from pathlib import Path
from textwrap import fill
from typing import Annotated, Any

import typer

from roadtalk.launch.commands import exits
from roadtalk.launch.commands.batches import ClusterOption, JobsOption, OverwriteOption, resumable
from roadtalk.launch.commands.options import (
    AppOption,
    JsonOption,
    ProtocolOption,
    ScenarioArgument,
    SetOption,
    load_scenario,
)
from roadtalk.launch.console_log import show

_WIDTH = 120


def command(
    scenario: ScenarioArgument,
    protocol: ProtocolOption = None,
    apps: AppOption = None,
    faults: Annotated[int, typer.Option(metavar="K", help="Put at most this many faults in a schedule.")] = 1,
    budget: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Stop after this long. The same command resumes.")
    ] = None,
    combine_in: Annotated[
        int | None, typer.Option(metavar="N", help="Combine faults in the first N scenes, and not in the main ones.")
    ] = None,
    keep_going: Annotated[bool, typer.Option("--keep-going", help="Go on after a failure, and list them all.")] = False,
    no_prune: Annotated[bool, typer.Option("--no-prune", help="Run every schedule from its start to its end.")] = False,
    jobs: JobsOption = None,
    cluster: ClusterOption = None,
    settings: SetOption = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save the findings here, and not under runs/.")
    ] = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Try every combination of a few faults in small scenes. It exits with 1 if one fails."""
    from roadtalk.launch.explore import explore
    from roadtalk.launch.run_folders import fresh_folder
    from roadtalk.launch.scenario.loader import parse_setting

    with contextlib.redirect_stdout(sys.stderr):  # Whatever a user's protocol prints.
        loaded = load_scenario(scenario, settings, apps, protocol=protocol)
        folder = out or fresh_folder(f"explore-{loaded.name}")
        with resumable(folder):
            result = explore(
                loaded,
                out=folder,
                faults=faults,
                budget=budget,
                jobs=jobs,
                cluster=cluster,
                combine_in=combine_in,
                keep_going=keep_going,
                prune=not no_prune,
                fixed=[parse_setting(text)[0] for text in settings or ()],
                overwrite=overwrite,
                progress=True,
            )

    finding = result.finding
    if as_json:
        print(json.dumps(result.summary, indent=2))
    elif finding:
        show(f"{finding}\n\n{fill(result.sentence, _WIDTH)}\nReplay it: roadtalk run {shlex.quote(str(finding.repro))}")
    else:
        show(f"{_scope(result.summary)}\n\n{fill(result.sentence, _WIDTH)}")
        if not result.complete:
            show(f"To resume, give the same command with --out {shlex.quote(str(folder))}")
    if finding:
        raise typer.Exit(exits.FAILED if finding.failure == "error" else exits.UNSAFE)


def _scope(summary: dict[str, Any]) -> str:
    kinds = [scene["kind"] for scene in summary["scene_list"]]
    rows = {
        "Scenes": [f"{kinds.count(kind)} {kind}" for kind in dict.fromkeys(kinds)],
        "Faults": summary["varied"]["combined"] if summary["faults"] else [],
        "Also, singly in the main scenes": summary["varied"]["singly"] if summary["faults"] else [],
        "Not varied": summary["not_varied"],
        "States that never occurred": summary["never_occurred"]["states"],
        "Messages that were never sent": summary["never_occurred"]["messages"],
    }
    lines = (f"{name}: {'; '.join(items) or 'none'}" for name, items in rows.items())
    return "\n".join(fill(line, _WIDTH, subsequent_indent="  ") for line in lines)

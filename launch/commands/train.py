"""`roadtalk train`."""

import logging
import shlex
from pathlib import Path
from typing import Annotated

import typer

from roadtalk.launch.commands import exits
from roadtalk.launch.commands.batches import JobsOption

_log = logging.getLogger(__name__)

_ROUNDS = 20


def command(
    scenarios: Annotated[
        list[str] | None,
        typer.Argument(metavar="SCENARIO", help="Learn on these scenarios, and not on the usual ones."),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Save the table in this file.")] = Path("learned.toml"),
    seed: Annotated[int, typer.Option(metavar="N", help="Draw the traffic and the random choices from this seed.")] = 1,
    rounds: Annotated[int, typer.Option(metavar="N", help="Run every scenario this many times.")] = _ROUNDS,
    jobs: JobsOption = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it is there.")] = False,
) -> None:
    """Learn a table for the lane protocol `learned`."""
    from roadtalk.launch.experiments.training import loop, saving
    from roadtalk.launch.result import RunFailed
    from roadtalk.launch.scenario.model import Scenario

    saving.check_writable(out, overwrite)
    episodes = [Scenario.load(source) for source in scenarios] if scenarios else loop.usual_episodes()
    try:
        trained = loop.train(episodes, seed, rounds, jobs)
    except KeyboardInterrupt:
        _log.info("interrupted; no table was saved")
        raise typer.Exit(exits.INTERRUPTED) from None
    except RunFailed as failure:
        _log.error("%s", failure)
        raise typer.Exit(exits.FAILED) from None
    made_by = shlex.join(["roadtalk", "train", *(scenarios or ()), "--seed", str(seed), "--rounds", str(rounds)])
    saving.save(trained.table, made_by, out)
    print(
        f"Learned {len(trained.table.rows):,} rows from {trained.decisions:,} decisions, "
        f"with {trained.collisions:,} collisions on the way. To drive by them:\n"
        f"roadtalk run narrowing-2-1 --protocol learned --set {shlex.quote(f'settings.learned.table={out}')}"
    )

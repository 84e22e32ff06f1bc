"""`roadtalk train`."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from roadtalk.launch.commands import exits
from roadtalk.launch.commands.batches import JobsOption

_ROUNDS = 20


def command(
    scenarios: Annotated[
        list[str] | None,
        typer.Argument(metavar="SCENARIO", help="To learn on; by default highways and narrowings."),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to save the table.")] = Path("learned.toml"),
    seed: Annotated[int, typer.Option(metavar="N", help="Decides the traffic and the random choices.")] = 1,
    rounds: Annotated[int, typer.Option(metavar="N", help="Each runs every scenario once.")] = _ROUNDS,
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
    except (KeyboardInterrupt, RunFailed) as error:
        failed = isinstance(error, RunFailed)
        print(f"error: {error}" if failed else "interrupted; no table was saved", file=sys.stderr)
        raise typer.Exit(exits.FAILED if failed else exits.INTERRUPTED) from None
    made_by = shlex.join(["roadtalk", "train", *(scenarios or ()), "--seed", str(seed), "--rounds", str(rounds)])
    saving.save(trained.table, made_by, out)
    print(
        f"Learned {len(trained.table.rows):,} rows from {trained.decisions:,} decisions, "
        f"with {trained.collisions:,} collisions on the way. To drive by them:\n"
        f"roadtalk run narrowing-2-1 --protocol learned --set {shlex.quote(f'settings.learned.table={out}')}"
    )

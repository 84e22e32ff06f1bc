"""`roadtalk host`."""

import logging
import signal
from typing import Annotated

import typer

from roadtalk.launch.commands import exits
from roadtalk.launch.commands.options import KeysOption
from roadtalk.launch.placement.options import DEFAULT_WAIT_S

_log = logging.getLogger(__name__)


def command(
    connect: Annotated[str, typer.Option(metavar="ENDPOINT", help="Connect to the run at tcp://ADDRESS:PORT.")],
    keys: KeysOption = None,
    placement: Annotated[
        str | None,
        typer.Option(metavar="WHERE", help="Run the nodes as packed or process. By default the run decides."),
    ] = None,
    wait: Annotated[float, typer.Option(metavar="S", help="Wait this long for the run.")] = DEFAULT_WAIT_S,
) -> None:
    """Carry nodes for a run on another machine, until it is over."""
    from roadtalk.launch import RunFailed
    from roadtalk.launch.cluster.host import host

    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))  # So that it clears up.
    try:
        host(connect, keys=keys, placement=placement, wait=wait)
    except RunFailed as failure:
        _log.error("%s", failure)
        raise typer.Exit(exits.FAILED) from None
    except KeyboardInterrupt:
        raise typer.Exit(exits.INTERRUPTED) from None

"""`roadtalk keys`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from roadtalk.launch.console_log import show


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="Keep the keys here. Those that exist are not replaced.")
    ],
    host: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Give a host a key of its own. By default all share one.")
    ] = None,
) -> None:
    """Make the keys with which a run and its hosts on other machines know each other."""
    from roadtalk.launch.cluster.certificates import make_keys

    for_hosts = make_keys(folder, host) if host else make_keys(folder)
    show(f"For the run:  --keys {shlex.quote(str(folder))}")
    for path in for_hosts:
        show(f"For a host:   --keys {shlex.quote(str(path))}  (copy only that folder to its machine)")

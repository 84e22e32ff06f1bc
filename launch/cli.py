"""The `roadtalk` command. Each subcommand imports what it needs only when it runs, so that `--help` is quick."""

import logging
import os
import signal
import sys
from importlib import import_module
from pkgutil import iter_modules
from typing import Annotated

import typer

from roadtalk.launch import commands
from roadtalk.launch.commands import exits
from roadtalk.launch.console_log import log_to_standard_error
from roadtalk.launch.placement.threads import single_threaded_environment
from roadtalk.world.inputs.errors import NO_ROOM, InputError

_log = logging.getLogger("roadtalk")

app = typer.Typer(
    help="Run fleets of vehicle processes over a lossy radio, and learn whether their protocol keeps them apart.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"max_content_width": 120},
)
for _name in sorted((module.name for module in iter_modules(commands.__path__)), key=lambda name: name != "run"):
    if _command := getattr(import_module(f"{commands.__name__}.{_name}"), "command", None):
        # The list of commands shows the whole first sentence, which click would cut short.
        app.command(_name, short_help=(_command.__doc__ or "").partition(". ")[0].removesuffix(".") + ".")(_command)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"roadtalk {version('roadtalk')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version and exit.")
    ] = False,
) -> None:
    pass


def main() -> None:
    os.environ.update(single_threaded_environment())
    log_to_standard_error()
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that it clears up, as after Ctrl-C.
    try:
        app()
    except InputError as error:
        _log.error("%s", error)
        sys.exit(exits.BAD_INPUT)
    except Exception as error:  # Python's own exit status, 1, would read as a collision.
        if isinstance(error, OSError) and error.errno in NO_ROOM:
            _log.error("%s: %s", error.filename or "cannot write the results", error.strerror)
        else:
            _log.exception("roadtalk itself failed")
        sys.exit(exits.FAILED)
    finally:
        signal.signal(signal.SIGTERM, earlier)


if __name__ == "__main__":
    main()

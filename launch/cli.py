"""The `roadtalk` command. Each subcommand imports what it needs only when it runs, so that `--help` is quick."""

import sys
import traceback
import warnings
from importlib import import_module
from pkgutil import iter_modules

import typer

from roadtalk.launch import commands
from roadtalk.launch.commands import exits
from roadtalk.world.inputs.errors import InputError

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
        app.command(_name)(_command)


def main() -> None:
    warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
    try:
        app()
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(exits.BAD_INPUT)
    except Exception:  # Python's own exit status, 1, would read as a collision.
        traceback.print_exc()
        sys.exit(exits.FAILED)


if __name__ == "__main__":
    main()

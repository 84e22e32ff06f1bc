"""The arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from roadtalk.launch.scenario.model import Scenario

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="Name a built-in scenario, a TOML file, a .sumocfg or a map.")
]
ProtocolOption = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="Use this junction or lane protocol, or file.py:Name.")
]
SetOption = Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Set any scenario key.")]
KeysOption = Annotated[Path | None, typer.Option(metavar="DIR", help="Use the keys that `roadtalk keys` made here.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON alone on standard output.")]

_KEY_OF_FLAG = {"loss": "radio.loss", "latency": "radio.latency"}


def load_scenario(source: str, settings: list[str] | None, **flags: object) -> "Scenario":
    """The scenario with each `--set` applied, and then the flags that were given."""
    from roadtalk.launch.scenario.loader import parse_setting
    from roadtalk.launch.scenario.model import Scenario

    overrides = [(f"{source}, --set", *parse_setting(text)) for text in settings or ()]
    for flag, value in flags.items():
        if value is not None and value != []:
            overrides.append((f"{source}, --{flag}", _KEY_OF_FLAG.get(flag, flag), value))
    return Scenario.load(source).overridden(overrides)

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
AppOption = Annotated[
    list[str] | None, typer.Option("--app", metavar="NAME", help="Also run this app, or file.py:Name, on the vehicles.")
]
SetOption = Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Set any scenario key.")]
KeysOption = Annotated[Path | None, typer.Option(metavar="DIR", help="Use the keys that `roadtalk keys` made here.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON alone on standard output.")]

_KEY_OF_FLAG = {"loss": "radio.loss", "latency": "radio.latency"}


def load_scenario(
    source: str, settings: list[str] | None, apps: list[str] | None = None, **flags: object
) -> "Scenario":
    """The scenario with each `--set` applied, and then the flags that were given."""
    from roadtalk.launch.scenario.loader import parse_setting
    from roadtalk.launch.scenario.model import Scenario

    overrides = [(f"{source}, --set", *parse_setting(text)) for text in settings or ()]
    for flag, value in flags.items():
        if value is not None and value != []:
            overrides.append((f"{source}, --{flag}", _KEY_OF_FLAG.get(flag, flag), value))
    scenario = Scenario.load(source)
    if apps:
        own = next((value for _, key, value in reversed(overrides) if key == "apps"), None)
        listed = scenario.apps.on_vehicles if own is None else scenario.replace(apps=own).apps.on_vehicles
        overrides.append((f"{source}, --app", "apps", [*listed, *apps]))
    return scenario.overridden(overrides)

"""`roadtalk radio`."""

import json
from typing import Annotated

import typer

from roadtalk.launch.commands.options import JsonOption, SetOption

_BAR_WIDTH = 40


def command(
    model: Annotated[str, typer.Option(metavar="M", help="Measure 802.11p, c-v2x, simple or trace.")] = "802.11p",
    density: Annotated[float, typer.Option(metavar="N", help="Park this many vehicles on each km.")] = 60.0,
    hz: Annotated[float, typer.Option(metavar="N", help="Send this many beacons a second from each vehicle.")] = 10.0,
    size: Annotated[int, typer.Option("--bytes", metavar="N", help="Make each beacon this many bytes long.")] = 190,
    power: Annotated[float, typer.Option(metavar="DBM", help="Transmit at this power.")] = 23.0,
    bitrate: Annotated[float, typer.Option(metavar="MBIT", help="802.11p: transmit at this many Mbit/s.")] = 6.0,
    seed: Annotated[int, typer.Option(metavar="N", help="Draw the radio's losses from this seed.")] = 1,
    settings: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Measure a radio's delivery ratio by distance, with beacons between parked nodes."""
    from roadtalk.launch import terminal
    from roadtalk.launch.experiments.delivery_curve import delivery_curve
    from roadtalk.launch.scenario.build import load_radio
    from roadtalk.launch.scenario.loader import parse_setting
    from roadtalk.launch.scenario.model import Scenario

    flags: list[tuple[str, str, object]] = [
        ("radio", "radio", {"loss": 0.0, "beacons": "fixed"}),
        ("--model", "radio.model", model),
        ("--hz", "radio.beacon_hz", hz),
        ("--bytes", "radio.beacon_bytes", size),
        ("--power", "radio.power", power),
        ("--bitrate", "radio.bitrate", bitrate),
        ("--seed", "seed", seed),
    ]
    scenario = Scenario.load("crossroads").overridden([*flags, *(("--set", *parse_setting(s)) for s in settings or ())])
    curve = delivery_curve(scenario.keys.radio, density, scenario.keys.seed, load_radio(scenario))
    if as_json:
        print(json.dumps(curve))
        return
    points = zip(curve["distance_m"], curve["pdr"], strict=True)
    rows = [(f"{distance_m} m", f"{ratio:.3f}", "#" * round(ratio * _BAR_WIDTH)) for distance_m, ratio in points]
    terminal.print_table(("Distance", "Delivered", ""), rows)
    print(f"Channel busy ratio: {curve['cbr']:.3f}")

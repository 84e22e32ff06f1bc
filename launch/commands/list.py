"""`roadtalk list`."""

import json
from typing import Any

from roadtalk.launch.commands.options import JsonOption


def command(as_json: JsonOption = False) -> None:
    """List the built-in scenarios, the protocols and the apps."""
    from roadtalk.launch import terminal
    from roadtalk.launch.scenario.loader import built_in_names
    from roadtalk.launch.scenario.model import Scenario
    from roadtalk.protocols import registry

    scenarios = [
        {"name": scenario.name, "protocol": list(scenario.protocols.values()), "description": scenario.keys.description}
        for scenario in map(Scenario.load, built_in_names())
    ]
    protocols: list[dict[str, Any]] = [
        {
            "name": name,
            "kind": registry.kind_of(protocol := registry.find(name)),
            "safe": protocol.safe,
            "serves_humans": registry.serves_humans(protocol),
            "safety_rests_on": protocol.safety_rests_on,
            "description": registry.description_of(protocol),
        }
        for name in registry.names()
    ]
    apps: list[dict[str, Any]] = [
        {
            "name": name,
            "sides": [side for side in ("vehicle", "roadside") if getattr(registry.find_app(name), side)],
            "description": registry.description_of(registry.find_app(name)),
        }
        for name in registry.app_names()
    ]
    if as_json:
        print(json.dumps({"scenarios": scenarios, "protocols": protocols, "apps": apps}, indent=2))
        return
    terminal.print_table(("Scenario", "What it is"), [(s["name"], s["description"]) for s in scenarios])
    rows = [
        (p["name"], p["kind"], "yes" if p["safe"] else "no", _in_words(p["safety_rests_on"]), p["description"])
        for p in protocols
    ]
    terminal.print_table(("Protocol", "Kind", "Safe", "Safety rests on", "What it is"), rows)
    terminal.print_table(
        ("App", "Sides", "What it is"), [(a["name"], ", ".join(a["sides"]), a["description"]) for a in apps]
    )


def _in_words(rests_on: tuple[str, ...] | None) -> str:
    return "not stated" if rests_on is None else ", ".join(rests_on) or "nothing"

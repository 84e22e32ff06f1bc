"""Finds what a scenario asks for and a run would pass over in silence."""

from collections.abc import Collection, Iterator

from roadtalk.launch.scenario.model import Scenario
from roadtalk.protocols import registry
from roadtalk.world.focus import FocusSettings
from roadtalk.world.meso.settings import SurroundingsSettings


def idle_keys(scenario: Scenario, at_work: Collection[str]) -> Iterator[str]:
    keys, focus = scenario.keys, scenario.keys.focus
    if keys.physics.idle:
        yield "the path model ignores the keys of [physics]; set physics.model"
    if keys.surroundings.model == "micro":
        if keys.surroundings != SurroundingsSettings():
            yield "the keys of [surroundings] need surroundings.model = mezzo"
        if not focus.names_anything:
            if focus != FocusSettings():
                yield "focus.radius needs focus.junctions, focus.points or focus.vehicles"
        elif keys.physics.model == "path":
            yield "[focus] changes nothing without physics.model or surroundings.model"
    running = {
        registry.short_name(name) for name in (*at_work, *scenario.at_junctions.values(), *scenario.apps.classes)
    }
    in_use = {registry.short_name(name): settings for name, settings in scenario.settings.items()}
    for name, values in keys.settings.items():
        # A saved scenario lists the defaults of the protocols that it names, whether they ran or not.
        given = in_use[name] != type(in_use[name])() if name in in_use and name not in running else bool(values)
        if given and name not in running and not all(scenario.is_built_in(f"settings.{name}.{key}") for key in values):
            yield f"[settings.{name}] changes nothing, since {name} does not run here"

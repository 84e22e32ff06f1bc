"""Finds what a scenario asks for and a run would pass over in silence."""

from collections.abc import Collection, Iterator

from roadtalk.launch.scenario.model import Scenario
from roadtalk.launch.scenario.schema import DEFAULT_LANE_PROTOCOL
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
    for name in scenario.lane_shares:
        if name not in at_work and name != DEFAULT_LANE_PROTOCOL:
            yield f"no road here has a second lane, so {registry.short_name(name)} does not run"

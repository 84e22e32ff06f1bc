"""Finds what a scenario asks for and a run would pass over in silence."""

from collections.abc import Collection, Iterator

from roadtalk.broker.radio.presets import SITE_KEYS
from roadtalk.broker.radio.settings import RadioSettings
from roadtalk.launch.scenario.model import Scenario
from roadtalk.protocols import registry
from roadtalk.world.focus import FocusSettings
from roadtalk.world.meso.settings import SurroundingsSettings

_USUAL_RADIO = RadioSettings()
_MODELS_BY_KEY = {
    **dict.fromkeys(("buildings", "dcc"), ("802.11p", "c-v2x")),
    "retries": ("802.11p",),
    **dict.fromkeys(("subchannels", "keep_probability"), ("c-v2x",)),
}


def idle_keys(scenario: Scenario, at_work: Collection[str]) -> Iterator[str]:
    keys, focus = scenario.keys, scenario.keys.focus
    yield from _idle_radio_keys(keys.radio)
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
    for name in scenario.adjusted:
        if name not in running:
            yield f"[settings.{name}] changes nothing, since {name} does not run here"


def _idle_radio_keys(radio: RadioSettings) -> Iterator[str]:
    changed = {key for key in (*_MODELS_BY_KEY, *SITE_KEYS) if getattr(radio, key) != getattr(_USUAL_RADIO, key)}
    for key in sorted(changed):
        if key not in _MODELS_BY_KEY:
            if not radio.buildings:
                yield f"radio.{key} changes nothing without radio.buildings"
        elif radio.shared_model not in _MODELS_BY_KEY[key]:
            yield f"radio.{key} changes nothing unless radio.model is {' or '.join(_MODELS_BY_KEY[key])}"

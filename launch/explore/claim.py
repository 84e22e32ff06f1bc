"""What an exploration has shown, in words that claim no more than was tried."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from roadtalk.launch.explore.scenes import Scene
from roadtalk.launch.scenario.model import Scenario
from roadtalk.results.metrics.verdict import counted


def sentence(levels: Sequence[dict[str, Any]], scenes: int, combined: int, failures: Sequence[dict[str, Any]]) -> str:
    """`levels` and `failures` are as in explore.json."""
    if failures:
        kinds = Counter(failure["kind"] for failure in failures)
        fewest = min(len(failure["faults"]) for failure in failures)
        found = " and ".join(f"{kind} in {counted(count, 'schedule')}" for kind, count in kinds.items())
        text = f"{found.capitalize()}, of {sum(level['schedules'] for level in levels):,} tried. "
        text += f"It takes {counted(fewest, 'fault')}." if fewest else "It takes no fault at all."
        return f"{text} With fewer: {_lowered(_passed(levels[:fewest], scenes, combined))}" if fewest else text
    whole = [level for level in levels if level["complete"]]
    text = _passed(whole, scenes, combined) if whole else ""
    for level in levels[len(whole) :]:
        text += f" The budget ran out after {counted(level['schedules'], 'schedule')} of"
        text += f" {counted(level['faults'], 'fault')}, about {level['share']:.0%} of that level; none of them failed."
    return text.strip()


def _passed(levels: Sequence[dict[str, Any]], scenes: int, combined: int) -> str:
    count, most = sum(level["schedules"] for level in levels), levels[-1]["faults"]
    faults = f"up to {counted(most, 'fault')}" if most else "no fault"
    text = f"No collision or deadlock in {counted(count, 'schedule')} of {faults} in {counted(scenes, 'scene')}"
    if most > 1 and combined < scenes:
        text += f" (faults were combined in {combined} of the scenes, and tried singly in all)"
    return f"{text}."


def _lowered(text: str) -> str:
    return text[0].lower() + text[1:]


def not_varied(scenario: Scenario, scenes: Sequence[Scene], conflicts_left_out: int) -> list[str]:
    keys, link = scenario.keys, scenario.keys.radio.links[0]
    luck = f"{link.loss:.0%} random loss" if link.loss else "no random loss"
    jitter = f"{link.jitter * 1e3:g} ms of jitter" if link.jitter else "no jitter"
    found = [
        "the road, the settings and the seed",
        f"the radio ({link.model}, {link.latency * 1e3:g} ms of latency, {jitter}, {luck})",
        f"the sensors ({'exact' if keys.sensors.exact else 'with the errors of this seed'})",
    ]
    if trips := [trip for scene in scenes for trip in scene.trips]:
        types, most = sorted({trip.type for trip in trips}), max(len(scene.trips) for scene in scenes)
        found.append(f"the vehicles (at most {most} at a time, of type {' or '.join(types)}) and their speeds")
        found.append("arrival times other than the scenes', but in the closest calls")
    else:
        found.append("the vehicles and their arrival times")
    if any(scene.at_junction for scene in scenes):
        found.append("trips through more than one junction")
    if conflicts_left_out:
        found.append(f"{counted(conflicts_left_out, 'more distinct conflict')} of this map")
    return [*found, "faults of other kinds or lengths, or that start between decision points"]

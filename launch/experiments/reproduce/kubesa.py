"""Kubeša (2015), sections 7.2 to 7.4: the generalised safe-distance method on highways, funnels and junctions."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from roadtalk.launch.experiments.reproduce.study import COLLISIONS, Comparison, Line, Measure, Schedules, Setup, Study
from roadtalk.world.demand.schedules import Spawn

_FULL_S = 3.0  # Between vehicles that enter "as soon as possible": his plain road holds 16 for 47 s each.
_QUICK_SHARE = 1 / 6
_COMMON = {
    "protocol": ["gsd", "safe-distance"],
    "drain": 1200,
    "road.speed_limit": 25,
    "traffic.entry_speed": 0,
    "sensors.range": 400,
    "radio.loss": 0,
}
_ARMS, _FUNNEL = {"road.arm_length": 600}, {"road.lead_in": 600, "road.lead_out": 500}
_SPEED = Measure("Mean speed, m/s", "mean_speed_mps", 2)
_PEAK = Measure("Most on the road", "trips.most_on_road", 0)


class _Stream(NamedTuple):
    vehicles: int
    every_s: float = _FULL_S
    turns: str = "s"  # Taken in rotation: left, straight or right.


class _Case(NamedTuple):
    section: str
    title: str
    base: str
    values: Mapping[str, object]
    streams: Mapping[str, _Stream]
    speed_mps: float
    most_on_road: int | None = None


def _funnel(vehicles: int) -> dict[str, _Stream]:
    return dict.fromkeys(("target", "merge"), _Stream(vehicles))


_CASES = (
    _Case("7.2.1", "one lane", "highway", {"road.lanes": 1, "road.length": 1100}, {"highway": _Stream(80)}, 23.62, 16),
    _Case("7.2.2", "two lanes", "highway", {"road.length": 1100}, {"highway": _Stream(160, _FULL_S / 2)}, 23.45, 33),
    _Case(
        "7.2.3.1",
        "funnel, sorted from the start",
        "merge",
        {**_FUNNEL, "road.angle": 5},
        dict.fromkeys(("target", "merge"), _Stream(80, 2 * _FULL_S)),
        21.43,
        14,
    ),
    _Case("7.2.3.2", "funnel", "merge", {**_FUNNEL, "road.angle": 5}, _funnel(80), 12.34),
    _Case("7.2.3.3", "funnel, twice the vehicles", "merge", {**_FUNNEL, "road.angle": 5}, _funnel(160), 14.52, 45),
    _Case("7.3.1", "funnel at 90°", "merge", {**_FUNNEL, "road.angle": 90}, _funnel(80), 6.39),
    _Case(
        "7.3.2",
        "main and side road",
        "t-junction",
        _ARMS,
        {
            "west": _Stream(55, turns="ssssssssssr"),
            "east": _Stream(55, turns="ssssslsssss"),
            "south": _Stream(20, 8.25, "lr"),
        },
        10.34,
    ),
    _Case(
        "7.3.3",
        "equal arms",
        "t-junction",
        _ARMS,
        {"west": _Stream(40, 4.5, "sr"), "east": _Stream(40, 4.5, "sl"), "south": _Stream(40, 4.5, "rl")},
        14.55,
    ),
    # He gives 11.52 m/s for the 80 that go straight and 12.61 for the 20 that turn.
    _Case("7.4.1", "turning left", "crossroads", _ARMS, {"west": _Stream(80), "east": _Stream(20, 12, "lr")}, 11.74),
    _Case("7.4.2", "simple cross", "crossroads", _ARMS, dict.fromkeys(("south", "east"), _Stream(160)), 15.59, 60),
    _Case(
        "7.4.3",
        "equal arms",
        "crossroads",
        _ARMS,
        {
            arm: _Stream(30, 6, turns)
            for arm, turns in {"north": "lsr", "east": "srl", "south": "rls", "west": "lrs"}.items()
        },
        14.52,
    ),
)
_SECTIONS = {"7.2": "Highway", "7.3": "T junction", "7.4": "X junction"}
_TURNS = {"l": "left", "s": "straight", "r": "right"}


def _setup(case: _Case, share: float) -> Setup:
    def schedules(_: int) -> Schedules:
        return {
            entry: [
                Spawn(n * every_s, "car", _TURNS[turns[n % len(turns)]]) for n in range(math.ceil(vehicles * share))
            ]
            for entry, (vehicles, every_s, turns) in case.streams.items()
        }

    return Setup(case.section, case.base, {**_COMMON, **case.values}, schedules)


def study(quick: bool) -> Study:
    lines: dict[str, list[Line]] = {section: [] for section in _SECTIONS}
    for case in _CASES:
        setup, name = _setup(case, _QUICK_SHARE if quick else 1.0), f"{case.section} {case.title}"
        published = {_SPEED: case.speed_mps, _PEAK: None if quick else case.most_on_road, COLLISIONS: 0}
        lines[case.section[:3]] += [Line(name, setup, what, his) for what, his in published.items() if his is not None]
    return Study(
        "Kubeša (2015), Collision Avoidance on General Road Network",
        seeds=1 if quick else 3,
        size="a sixth of his vehicles, so queues have less time to grow" if quick else "all of his vehicles",
        assumed=(
            "The limit is 25 m/s, all vehicles are cars that start from rest, and sensors reach the 400 m of his "
            "junction mode. Funnels meet at 5°.",
            "He inserts a vehicle as soon as there is room. We offer one every 3 s on a lane, the rate of his plain "
            "road, and every 6 s in 7.2.3.1, where his junction mode holds vehicles back at the start.",
            "Sections 7.3.3 and 7.4.3 give no counts. There the arms together carry 120 vehicles, at the rate of two "
            "full lanes.",
            "The published speed of 7.4.1 is the mean of his three routes, weighted by their vehicles.",
        ),
        comparisons=[Comparison(f"Section {section}: {title}", lines[section]) for section, title in _SECTIONS.items()],
    )

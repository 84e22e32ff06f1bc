"""From the keys to vary to the plan of a sweep, with every combination checked before anything runs."""

import math
import os
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from itertools import islice, product
from typing import Any

from msgspec import inspect

from roadtalk.launch.batch.jobs import Job
from roadtalk.launch.scenario import conversion
from roadtalk.launch.scenario.loader import parse_setting
from roadtalk.launch.scenario.model import Scenario
from roadtalk.launch.scenario.schema import Keys
from roadtalk.nodes.app_setup import Equipped
from roadtalk.protocols import registry
from roadtalk.results.sweeps import Axis, Point, SweepPlan, cell_of
from roadtalk.world.inputs.errors import InputError

MAX_POINTS = 10_000
MAX_RUNS = 200_000
POINTS = "points"

_END = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*([^\d\s:,][^:,]*?)?\s*"
_RANGE = re.compile(f"{_END}:{_END}:{_END}")
_TOKEN = re.compile(r""""(?:[^"\\]|\\.)*"|'[^']*'|.""", re.DOTALL)


def parse_vary(texts: Iterable[str]) -> dict[str, list[object]]:
    """Read each KEY=A,B,C of the command line. Any item may be a range, FROM:TO:STEP."""
    vary: dict[str, list[object]] = {}
    for text in texts:
        key, equals, listed = (part.strip() for part in text.partition("="))
        items = _split(listed)
        if not (equals and key and all(items)):
            raise InputError(f"--vary {text}: expected KEY=A,B,C or KEY=FROM:TO:STEP, such as radio.loss=0,0.3,0.6")
        if key in vary:
            raise InputError(f"--vary {key}: it is given twice; list all its values at once")
        vary[key] = [parse_setting(f"{key}={value}")[1] for item in items for value in _expanded(key, item)]
    return vary


def _split(text: str) -> list[str]:
    """At the commas that stand outside quotes and brackets."""
    items, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth <= 0:
            items.append("")
        else:
            items[-1] += token
    return [item.strip() for item in items]


def _expanded(key: str, item: str) -> list[str]:
    if not (match := _RANGE.fullmatch(item)):
        return [item]
    start, stop, step = map(Decimal, match.groups()[::2])  # So that 0:0.3:0.1 ends on 0.3.
    units = {unit or "" for number, unit in zip((start, stop, step), match.groups()[1::2], strict=True) if number}
    if len(units) > 1:
        raise InputError(f"--vary {key}={item}: give FROM, TO and STEP the same unit")
    if not step or (stop - start) / step < 0:
        raise InputError(f"--vary {key}={item}: steps of {step} do not lead from {start} to {stop}")
    if (count := int((stop - start) / step) + 1) > MAX_POINTS:
        raise InputError(f"--vary {key}={item}: this range has more than the limit of {MAX_POINTS:,} values")
    unit = units.pop()
    return [f"{start + number * step:f}{unit}" for number in range(count)]


def lay_out(
    base: Scenario, vary: Mapping[str, Iterable[object]], seeds: int | Iterable[int] | None
) -> tuple[SweepPlan, list[Scenario], list[Job]]:
    """The plan, the scenario of each of its points, and the job of each run."""
    given = {key: _listed(key, values, MAX_POINTS) for key, values in vary.items() if key != "seed"}
    if "seed" in vary and seeds is not None:
        raise InputError("seeds: give either a number of seeds or the key `seed` to vary, not both")
    seed_list = _seeds(base, vary.get("seed", 1 if seeds is None else seeds))
    points = math.prod(map(len, given.values()))
    if points > MAX_POINTS or points * len(seed_list) > MAX_RUNS:
        raise InputError(
            f"vary: this makes {points:,} combinations and {points * len(seed_list):,} runs; "
            f"the limits are {MAX_POINTS:,} and {MAX_RUNS:,}"
        )

    places = list(product(*(range(len(values)) for values in given.values())))
    scenarios = [
        base.overridden([(f"{base.name}, vary", key, given[key][at]) for key, at in zip(given, place, strict=True)])
        for place in places
    ]
    axes = [
        _axis(key, values, [(place[number], scenario) for place, scenario in zip(places, scenarios, strict=True)])
        for number, (key, values) in enumerate(given.items())
    ]
    jobs = [[job.with_seed(seed) for seed in seed_list] for job in map(Job.of, scenarios)]
    planned = [
        Point(
            [axis.values[at] for axis, at in zip(axes, place, strict=True)],
            f"{POINTS}/{number}.toml",
            [job.fingerprint for job in own],
        )
        for number, (place, own) in enumerate(zip(places, jobs, strict=True), start=1)
    ]
    plan = SweepPlan(scenario=base.name, axes=axes, seeds=seed_list, points=planned)
    return plan, scenarios, [job for own in jobs for job in own]


def _listed(key: str, values: object, most: int) -> list[Any]:
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"vary: {key}: expected a list of values, not {values!r}")
    listed = [_plain(value) for value in islice(values, most + 1)]
    if not 1 <= len(listed) <= most:
        raise InputError(f"vary: {key}: expected 1 to {most:,} values")
    return listed


def _plain(value: Any) -> Any:
    """Without numpy's scalars, tuples or paths, which JSON cannot hold."""
    if isinstance(value, type):
        return registry.name_of(value)
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else os.fspath(value) if isinstance(value, os.PathLike) else value


def _seeds(base: Scenario, seeds: object) -> list[int]:
    """A count runs on from the scenario's own seed."""
    if isinstance(seeds, int):
        if not 1 <= seeds <= MAX_RUNS:
            raise InputError(f"seeds: {seeds} is outside the limits of 1 to {MAX_RUNS:,}")
        seeds = range(base.keys.seed, base.keys.seed + seeds)
    listed = _listed("seed", seeds, MAX_RUNS)
    if any(type(seed) is not int for seed in listed):
        raise InputError("seeds: each must be a whole number")
    for seed in (min(listed), max(listed)):
        base.overridden([(f"{base.name}, seeds", "seed", seed)])
    if len(set(listed)) < len(listed):
        raise InputError("seeds: one is listed twice, and would count as two runs")
    return listed


def _axis(key: str, values: list[Any], uses: list[tuple[int, Scenario]]) -> Axis:
    """Numbers are taken from the scenarios that they went into, where "20ms" has become 0.02."""
    resolved: dict[int, float] = {}
    unit = ""
    for at, scenario in uses:
        if at not in resolved and (number := _number_at(scenario, key)) is not None:
            unit = unit if resolved else _unit_of(scenario, key)
            resolved[at] = number
    shown = [resolved.get(at, value) for at, value in enumerate(values)]
    seen = set()
    for value in map(cell_of, shown):
        if value in seen:
            raise InputError(f"vary: {key}: the value {value} is listed twice")
        seen.add(value)
    return Axis(key, unit, shown)


def _number_at(scenario: Scenario, key: str) -> float | None:
    try:
        value = scenario[key]
    except (KeyError, TypeError):  # Such as a setting of a protocol that is not in use.
        return None
    return value if type(value) in (int, float) else None


def _unit_of(scenario: Scenario, key: str) -> str:
    fields = dict(conversion.describe(Keys)) | dict(conversion.describe(type(scenario.layout), "road."))
    for name, settings in scenario.settings.items():
        fields |= conversion.describe(type(settings), f"settings.{registry.short_name(name)}.")
    for name in scenario.apps.on_vehicles:
        fields |= conversion.describe(Equipped, f"equipped.{registry.short_name(name)}.")
    for name, kind in scenario.types.items():
        fields |= conversion.describe(type(kind), f"vehicles.{name}.")
    field = fields.get(key) or fields.get(key.rpartition(".")[0])
    pending = [field.type] if field else []
    while pending:
        match info := pending.pop():
            case inspect.Metadata():
                if info.extra and "unit" in info.extra:
                    return str(info.extra["unit"])
                pending.append(info.type)
            case inspect.UnionType():
                pending += info.types
            case inspect.DictType():
                pending.append(info.value_type)
    return ""

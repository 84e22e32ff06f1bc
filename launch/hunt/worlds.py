"""Draws the road, the vehicle types and the drivers of a hunted run, within the limits that their keys declare."""

import math
import random
from collections.abc import Iterator
from functools import cache
from typing import Any

from msgspec import Struct
from msgspec.inspect import FloatType, IntType, LiteralType, Metadata, StructType, Type, UnionType, type_info

from roadtalk.launch.hunt.trials import Values
from roadtalk.world.demand.generate import Traffic
from roadtalk.world.demand.humans import HumanSettings
from roadtalk.world.inputs.errors import InputError
from roadtalk.world.layouts import HIGHWAYS, LAYOUTS, MERGES
from roadtalk.world.vehicles import BUILT_IN_TYPES, HARDEST_DECEL_MPS2, VehicleType

_JUNCTION_LAYOUTS = {"crossroads": 10, "t-junction": 3, "roundabout": 4, "grid": 3, **dict.fromkeys(MERGES, 1)}
_LANE_LAYOUTS = {"highway": 2, "narrowing": 4, "obstruction": 2, "two-way": 2}
_STANDARD_TYPES = ("car", "van", "bus", "truck")

# A number is near its default, or anywhere within its key's limits, or at one of the limits.
_NEAR_SHARE, _ANYWHERE_SHARE = 0.7, 0.24
_NEAR_FACTOR = 0.6, 1.6
# A longer road or a larger grid adds only cruising, so these are drawn as the time that they take to drive.
_LENGTHS_S = {
    **dict.fromkeys(("arm_length", "lead_in", "slip_length", "block_length"), (2, 14)),
    **dict.fromkeys(("lead_out", "length_after"), (2, 6)),
    **dict.fromkeys(("length", "obstacle_at"), (5, 25)),
}
_OVERTAKING_S = 25, 60
_MOST_GRID_JUNCTIONS = 2
_LARGEST_RADIUS_M = 80.0
_WIDTH_TO_SPARE_M = 0.4  # Two bodies as wide as their lanes would touch on a plain road.
_AFTER_OBSTACLE_M = 60.0
# These name the entries, junctions or places of the scenario's own road.
_TIED_TO_THE_ROAD = ("junctions", "focus", "traffic.rates", "traffic.schedule", "traffic.entry_lanes")


def describe_roads(base: Values) -> str:
    return f"{', '.join(_layouts_like(base))}; every key within its limits, with short arms"


def describe_vehicles() -> str:
    return f"{', '.join(_STANDARD_TYPES)} and two drawn types; every key of a type and a driver within its limits"


def draw_road(base: Values, fixed: tuple[str, ...], draws: random.Random) -> Iterator[tuple[str, Any]]:
    """Scenario keys with their values; None takes a key out."""
    layouts, kept = _layouts_like(base), {key: value for key, value in base["road"].items() if f"road.{key}" in fixed}
    fitting = {
        name: weight for name, weight in layouts.items() if kept.keys() - {"layout"} <= _fields(LAYOUTS[name]).keys()
    }
    name = kept.get("layout") or draws.choices(list(fitting), list(fitting.values()))[0]
    fields = _fields(LAYOUTS[name])
    # A key with no default, such as the limit of one road of a merge, is mostly left out.
    road = {
        key: _draw(kind, default, draws)
        for key, (kind, default) in fields.items()
        if default is not None or (key.endswith("speed_limit") and draws.random() < 0.3)
    } | kept
    for key in (key for key in fields if key in _LENGTHS_S):
        time_s = draws.uniform(*(_OVERTAKING_S if name == "two-way" else _LENGTHS_S[key]))
        road[key] = max(round(road["speed_limit"] * time_s), _limits(fields[key][0])[0])
    if name == "grid":
        road |= {key: draws.randint(1, _MOST_GRID_JUNCTIONS) for key in ("columns", "rows")}
    for key in ("radius", "turn_radius"):
        if key in road:
            road[key] = min(road[key], _LARGEST_RADIUS_M)
    road |= kept
    if name == "obstruction":
        road["obstacle_lane"] = draws.randrange(road["lanes"])
        road["length"] = road["obstacle_at"] + _AFTER_OBSTACLE_M
    if name == "two-way":  # Nobody pulls out without seeing the whole stretch that it needs.
        yield "sensors.range", min(max(road["length"], base["sensors"]["range"]), 2000)
    if name != base["road"]["layout"]:
        yield from ((key, None) for key in _TIED_TO_THE_ROAD)
    yield "road", {"layout": name, **road, **kept}


def draw_vehicles(lane_width_m: float, draws: random.Random) -> Iterator[tuple[str, Any]]:
    mix = {name: draws.randint(1, 4) for name in draws.sample(_STANDARD_TYPES, draws.randint(1, 3))}
    fields = _fields(VehicleType)
    for name in ("drawn1", "drawn2")[: draws.randint(0, 2)]:
        like = BUILT_IN_TYPES[draws.choice(_STANDARD_TYPES)]
        numbers = ("length", "width", "max_speed", "max_accel", "headway", "min_gap")
        kind = {key: _draw(fields[key][0], getattr(like, key), draws) for key in numbers}
        kind["width"] = round(min(kind["width"], lane_width_m - _WIDTH_TO_SPARE_M), 2)
        kind["max_decel"] = round(draws.uniform(_limits(fields["max_decel"][0])[0], HARDEST_DECEL_MPS2), 1)
        yield f"vehicles.{name}", kind | {"following": draws.choice(("idm", "gipps"))}
        mix[name] = draws.randint(1, 4)
    yield "traffic.mix", mix
    for key in ("limit_share", "limit_share_spread", "entry_speed"):
        yield f"traffic.{key}", _draw(*_fields(Traffic)[key], draws)


def draw_humans(draws: random.Random) -> Iterator[tuple[str, Any]]:
    """A driver who may wait for an hour would pass for one that is stuck, so `max_wait` is left as it is."""
    for key in ("reaction_time", "reaction_spread", "speed_spread", "gap"):
        yield f"humans.{key}", _draw(*_fields(HumanSettings)[key], draws)


def _layouts_like(base: Values) -> dict[str, int]:
    """A scenario with a junction is hunted on roads with junctions, and one without on roads without."""
    if base["road"]["layout"] not in LAYOUTS:
        raise InputError("with: `roads` would replace this scenario's map; leave it out, or hunt a built-in scenario")
    return _LANE_LAYOUTS if base["road"]["layout"] in HIGHWAYS else _JUNCTION_LAYOUTS


@cache
def _fields(struct: type[Struct]) -> dict[str, tuple[Type, Any]]:
    """The type and the default of each key."""
    info = type_info(struct)
    assert isinstance(info, StructType)
    return {field.name: (_bare(field.type), field.default) for field in info.fields}


def _bare(kind: Type) -> Type:
    if isinstance(kind, UnionType):
        return _bare(kind.types[0])
    return _bare(kind.type) if isinstance(kind, Metadata) else kind


def _limits(kind: Type) -> tuple[float, float]:
    assert isinstance(kind, FloatType | IntType)
    assert kind.ge is not None and kind.le is not None
    return kind.ge, kind.le


def _draw(kind: Type, default: Any, draws: random.Random) -> Any:
    if isinstance(kind, LiteralType):
        return draws.choice(kind.values)
    least, most = _limits(kind)
    if isinstance(kind, IntType):
        return default if draws.random() < 0.4 else draws.randint(int(least), int(most))
    chance = draws.random()
    if chance < _NEAR_SHARE and default is not None:
        value = default * log_uniform(draws, _NEAR_FACTOR)
    elif chance < _NEAR_SHARE + _ANYWHERE_SHARE:
        value = log_uniform(draws, (least, most)) if least > 0 else draws.uniform(least, most)
    else:
        value = draws.choice((least, most))
    return min(max(round(value, 2), least), most)


def log_uniform(draws: random.Random, bounds: tuple[float, float]) -> float:
    return round(math.exp(draws.uniform(math.log(bounds[0]), math.log(bounds[1]))), 3)

"""Who wants to drive where and when, on a layout's entries."""

import random
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

import msgspec
from msgspec import Meta, Struct, field

from roadtalk.world.errors import InputError, KeyedError, unknown
from roadtalk.world.layouts import Entry, Site
from roadtalk.world.road import Turn
from roadtalk.world.routes import Route
from roadtalk.world.schedules import Spawn, read_schedule
from roadtalk.world.trips import Trip
from roadtalk.world.units import file_path, quantity
from roadtalk.world.vehicles import VehicleType

MAX_VEHICLES = 200_000

Rate = Annotated[float, quantity("veh/h", 0, 10_000, "Poisson arrivals per entry lane")]
Weight = Annotated[float, quantity("share", 0, 1e6, "The weight of each vehicle type")]


class Traffic(Struct, frozen=True, kw_only=True):
    rate: Rate = 270.0
    rates: Annotated[dict[str, Rate], Meta(description="By entry name, in place of `rate`")] = field(
        default_factory=dict
    )
    schedule: dict[str, Annotated[str, file_path("By entry name, a JSON or CSV file in place of its rate")]] = field(
        default_factory=dict
    )
    mix: dict[str, Weight] = field(default_factory=lambda: {"car": 5.0, "van": 1.0})
    left: Annotated[float, quantity("share", 0, 1, "Share that turns left")] = 0.15
    right: Annotated[float, quantity("share", 0, 1, "Share that turns right")] = 0.15
    following: Annotated[Literal["idm", "gipps"], Meta(description="Car-following model of every type")] | None = None


class _Arrival(NamedTuple):
    spawn: Spawn
    lane: int
    draws: random.Random


def make_trips(
    site: Site, traffic: Traffic, types: Mapping[str, VehicleType], duration_s: float, seed: int
) -> list[Trip]:
    """Every trip in order of departure. Each entry lane has its own random stream, so none disturbs another."""
    _check(site, traffic, types, duration_s)
    if traffic.following:
        types = {name: msgspec.structs.replace(kind, following=traffic.following) for name, kind in types.items()}
    trips = []
    for name, entry in site.entries.items():
        if name in traffic.schedule:
            arrivals = _scheduled(site, name, traffic, types, duration_s, seed)
        else:
            arrivals = _poisson(site, name, traffic, duration_s, seed)
        trips += [_trip(site, name, entry, traffic, types, arrival) for arrival in arrivals]
    trips.sort(key=lambda trip: trip.depart_s)
    return [msgspec.structs.replace(trip, id=f"v{number}") for number, trip in enumerate(trips, start=1)]


def _check(site: Site, traffic: Traffic, types: Mapping[str, VehicleType], duration_s: float) -> None:
    for key, names, what, known in (
        ("rates", traffic.rates, "entry", site.entries),
        ("schedule", traffic.schedule, "entry", site.entries),
        ("mix", traffic.mix, "vehicle type", types),
    ):
        for name in names:
            if name not in known:
                raise KeyedError(f"traffic.{key}.{name}", unknown(what, name, known))
    if not any(traffic.mix.values()):
        raise KeyedError("traffic.mix", "at least one type needs a weight above 0")
    if traffic.left + traffic.right > 1 + 1e-9:
        raise KeyedError("traffic.left", "left and right together are above 100%")
    per_hour = sum(
        traffic.rates.get(name, traffic.rate) * len(site.road.roads[entry.road])
        for name, entry in site.entries.items()
        if name not in traffic.schedule
    )
    if (expected := per_hour * duration_s / 3600) > MAX_VEHICLES:
        raise KeyedError(
            "duration", f"this traffic makes about {expected:,.0f} vehicles; the limit is {MAX_VEHICLES:,}"
        )


def _poisson(site: Site, name: str, traffic: Traffic, duration_s: float, seed: int) -> Iterator[_Arrival]:
    rate_per_s = traffic.rates.get(name, traffic.rate) / 3600
    type_names = sorted(traffic.mix)
    weights = [traffic.mix[type_name] for type_name in type_names]
    for lane in site.road.roads[site.entries[name].road]:
        draws, time_s = random.Random(f"{seed}/arrivals/{site.road.lanes[lane].id}"), 0.0
        while rate_per_s and (time_s := time_s + draws.expovariate(rate_per_s)) < duration_s:
            yield _Arrival(Spawn(time_s, draws.choices(type_names, weights)[0]), lane, draws)


def _scheduled(
    site: Site, name: str, traffic: Traffic, types: Mapping[str, VehicleType], duration_s: float, seed: int
) -> Iterator[_Arrival]:
    path, entry = Path(traffic.schedule[name]), site.entries[name]
    try:
        spawns = read_schedule(path, types, entry.routes, MAX_VEHICLES)
    except InputError as error:
        raise KeyedError(f"traffic.schedule.{name}", str(error)) from None
    due = [spawn for spawn in spawns if spawn.time_s <= duration_s + 1e-6]
    if len(due) < len(spawns):
        late = len(spawns) - len(due)
        warnings.warn(
            f"{path}: {late} of {len(spawns)} vehicles depart after duration = {duration_s:g} s", stacklevel=1
        )
    draws, lanes = random.Random(f"{seed}/schedule/{name}"), site.road.roads[entry.road]
    for number, spawn in enumerate(due):
        yield _Arrival(spawn, lanes[number % len(lanes)], draws)


def _trip(
    site: Site, name: str, entry: Entry, traffic: Traffic, types: Mapping[str, VehicleType], arrival: _Arrival
) -> Trip:
    spawn, lane, draws = arrival
    shares: dict[Turn, float] = {"left": traffic.left, "right": traffic.right}
    turns = sorted(entry.routes)
    weights = [shares.get(turn, max(1 - traffic.left - traffic.right, 0.0)) for turn in turns]
    drawn = draws.choices(turns, weights if any(weights) else None)[0]
    kind, roads = types[spawn.type_name], entry.routes[spawn.turn or drawn]
    possible = Route(site.road, roads, kind).entry_lanes
    return Trip(
        id="",
        depart_s=spawn.time_s,
        type_name=spawn.type_name,
        kind=kind,
        roads=roads,
        entry=name,
        lane=min(possible, key=lambda other: abs(other - lane)),
    )

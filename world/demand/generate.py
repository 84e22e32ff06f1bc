"""Who wants to drive where and when, on a layout's entries."""

import math
import random
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

import msgspec
from msgspec import Meta, Struct, field

from roadtalk.world.demand.aim4_vehicles import AIM4_BRAKES_MPS2, with_aim4_fleet
from roadtalk.world.demand.schedules import Spawn, read_schedule
from roadtalk.world.demand.trips import Trip
from roadtalk.world.inputs.errors import InputError, KeyedError, unknown
from roadtalk.world.inputs.units import file_path, quantity
from roadtalk.world.layouts import Entry, Site
from roadtalk.world.network.routes import Route
from roadtalk.world.vehicles import VehicleType

MAX_VEHICLES = 200_000
_MOST_NAMED = 10
_USUAL_MIX = {"car": 5.0, "van": 1.0}

Rate = Annotated[float, quantity("veh/h", 0, 10_000, "Poisson arrivals per entry lane")]
Weight = Annotated[float, quantity("share", 0, 1e6, "The weight of each vehicle type")]


class Traffic(Struct, frozen=True, kw_only=True):
    rate: Rate = 270.0
    interval: (
        Annotated[float, quantity("s", 0.2, 3600, "Between vehicles on each entry, in place of `rate`")] | None
    ) = None
    entry_lanes: Annotated[
        list[Annotated[int, quantity("", 0, 99, "With `interval`, the lanes to enter on in turn; 0 is the right")]],
        Meta(max_length=1000),
    ] = field(default_factory=list)
    rates: Annotated[dict[str, Rate], Meta(description="By entry name, in place of `rate`")] = field(
        default_factory=dict
    )
    schedule: dict[str, Annotated[str, file_path("By entry name, a JSON or CSV file in place of its rate")]] = field(
        default_factory=dict
    )
    mix: dict[str, Weight] = field(default_factory=_USUAL_MIX.copy)
    left: Annotated[float, quantity("share", 0, 1, "Share that turns left")] = 0.15
    right: Annotated[float, quantity("share", 0, 1, "Share that turns right")] = 0.15
    entry_speed: Annotated[float, quantity("share", 0, 1, "Of its top speed, at most, as a vehicle enters")] = 1.0
    limit_share: Annotated[float, quantity("share", 0.2, 1.2, "Of the speed limit, that the keenest driver wants")] = (
        1.0
    )
    limit_share_spread: Annotated[float, quantity("share", 0, 0.8, "Others want up to this fraction less")] = 0.0
    human: Annotated[float, quantity("share", 0, 1, "Share that humans drive, with no radio and no protocol")] = 0.0
    following: Annotated[Literal["idm", "gipps"], Meta(description="Car-following model of every type")] | None = None
    fleet: Annotated[
        Literal["real", "aim4"], Meta(description="aim4 has AIM4's types, brakes, following distance and turning speed")
    ] = "real"

    def __post_init__(self) -> None:
        if self.fleet == "aim4" and self.mix == _USUAL_MIX:
            msgspec.structs.force_setattr(self, "mix", dict.fromkeys(AIM4_BRAKES_MPS2, 1.0))


class _Arrival(NamedTuple):
    spawn: Spawn
    lane: int
    draws: random.Random


def make_trips(
    site: Site, traffic: Traffic, types: Mapping[str, VehicleType], duration_s: float, seed: int
) -> list[Trip]:
    """Every trip in order of departure. Each entry lane has its own random stream, so none disturbs another."""
    _check(site, traffic, types, duration_s)
    if traffic.fleet == "aim4":
        types = with_aim4_fleet(types)
    trips = []
    for name, entry in site.entries.items():
        if name in traffic.schedule:
            arrivals = _scheduled(site, name, traffic, types, duration_s, seed)
        elif traffic.interval and name not in traffic.rates:
            arrivals = _regular(site, name, traffic, traffic.interval, duration_s, seed)
        else:
            arrivals = _poisson(site, name, traffic, duration_s, seed)
        trips += [_trip(site, name, entry, traffic, types, arrival) for arrival in arrivals]
    if traffic.fleet == "aim4" and (stranger := next((t for t in trips if t.type_name not in AIM4_BRAKES_MPS2), None)):
        raise KeyedError("traffic.fleet", f"aim4 has only {', '.join(AIM4_BRAKES_MPS2)}, and no {stranger.type_name}")
    trips.sort(key=lambda trip: trip.depart_s)
    numbered = [msgspec.structs.replace(trip, id=f"v{number}") for number, trip in enumerate(trips, start=1)]
    return with_following(numbered, traffic)


def with_following(trips: list[Trip], traffic: Traffic) -> list[Trip]:
    if not traffic.following:
        return trips
    replace = msgspec.structs.replace
    return [replace(trip, kind=replace(trip.kind, following=traffic.following)) for trip in trips]


def warn_of_lost(source: str, names: list[str]) -> None:
    if names:
        listed = ", ".join(names[:_MOST_NAMED]) + (", ..." if len(names) > _MOST_NAMED else "")
        warnings.warn(f"{source}: left out {len(names)} with no possible route: {listed}", stacklevel=1)


def check_mix(traffic: Traffic, types: Mapping[str, VehicleType]) -> None:
    for name in traffic.mix:
        if name not in types:
            raise KeyedError(f"traffic.mix.{name}", unknown("vehicle type", name, types))
    if not any(traffic.mix.values()):
        raise KeyedError("traffic.mix", "at least one type needs a weight above 0")


def draw_speed_factor(traffic: Traffic, draws: random.Random) -> float:
    return traffic.limit_share * (1 - draws.random() * traffic.limit_share_spread if traffic.limit_share_spread else 1)


def _check(site: Site, traffic: Traffic, types: Mapping[str, VehicleType], duration_s: float) -> None:
    for key, names, what, known in (
        ("rates", traffic.rates, "entry", site.entries),
        ("schedule", traffic.schedule, "entry", site.entries),
    ):
        for name in names:
            if name not in known:
                raise KeyedError(f"traffic.{key}.{name}", unknown(what, name, known))
    check_mix(traffic, types)
    if traffic.following and traffic.fleet == "aim4":
        raise KeyedError("traffic.following", "the aim4 fleet has a following rule of its own")
    if traffic.left + traffic.right > 1 + 1e-9:
        raise KeyedError("traffic.left", "left and right together are above 100%")
    per_hour = sum(
        3600 / traffic.interval
        if traffic.interval and name not in traffic.rates
        else traffic.rates.get(name, traffic.rate) * len(_entry_lanes(site, name))
        for name in site.entries
        if name not in traffic.schedule
    )
    if (expected := per_hour * duration_s / 3600) > MAX_VEHICLES:
        raise KeyedError(
            "duration", f"this traffic makes about {expected:,.0f} vehicles; the limit is {MAX_VEHICLES:,}"
        )


def _poisson(site: Site, name: str, traffic: Traffic, duration_s: float, seed: int) -> Iterator[_Arrival]:
    rate_per_s = traffic.rates.get(name, traffic.rate) / 3600
    for lane in _entry_lanes(site, name):
        draws, time_s = random.Random(f"{seed}/arrivals/{site.road.lanes[lane].id}"), 0.0
        while rate_per_s and (time_s := time_s + draws.expovariate(rate_per_s)) < duration_s:
            yield _Arrival(Spawn(time_s, draw_type(traffic, draws)), lane, draws)


def _regular(
    site: Site, name: str, traffic: Traffic, interval_s: float, duration_s: float, seed: int
) -> Iterator[_Arrival]:
    draws, lanes = random.Random(f"{seed}/regular/{name}"), _entry_lanes(site, name)
    in_turn = [lanes[min(lane, len(lanes) - 1)] for lane in traffic.entry_lanes]  # A narrower road takes its last.
    for number in range(math.ceil(duration_s / interval_s - 1e-9)):
        spawn, drawn = Spawn(number * interval_s, draw_type(traffic, draws)), draws.choice(lanes)
        yield _Arrival(spawn, in_turn[number % len(in_turn)] if in_turn else drawn, draws)


def _entry_lanes(site: Site, name: str) -> list[int]:
    return [lane for lane in site.road.roads[site.entries[name].road] if site.road.lanes[lane].oncoming is None]


def draw_type(traffic: Traffic, draws: random.Random) -> str:
    names = sorted(traffic.mix)
    return draws.choices(names, [traffic.mix[name] for name in names])[0]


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
    draws, lanes = random.Random(f"{seed}/schedule/{name}"), _entry_lanes(site, name)
    for number, spawn in enumerate(due):
        yield _Arrival(spawn, lanes[number % len(lanes)], draws)


def _trip(
    site: Site, name: str, entry: Entry, traffic: Traffic, types: Mapping[str, VehicleType], arrival: _Arrival
) -> Trip:
    spawn, lane, draws = arrival
    shares = {"left": traffic.left, "right": traffic.right}
    turns = sorted(entry.routes)
    weights = [shares.get(turn, max(1 - traffic.left - traffic.right, 0.0)) for turn in turns]
    drawn = draws.choices(turns, weights if any(weights) else None)[0]
    kind, roads = types[spawn.type_name], entry.routes[spawn.turn or drawn]
    possible = Route(site.road, roads, kind).entry_lanes
    if not possible:
        raise KeyedError("road", f"a {spawn.type_name} cannot drive from {name} to {roads[-1]} on this road")
    return Trip(
        id="",
        depart_s=spawn.time_s,
        type_name=spawn.type_name,
        kind=kind,
        roads=roads,
        entry=name,
        lane=min(possible, key=lambda other: abs(other - lane)),
        depart_mps=traffic.entry_speed * kind.max_speed,
        speed_factor=draw_speed_factor(traffic, draws),
    )

"""Turns SUMO's vehicles, trips and flows into a list of who departs when."""

import heapq
from collections.abc import Iterator
from functools import lru_cache
from hashlib import blake2b
from typing import NamedTuple

from roadtalk.world.demand.generate import MAX_VEHICLES
from roadtalk.world.importers.sumo.config import Config
from roadtalk.world.importers.sumo.flows import Flow, scaled_count
from roadtalk.world.importers.sumo.traffic import Declarations, Distribution, Item
from roadtalk.world.importers.sumo.vtypes import SumoType
from roadtalk.world.inputs.xml_files import Element, Quota

LONGEST_ID = 200
_MOST_UNUSED_DRAWS = 1_000_000
_READ_AHEAD_S = 200.0
_WAITS_FOR_A_LOAD = ("triggered", "containerTriggered", "split")


class Departure(NamedTuple):
    id: str
    time_s: float  # On SUMO's clock.
    element: Element
    type: SumoType
    route: Element | None  # None if it has to be found.
    timetable_shift_s: float  # In a flow, each vehicle's stops end one period after those of the last.
    seed: int

    def draw(self, purpose: str) -> float:
        return _draw(self.seed, self.id, purpose)


def list_departures(declared: Declarations, config: Config, end_s: float, seed: int) -> list[Departure]:
    """Those from the config's begin to `end_s`, in order of time."""
    found, quota = [], Quota(MAX_VEHICLES, "vehicles")
    spread_s = declared.options.depart_spread_s
    for element, vehicles in _timetables(declared, config, end_s, seed):
        types, routes = declared.types_of(element), None
        for name, time_s, shift_s in vehicles:
            quota.spend(1, element)
            sumo_type = _pick(types, seed, name, "type")
            if sumo_type.kind is None:
                declared.left_out["trains and other vehicles that are not for roads"] += 1
                continue
            routes = routes or declared.routes_of(element)
            route = _pick(routes, seed, name, "route") if routes else None
            depart_s = time_s + spread_s * _draw(seed, name, "offset") if spread_s else time_s
            if depart_s < end_s:
                found.append(Departure(name, depart_s, element, sumo_type, route, shift_s, seed))
    return sorted(found, key=lambda departure: departure.time_s)


def last_departure_s(declared: Declarations, config: Config) -> float:
    """Infinite if a flow has no end."""
    last_s = config.begin_s
    for element in declared.demands:
        if element.tag == "flow":
            last_s = max(last_s, Flow.read(element, config).last_s(_scale(declared, config, element)))
        else:
            last_s = max(last_s, _depart_s(element, config) or 0.0)
    return last_s + declared.options.depart_spread_s


def _timetables(
    declared: Declarations, config: Config, end_s: float, seed: int
) -> Iterator[tuple[Element, Iterator[tuple[str, float, float]]]]:
    """For each element, the id, the time and the timetable's shift of each vehicle that it stands for."""
    unused, loaded = Quota(_MOST_UNUSED_DRAWS, "random departures that are not used"), _LoadedCount(config.begin_s)
    suffix = declared.options.clone_suffix
    for element in declared.demands:
        if len(name := element.text("id")) > LONGEST_ID:
            raise element.error(f"id: it is over {LONGEST_ID} bytes long")
        if element.tag == "flow":
            flow, scale = Flow.read(element, config), _scale(declared, config, element)
            loaded.read(flow.begin_s, 0)
            times = flow.departures(config.begin_s, end_s, scale, f"{seed}/sumo/{name}", unused)
            yield (
                element,
                ((f"{name}.{n}", loaded.expect(time_s), shift_s) for n, (time_s, shift_s) in enumerate(times)),
            )
        elif (time_s := _depart_s(element, config)) is None:
            declared.left_out["vehicles that wait for a passenger"] += 1
        elif time_s >= config.begin_s:
            scale = config.scale * _pick(declared.types_of(element), seed, name, "type").scale
            copies = scaled_count(scale, int((loaded.count + 1) / scale) if scale > 1 else loaded.count)
            loaded.read(time_s, max(copies, 1))
            if time_s < end_s:
                yield element, ((f"{name}{suffix}{copy}" if copy else name, time_s, 0.0) for copy in range(copies))


class _LoadedCount:
    """How many vehicles SUMO has loaded when it reads an element, which decides whom scaling drops or copies.

    It reads in batches, each up to the first departure beyond a horizon. A flow's vehicles count as they depart.
    """

    def __init__(self, begin_s: float) -> None:
        self.count, self._horizon_s = 0, begin_s
        self._expected_s: list[float] = []

    def expect(self, time_s: float) -> float:
        heapq.heappush(self._expected_s, time_s)
        return time_s

    def read(self, depart_s: float, vehicles: int) -> None:
        self.count += vehicles
        if depart_s > self._horizon_s:
            self._horizon_s = depart_s + _READ_AHEAD_S
            while self._expected_s and self._expected_s[0] < depart_s:
                heapq.heappop(self._expected_s)
                self.count += 1


def _scale(declared: Declarations, config: Config, flow: Element) -> float:
    return config.scale * _mean_scale(declared.types_of(flow))


@lru_cache(maxsize=4096)
def _mean_scale(types: Distribution[SumoType]) -> float:
    if len({member.scale for member, _ in types.members}) == 1:  # Exactly, with no rounding.
        return types.members[0][0].scale
    return sum(member.scale * weight for member, weight in types.members) / types.total


def _depart_s(vehicle: Element, config: Config) -> float | None:
    text = vehicle.text("depart")
    if text in _WAITS_FOR_A_LOAD:
        return None
    return config.begin_s if text in ("begin", "now") else vehicle.time_s("depart")


def _pick(distribution: Distribution[Item], seed: int, vehicle: str, purpose: str) -> Item:
    return distribution.pick(_draw(seed, vehicle, purpose) if len(distribution.members) > 1 else 0.0)


def _draw(seed: int, vehicle: str, purpose: str) -> float:
    """Uniform between 0 and 1. A generator for each vehicle would take 2.5 kB."""
    digest = blake2b(f"{seed}/sumo/{purpose}/{vehicle}".encode(), digest_size=6).digest()
    return (int.from_bytes(digest, "little") + 0.5) / 2**48

"""Reads SUMO's route and additional files, up to a list of who departs when."""

import math
import random
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, TypeVar

from roadtalk.world.demand.generate import MAX_VEHICLES
from roadtalk.world.importers.sumo.config import Config
from roadtalk.world.importers.sumo.flows import departures
from roadtalk.world.importers.sumo.vtypes import DEFAULT_CLASSES, SumoType, read_type
from roadtalk.world.inputs.errors import unknown
from roadtalk.world.inputs.xml_files import Element, read_children

Item = TypeVar("Item")

_DEEPEST_INCLUDE = 8
STOPPING_PLACES = ("busStop", "trainStop", "containerStop", "chargingStation", "parkingArea")
_SKIPPED = {
    **dict.fromkeys(("person", "personFlow"), "pedestrians or flows of them"),
    **dict.fromkeys(("container", "containerFlow"), "containers"),
    **dict.fromkeys(("poly", "poi"), "shapes"),
    **dict.fromkeys(
        ("e1Detector", "e2Detector", "e3Detector", "inductionLoop", "instantInductionLoop", "laneAreaDetector"),
        "detectors",
    ),
    "entryExitDetector": "detectors",
}


class Departure(NamedTuple):
    id: str
    time_s: float  # On SUMO's clock.
    element: Element
    type: SumoType
    route: Element | None  # None if it has to be found.
    draws: random.Random


@dataclass
class Traffic:
    """What the files declare. Unlike SUMO, it does not mind their order."""

    types: dict[str, list[tuple[SumoType, float]]] = field(default_factory=dict)  # Each with its weight.
    routes: dict[str, list[tuple[Element, float]]] = field(default_factory=dict)
    places: dict[tuple[str, str], Element] = field(default_factory=dict)  # Where vehicles stop, by tag and id.
    zones: dict[str, Element] = field(default_factory=dict)
    others: list[Element] = field(default_factory=list)  # What bears on the network.
    demands: list[Element] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)

    def departures(self, config: Config, end_s: float, seed: int) -> list[Departure]:
        """In order of time, from the config's begin."""
        found: list[Departure] = []
        for element in self.demands:
            draws = random.Random(f"{seed}/sumo/{element.text('id')}")
            for name, time_s in self._times(element, config, end_s, draws):
                if len(found) == MAX_VEHICLES:
                    raise element.error(f"with it there are more than the limit of {MAX_VEHICLES:,} vehicles")
                kind = _drawn(self.types, element, "type", element.values.get("type", "DEFAULT_VEHTYPE"), draws)
                if kind.kind is None:
                    self.skipped["trains and other vehicles that are not for roads"] += 1
                else:
                    found.append(Departure(name, time_s, element, kind, self._route(element, draws), draws))
        return sorted(found, key=lambda departure: departure.time_s)

    def last_departure_s(self, config: Config) -> float:
        """Infinite if a flow has no end."""
        last_s = config.begin_s
        for element in self.demands:
            if element.tag != "flow":
                last_s = max(last_s, _depart_s(element, config) or 0.0)
            elif "end" in element.values:
                last_s = max(last_s, element.time_s("end"))
            elif element.number("number", math.inf) > MAX_VEHICLES:
                return math.inf
            else:
                last_s = max([last_s, *(t for _, t in departures(element, config.begin_s, math.inf, random.Random(0)))])
        return last_s

    def _times(
        self, element: Element, config: Config, end_s: float, draws: random.Random
    ) -> Iterator[tuple[str, float]]:
        name = element.text("id")
        times: Iterable[tuple[str, float]] = ()
        if element.tag == "flow":
            timing = random.Random(draws.random())
            times = ((f"{name}.{number}", t) for number, t in departures(element, config.begin_s, end_s, timing))
        elif (time_s := _depart_s(element, config)) is None:
            self.skipped["vehicles that wait for a passenger"] += 1
        elif config.begin_s <= time_s < end_s:
            times = [(name, time_s)]
        for vehicle, time_s in times:
            copies = int(config.scale) + (draws.random() < config.scale % 1) if config.scale != 1 else 1
            yield from ((f"{vehicle}.{copy}" if copy else vehicle, time_s) for copy in range(copies))

    def _route(self, element: Element, draws: random.Random) -> Element | None:
        if own := [*element.find("route"), *(r for d in element.find("routeDistribution") for r in d.find("route"))]:
            weights = [max(route.number("probability", 1.0), 0.0) for route in own]
            route = draws.choices(own, weights if any(weights) else None)[0]
            return _drawn(self.routes, route, "route", route.text("refId"), draws) if "refId" in route.values else route
        if "route" in element.values:
            return _drawn(self.routes, element, "route", element.text("route"), draws)
        return None


def read_traffic(config: Config) -> Traffic:
    traffic, distributions = Traffic(), []
    for name in DEFAULT_CLASSES:
        traffic.types[name] = [(read_type(Element("vType", {"id": name}, config.network, 0)), 1.0)]
    for element in (element for path in config.traffic for element in _declarations(path, 0)):
        if element.tag in ("vehicle", "trip", "flow"):
            traffic.demands.append(element)
        elif element.tag in ("vTypeDistribution", "routeDistribution"):
            distributions.append(element)
            for member in element.children:
                if "id" in member.values and "refId" not in member.values:
                    _declare(traffic, member)
        else:
            _declare(traffic, element)
    for element in distributions:
        if element.tag == "vTypeDistribution":
            traffic.types[element.text("id")] = _members(element, "vType", traffic.types, read_type)
        else:
            traffic.routes[element.text("id")] = _members(element, "route", traffic.routes, lambda route: route)
    return traffic


def _declarations(path: Path, depth: int) -> Iterator[Element]:
    for element in read_children(path):
        if element.tag == "include":
            if depth == _DEEPEST_INCLUDE:
                raise element.error(f"includes go round in a circle, or more than {_DEEPEST_INCLUDE} deep")
            yield from _declarations(path.parent / element.text("href"), depth + 1)
        elif element.tag == "interval":
            for flow in element.children:
                flow.values = {
                    key: element.values[key] for key in ("begin", "end") if key in element.values
                } | flow.values
                yield flow
        else:
            yield element


def _declare(traffic: Traffic, element: Element) -> None:
    weight = max(element.number("probability", 1.0), 0.0)
    if element.tag == "vType":
        traffic.types[element.text("id")] = [(read_type(element), weight)]
    elif element.tag == "route":
        traffic.routes[element.text("id")] = [(element, weight)]
    elif element.tag in STOPPING_PLACES:
        traffic.places[element.tag, element.text("id")] = element
    elif element.tag == "taz":
        traffic.zones[element.text("id")] = element
    elif element.tag in ("tlLogic", "type", "variableSpeedSign"):
        traffic.others.append(element)
    elif element.tag not in ("location", "param"):
        traffic.skipped[_SKIPPED.get(element.tag, f"<{element.tag}> elements")] += 1


def _members(
    distribution: Element, tag: str, table: dict[str, list[tuple[Item, float]]], read: Callable[[Element], Item]
) -> list[tuple[Item, float]]:
    def named(name: str, weight: float | None) -> list[tuple[Item, float]]:
        if name not in table:
            raise distribution.error(unknown(tag, name, table))
        total = sum(share for _, share in table[name]) or 1.0
        return [(item, share if weight is None else max(weight, 0) * share / total) for item, share in table[name]]

    weights = [
        distribution.parse("probabilities", text) for text in distribution.values.get("probabilities", "").split()
    ]
    members = []
    for at, name in enumerate(distribution.values.get(f"{tag}s", "").split()):
        members += named(name, weights[at] if at < len(weights) else None)
    for member in distribution.find(tag):
        weight = max(member.number("probability", 1.0), 0.0)
        members += named(member.text("refId"), weight) if "refId" in member.values else [(read(member), weight)]
    if not any(weight for _, weight in members):
        raise distribution.error("it has no member with a probability above 0")
    return members


def _depart_s(vehicle: Element, config: Config) -> float | None:
    text = vehicle.text("depart")
    if text in ("triggered", "containerTriggered", "split"):
        return None
    return config.begin_s if text in ("begin", "now") else vehicle.time_s("depart")


def _drawn(
    table: dict[str, list[tuple[Item, float]]], user: Element, what: str, name: str, draws: random.Random
) -> Item:
    if name not in table:
        raise user.error(unknown(what, name, table))
    items = [item for item, _ in table[name]]
    return draws.choices(items, [weight for _, weight in table[name]])[0] if len(items) > 1 else items[0]

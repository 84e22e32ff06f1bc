"""Reads what SUMO's route and additional files declare: types, routes, stopping places and demand."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from pathlib import Path
from typing import Generic, TypeVar

from roadtalk.world.importers.sumo.config import Config
from roadtalk.world.importers.sumo.demand_options import DemandOptions
from roadtalk.world.importers.sumo.includes import parse_files
from roadtalk.world.importers.sumo.vtypes import DEFAULT_CLASSES, SumoType, TypeReader
from roadtalk.world.inputs.errors import unknown
from roadtalk.world.inputs.xml_files import Element, Quota

Item = TypeVar("Item")

STOPPING_PLACES = ("busStop", "trainStop", "containerStop", "chargingStation", "parkingArea")
_MOST_MEMBERS = 500_000
_MOST_TYPES = 50_000
_MOST_FLOWS = 100_000


class Distribution(Generic[Item]):
    """Types or routes with their weights. One that stands alone is a distribution of one."""

    def __init__(self, members: Sequence[tuple[Item, float]]) -> None:
        self.members = members
        self._bounds = list(accumulate(weight for _, weight in members))
        self.total = self._bounds[-1] if members else 0.0

    def pick(self, share: float) -> Item:
        """The member that a uniform draw from 0 to 1 falls on."""
        return self.members[bisect_right(self._bounds, share * self.total, hi=len(self.members) - 1)][0]


@dataclass
class Declarations:
    """What the files declare. Unlike SUMO, it does not mind their order."""

    options: DemandOptions
    types: dict[str, Distribution[SumoType]] = field(default_factory=dict)
    routes: dict[str, Distribution[Element]] = field(default_factory=dict)
    named_routes: set[int] = field(default_factory=set)  # The identities of the routes that no vehicle contains.
    places: dict[tuple[str, str], Element] = field(default_factory=dict)  # Where vehicles stop, by tag and id.
    zones: dict[str, Element] = field(default_factory=dict)
    demands: list[Element] = field(default_factory=list)  # Vehicles, trips and flows.
    others: list[Element] = field(default_factory=list)  # All else, such as signal programs.
    files: list[Path] = field(default_factory=list)  # With those that were included.
    skipped: Counter[str] = field(default_factory=Counter)
    left_out: Counter[str] = field(default_factory=Counter)  # Vehicles that are due and do not run, by the reason.
    _members: Quota = field(default_factory=lambda: Quota(_MOST_MEMBERS, "members of distributions"))

    def types_of(self, demand: Element) -> Distribution[SumoType]:
        return _named(self.types, demand, "type", demand.values.get("type", "DEFAULT_VEHTYPE"))

    def routes_of(self, demand: Element) -> Distribution[Element] | None:
        """None if its route has to be found."""
        if "route" in demand.values:
            return _named(self.routes, demand, "route", demand.text("route"))
        for child in demand.children:
            if child.tag == "routeDistribution":
                return self._distribution(child, "route", self.routes, lambda route: route)
            if child.tag == "route" and "refId" in child.values:
                return _named(self.routes, child, "route", child.text("refId"))
            if child.tag == "route":
                return Distribution([(child, 1.0)])
        return None

    def _distribution(
        self, element: Element, tag: str, table: dict[str, Distribution[Item]], read: Callable[[Element], Item]
    ) -> Distribution[Item]:
        def named(name: str, weight: float | None) -> list[tuple[Item, float]]:
            inner = _named(table, element, tag, name)
            self._members.spend(len(inner.members), element)
            scale = 1.0 if weight is None or not inner.total else max(weight, 0.0) / inner.total
            return [(item, share * scale if inner.total else weight or 0.0) for item, share in inner.members]

        weights = [element.parse("probabilities", text) for text in element.values.get("probabilities", "").split()]
        members = []
        for at, name in enumerate(element.values.get(f"{tag}s", "").split()):
            members += named(name, weights[at] if at < len(weights) else None)
        for member in element.find(tag):
            # A type with an id of its own is a changed copy of the one that it refers to.
            is_reference = "refId" in member.values and (tag == "route" or "id" not in member.values)
            weight = _weight(member)
            members += named(member.text("refId"), weight) if is_reference else [(read(member), weight)]
        if not (distribution := Distribution(members)).total:
            raise element.error("it has no member with a probability above 0")
        return distribution


def read_traffic(
    config: Config, inspect: Callable[[Element], None] = lambda _: None, again: bool = False
) -> Declarations:
    """`inspect` is shown each child of each file's root. Set `again` if the files are about to be read once more."""
    parsed = parse_files(config.traffic, keep=again)
    declared = Declarations(DemandOptions.of(config), files=list(parsed.versions))
    quotas = {"vType": Quota(_MOST_TYPES, "vehicle types"), "flow": Quota(_MOST_FLOWS, "flows")}
    types = {name: Element("vType", {"id": name}, config.network, 0) for name in DEFAULT_CLASSES}
    distributions = []

    def declare(element: Element) -> None:
        if element.tag in quotas:
            quotas[element.tag].spend(1, element)
        if element.tag in ("vehicle", "trip", "flow"):
            declared.demands.append(element)
        elif element.tag == "vType":
            types[element.text("id")] = element
        elif element.tag == "route":
            declared.routes[element.text("id")] = Distribution([(element, _weight(element))])
        elif element.tag in STOPPING_PLACES:
            declared.places[element.tag, element.text("id")] = element
        elif element.tag == "taz":
            declared.zones[element.text("id")] = element
        elif element.tag in ("vTypeDistribution", "routeDistribution"):
            distributions.append(element)
            for member in element.children:
                if "id" in member.values and (member.tag == "vType" or "refId" not in member.values):
                    declare(member)
        elif element.tag == "interval":
            span = {key: element.values[key] for key in ("begin", "end") if key in element.values}
            for flow in element.children:
                flow.values = span | flow.values
                declare(flow)
        elif element.tag != "include":
            declared.others.append(element)

    for element in parsed.elements:
        inspect(element)
        declare(element)

    reader = TypeReader(declared.options, types, declared.skipped)
    declared.types = {name: Distribution([(reader.read(own), _weight(own))]) for name, own in types.items()}
    for element in distributions:
        name = element.text("id")
        if element.tag == "vTypeDistribution":
            declared.types[name] = declared._distribution(element, "vType", declared.types, reader.read)
        else:
            declared.routes[name] = declared._distribution(element, "route", declared.routes, lambda route: route)
    declared.named_routes = {id(route) for routes in declared.routes.values() for route, _ in routes.members}
    return declared


def _weight(element: Element) -> float:
    return max(element.number("probability", 1.0), 0.0)


def _named(table: dict[str, Distribution[Item]], user: Element, what: str, name: str) -> Distribution[Item]:
    if name not in table:
        raise user.error(unknown(what, name, table))
    return table[name]

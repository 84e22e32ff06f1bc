"""Who drives where on a map, some of whose roads have become part of junctions."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Set
from itertools import pairwise
from typing import NamedTuple, TypeAlias, TypeVar

from roadtalk.world.vehicles import VehicleType

Passing: TypeAlias = tuple[str, ...]  # A road, the inner roads after it, and the road after those.
Member = TypeVar("Member", str, Passing)

SPARE_M = 1.5  # Of road, that a standing vehicle needs beyond its length.


class Journey(NamedTuple):
    roads: tuple[str, ...]
    kind: VehicleType


class Journeys:
    def __init__(self, journeys: Iterable[Journey]) -> None:
        self.all = list(dict.fromkeys(journeys))
        self.inner: set[str] = set()  # The roads that lie inside junctions.
        self._onward: dict[tuple[str, str], str] = {}  # A road that somebody takes next, by road and category.
        driven: dict[VehicleType, set[str]] = defaultdict(set)
        for roads, kind in self.all:
            driven[kind].update(roads)
            self._onward.update({(a, kind.category): b for a, b in pairwise(roads)})
        self.longest_m = {name: max(kind.length for kind in own) for name, own in _by_member(driven).items()}
        self.passed = {name for name, _ in self._onward}  # The roads from which somebody drives on.

    def legs(self, journey: Journey) -> list[tuple[int, str]]:
        """The roads of a journey that lie outside junctions, each with its index."""
        return [(leg, name) for leg, name in enumerate(self._extended(journey)) if name not in self.inner]

    def passings(self, journey: Journey) -> list[Passing]:
        if self.inner.isdisjoint(journey.roads):
            return list(pairwise(journey.roads))
        roads = self._extended(journey)
        return [tuple(roads[first : last + 1]) for (first, _), (last, _) in pairwise(self.legs(journey))]

    def kinds_by_passing(self) -> dict[Passing, set[VehicleType]]:
        passings: dict[VehicleType, set[Passing]] = defaultdict(set)
        for journey in self.all:
            passings[journey.kind].update(self.passings(journey))
        return _by_member(passings)

    def kinds_by_road(self) -> dict[str, set[VehicleType]]:
        """Of the roads that lie outside junctions."""
        driven: dict[VehicleType, set[str]] = defaultdict(set)
        for journey in self.all:
            driven[journey.kind].update(self._extended(journey))
        return _by_member({kind: roads - self.inner for kind, roads in driven.items()})

    def _extended(self, journey: Journey) -> list[str]:
        """A journey that ends inside a junction goes on, the way of others, until it is out of it."""
        roads = list(journey.roads)
        while roads[-1] in self.inner and (onward := self._onward.get((roads[-1], journey.kind.category))):
            if onward in roads[len(journey.roads) - 1 :]:
                break
            roads.append(onward)
        return roads


def _by_member(taken: Mapping[VehicleType, Set[Member]]) -> dict[Member, set[VehicleType]]:
    """From what each kind of vehicle takes, to the kinds that take each of those."""
    kinds = defaultdict(set)
    for kind, members in taken.items():
        for member in sorted(members):
            kinds[member].add(kind)
    return kinds

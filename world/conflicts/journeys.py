"""Who drives where on a map, some of whose roads have become part of junctions."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Set
from itertools import pairwise
from typing import NamedTuple, TypeAlias, TypeVar

from roadtalk.world.vehicles import VehicleType

Passing: TypeAlias = tuple[str, ...]  # A road, the inner roads after it, and the road after those.
Turns: TypeAlias = Mapping[str, Set[tuple[str, str]]]  # By vehicle category: two roads that follow each other.
Member = TypeVar("Member", str, Passing)

SPARE_M = 1.5  # Of road, that a standing vehicle needs beyond its length.


class Journey(NamedTuple):
    roads: tuple[str, ...]
    kind: VehicleType


class Journeys:
    def __init__(self, journeys: Iterable[Journey], detours: Turns | None = None) -> None:
        """On a detour, every vehicle of a category may make that category's `detours` in any order."""
        self.all = list(dict.fromkeys(journeys))
        self.detours = detours or {}
        self._kinds = list(dict.fromkeys(kind for _, kind in self.all)) if detours else []
        self.inner: set[str] = set()  # The roads that lie inside junctions.
        self._onward: dict[tuple[str, str], str] = {}  # A road that somebody takes next, by road and category.
        for category, turns in self.detours.items():
            self._onward.update({(a, category): b for a, b in sorted(turns)})
        driven = self._on_detours()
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

    def turns(self) -> set[tuple[str, str]]:
        """Each two roads that somebody may take one after the other."""
        return {pair for roads, _ in self.all for pair in pairwise(roads)}.union(*self.detours.values())

    def detour_passings(self) -> dict[VehicleType, list[Passing]]:
        """One passing between each two roads: the planned one, or else the one with the fewest inner roads."""
        if not self.detours:
            return {}
        planned = {(own[0], own[-1]): own for journey in self.all for own in self.passings(journey)}
        by_category = {}
        for category, turns in self.detours.items():
            shortest = _shortest_passings(turns, self.inner)
            usable = {ends: own for ends, own in planned.items() if ends in shortest and set(pairwise(own)) <= turns}
            by_category[category] = sorted((shortest | usable).values())
        return {kind: by_category.get(kind.category, []) for kind in self._kinds}

    def kinds_by_passing(self) -> dict[Passing, set[VehicleType]]:
        passings = defaultdict(set, {kind: set(own) for kind, own in self.detour_passings().items()})
        for journey in self.all:
            passings[journey.kind].update(self.passings(journey))
        return _by_member(passings)

    def kinds_by_road(self) -> dict[str, set[VehicleType]]:
        """Of the roads that lie outside junctions."""
        driven = self._on_detours()
        for journey in self.all:
            driven[journey.kind].update(self._extended(journey))
        return _by_member({kind: roads - self.inner for kind, roads in driven.items()})

    def _on_detours(self) -> dict[VehicleType, set[str]]:
        roads = {category: {name for turn in turns for name in turn} for category, turns in self.detours.items()}
        return defaultdict(set, {kind: set(roads.get(kind.category, ())) for kind in self._kinds})

    def _extended(self, journey: Journey) -> list[str]:
        """A journey that ends inside a junction goes on, the way of others, until it is out of it."""
        roads = list(journey.roads)
        while roads[-1] in self.inner and (onward := self._onward.get((roads[-1], journey.kind.category))):
            if onward in roads[len(journey.roads) - 1 :]:
                break
            roads.append(onward)
        return roads


def _shortest_passings(turns: Set[tuple[str, str]], inner: Set[str]) -> dict[tuple[str, str], Passing]:
    """By their first and last roads. One from an entry of the map straight to an exit is no detour, and is left out."""
    onward, found = defaultdict(list), {}
    for source, target in sorted(turns):
        onward[source].append(target)
    fed = {target for _, target in turns}
    for first in onward.keys() - inner:
        growing, reached = list[Passing]([(first,)]), set()
        for passing in growing:
            for name in onward.get(passing[-1], ()):
                if name in reached:
                    continue
                reached.add(name)
                if name in inner:
                    growing.append((*passing, name))
                elif first in fed or name in onward:
                    found[first, name] = (*passing, name)
    return found


def _by_member(taken: Mapping[VehicleType, Set[Member]]) -> dict[Member, set[VehicleType]]:
    """From what each kind of vehicle takes, to the kinds that take each of those."""
    kinds = defaultdict(set)
    for kind, members in taken.items():
        for member in sorted(members):
            kinds[member].add(kind)
    return kinds

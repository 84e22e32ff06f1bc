"""Builds the ways through junctions that have taken in the short roads between them."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence, Set
from dataclasses import replace
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from roadtalk.world import geometry
from roadtalk.world.conflicts.easing import eased_ways, lane_for, passes_a_short_road
from roadtalk.world.conflicts.journeys import Passing
from roadtalk.world.geometry import Floats
from roadtalk.world.network.builder import turn_of, with_curves_along
from roadtalk.world.network.road import Lane, Link, RoadMap
from roadtalk.world.vehicles import VehicleType

Chain: TypeAlias = tuple[int, ...]  # Links, each starting on the lane where the last one ends.

_SAME_SHAPE_M = 1e-6


class Ways:
    def __init__(self, road: RoadMap, inner: Set[str], joins: Set[tuple[str, str]]) -> None:
        """`inner` are the roads that lie inside junctions, and `joins` further junctions to treat as one."""
        self._joins = joins
        self._road = road
        self._inner = inner
        self._between: dict[tuple[str | None, str | None], list[int]] = defaultdict(list)
        for index, link in enumerate(road.links):
            self._between[road.lanes[link.source].road, road.lanes[link.target].road].append(index)
        self._chains: dict[tuple[Passing, str], dict[tuple[int, int], Chain]] = {}
        # A planned town has the same few shapes at every junction, so each is worked out once.
        self._smooth_shapes: set[bytes] = set()
        self._curves: dict[tuple[object, ...], list[Lane]] = {}

    def chains(self, passing: Passing, category: str) -> dict[tuple[int, int], Chain]:
        """The map's own ways through, by their first and last lane."""
        if (passing, category) not in self._chains:
            links, chains = self._road.links, list[Chain]([()])
            for pair in pairwise(passing):
                grown = [
                    (*chain, index)
                    for chain in chains
                    for index in self._open_links(pair, category)
                    if not chain or links[chain[-1]].target == links[index].source
                ]
                found = {(links[chain[0]].source, links[chain[-1]].target): chain for chain in reversed(grown)}
                chains = sorted(found.values())
            self._chains[passing, category] = dict(sorted(found.items()))
        return self._chains[passing, category]

    def build(
        self, users: Mapping[Passing, Set[VehicleType]], shortcuts: Mapping[Passing, Set[tuple[int, int]]]
    ) -> tuple[RoadMap, dict[int, set[VehicleType]]]:
        """A map that has only these ways, and who uses each."""
        road, lanes, links = self._road, list(self._road.lanes), list(self._road.links)
        for index in (lane for name in self._inner for lane in road.roads[name]):
            lanes[index] = replace(lanes[index], road=None, left=None, right=None)
        names = self._joined_names(users)
        ways: dict[tuple[int, int], list[int]] = defaultdict(list)  # Several where each is closed to somebody.
        kinds_on: dict[int, set[VehicleType]] = defaultdict(set)
        for passing in sorted(users, key=lambda passing: (len(passing), passing)):
            for category in sorted({kind.category for kind in users[passing]}):
                chains = self.chains(passing, category)
                for ends in sorted({*chains, *shortcuts.get(passing, ())}):
                    open_ways = [i for i in ways[ends] if all(lanes[lane].admits(category) for lane in links[i].via)]
                    if not open_ways:
                        chain = chains.get(ends) or self._nearest_chain(passing, category, *ends)
                        open_ways.append(len(links))
                        ways[ends].append(len(links))
                        links.append(self._way(lanes, names, chain, ends[0], ends[1], ends not in chains))
                    kinds_on[open_ways[0]] |= users[passing]
        for index, via in eased_ways(lanes, {index: links[index] for index in kinds_on}).items():
            links[index] = replace(links[index], via=via)
        for way in (links[index] for index in kinds_on):
            before, after = lanes[way.source].points, lanes[way.target].points
            for lane in self._with_curves(before, [lanes[lane] for lane in way.via], after):
                lanes[lane.index] = lane
        # Whoever takes one way from a road to another may take any, if its lanes admit it.
        ends_of = {index: (lanes[links[index].source].road, lanes[links[index].target].road) for index in kinds_on}
        by_roads: dict[tuple[str | None, str | None], set[VehicleType]] = defaultdict(set)
        for index, pair in ends_of.items():
            by_roads[pair] |= kinds_on[index]
        used = {
            index: {kind for kind in by_roads[pair] if _is_open(lanes, links[index], kind.category)}
            for index, pair in ends_of.items()
        }
        used = {index: kinds for index, kinds in used.items() if kinds}
        roads = {name: own for name, own in road.roads.items() if name not in self._inner}
        inner = {name: road.roads[name] for name in sorted(self._inner)}
        turn_users = {(a, b): kinds for (a, b), kinds in by_roads.items() if a and b}
        road = replace(road, lanes=tuple(lanes), links=tuple(links), roads=roads, ways=tuple(used))
        return replace(road, inner_roads=inner, turn_users=turn_users), used

    def _open_links(self, pair: tuple[str, str], category: str) -> list[int]:
        return [index for index in self._between[pair] if _is_open(self._road.lanes, self._road.links[index], category)]

    def _joined_names(self, users: Mapping[Passing, object]) -> dict[str, str]:
        """Junctions that a way passes through together become one, named after the first of them."""
        passed = [
            [self._road.links[self._between[pair][0]].junction for pair in pairwise(passing)] for passing in users
        ]
        groups: dict[str, set[str]] = {}
        for own in (*passed, *self._joins):
            group = set(own).union(*(groups.get(name, ()) for name in own))
            groups.update(dict.fromkeys(group, group))
        return {name: _name_of(group) for name, group in groups.items()}

    def _nearest_chain(self, passing: Passing, category: str, source: int, target: int) -> Chain:
        """Links that need not join up, to shape a shortcut on."""
        links, chain, lane = self._road.links, [], source
        for pair in pairwise(passing):
            goal = target if pair[1] == passing[-1] else None
            costs = [
                (abs(links[index].source - lane) + (0 if goal is None else abs(links[index].target - goal)), index)
                for index in self._open_links(pair, category)
            ]
            chain.append(min(costs)[1])
            lane = links[chain[-1]].target
        return tuple(chain)

    def _way(
        self, lanes: list[Lane], names: dict[str, str], chain: Chain, source: int, target: int, shortcut: bool
    ) -> Link:
        """Adds to `lanes` where the way needs a lane of its own."""
        parts = [self._road.links[index] for index in chain]
        via = tuple(lane for part in parts for lane in (*part.via, part.target))[:-1]
        before, after = lanes[source], lanes[target]
        line = _end_to_end([before.points[-1:], *(lanes[lane].points for lane in via)])
        if shortcut:
            line = _stretched_to(line, after.points[0])
        is_eased_later = passes_a_short_road(lanes, via) and not shortcut
        smooth = line if is_eased_later else self._without_zigzags(before.points, line, after.points)
        if shortcut or smooth is not line:
            inside = [lanes[lane] for lane in via] or [before]
            via = (len(lanes),)
            lanes.append(lane_for(via[0], f"{before.id}>{after.id}", smooth, inside, before.width_m))
            if shortcut:
                lanes[-1] = replace(lanes[-1], allowed=None)
        turn = turn_of(before.points, after.points) if len(parts) > 1 else parts[0].turn
        rules = (parts[0].gives_way_to, parts[0].signal) if len(parts) == 1 else (None, None)
        return Link(names[parts[0].junction], source, via, target, turn, *rules, chain, shortcut)

    def _without_zigzags(self, before: Floats, line: Floats, after: Floats) -> Floats:
        shape = _shape([before[-2:], line, after[:2]])
        if shape in self._smooth_shapes:
            return line
        smooth = geometry.without_zigzags(before, line, after)
        if smooth is line:
            self._smooth_shapes.add(shape)
        return smooth

    def _with_curves(self, before: Floats, via: list[Lane], after: Floats) -> list[Lane]:
        so_far = ((math.ceil(lane.length_m), len(lane.points), lane.curve_mps2.tobytes()) for lane in via)
        key = _shape([before, *(lane.points for lane in via), after]), len(before), *so_far
        if key not in self._curves:
            self._curves[key] = list(with_curves_along(before, via, after))
        pairs = zip(via, self._curves[key], strict=True)
        return [replace(lane, curve_mps2=alike.curve_mps2, tight_mps=alike.tight_mps) for lane, alike in pairs]


def _is_open(lanes: Sequence[Lane], link: Link, category: str) -> bool:
    return all(lanes[lane].admits(category) for lane in (link.source, *link.via, link.target))


def _name_of(junctions: Set[str]) -> str:
    """The map's own junctions come before those made by cutting a road, which have an @ in their names."""
    first = min(junctions, key=lambda name: ("@" in name, name))
    return first if len(junctions) == 1 else f"{first}+{len(junctions) - 1}"


def _shape(lines: list[Floats]) -> bytes:
    """The same for lines that differ only in where they are."""
    points = np.concatenate(lines)
    return bytes(np.rint((points - points[0]) / _SAME_SHAPE_M).astype(np.int64).tobytes())


def _end_to_end(lines: list[Floats]) -> Floats:
    """One line, with each part moved to start where the last one ends."""
    joined = lines[0]
    for line in lines[1:]:
        joined = np.concatenate([joined, line[1:] + joined[-1] - line[0]])
    return joined


def _stretched_to(line: Floats, end: Floats) -> Floats:
    """The line, eased sideways so that it ends at `end`."""
    stations_m, share = geometry.stations(line), np.linspace(0.0, 1.0, 33)
    if stations_m[-1] > 40:
        share = np.linspace(0.0, 1.0, int(stations_m[-1]))
    points = geometry.points_at(line, stations_m, share * stations_m[-1])
    return geometry.without_repeats(points + (end - line[-1]) * (share * share * (3 - 2 * share))[:, None])

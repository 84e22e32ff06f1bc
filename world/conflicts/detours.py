"""Finds the turns that a detour may take, so that the map can be fitted to them before anybody reroutes."""

from collections import defaultdict
from collections.abc import Iterable, Set
from itertools import pairwise
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

from roadtalk.world.conflicts.journeys import Journey, Turns
from roadtalk.world.inputs.units import quantity
from roadtalk.world.network.road import RoadMap


class DetourSettings(Struct, frozen=True, kw_only=True):
    prepare: (
        Annotated[bool, Meta(description="Fit the map to detours too; by default, if an app or protocol may reroute")]
        | None
    ) = None
    length: Annotated[float, quantity("m", 0, 10**6, "How far a detour may go on roads that no trip is to take")] = (
        2000.0
    )
    u_turns: Annotated[bool, Meta(description="A detour may make U-turns that no trip is to make")] = False


def detour_turns(road: RoadMap, journeys: Iterable[Journey], settings: DetourSettings) -> Turns:
    """By category, the turns on every way that leaves the planned roads and rejoins them within `length`."""
    planned: dict[str, set[tuple[str, ...]]] = defaultdict(set)
    for roads, kind in journeys:
        planned[kind.category].add(roads)
    turns = {}
    for category, routes in sorted(planned.items()):
        made = {pair for roads in routes for pair in pairwise(roads)}
        possible = made | _open_turns(road, category, settings.u_turns)
        turns[category] = _within(road, possible, set().union(*routes), settings.length)
    return turns


def _open_turns(road: RoadMap, category: str, u_turns: bool) -> set[tuple[str, str]]:
    turns = set()
    for link in road.links:
        source, target = road.lanes[link.source].road, road.lanes[link.target].road
        admitted = all(road.lanes[lane].admits(category) for lane in (link.source, *link.via, link.target))
        if source and target and admitted and (u_turns or link.turn != "u-turn"):
            turns.add((source, target))
    return turns


def _within(road: RoadMap, turns: Set[tuple[str, str]], planned: Set[str], length_m: float) -> set[tuple[str, str]]:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    if not turns:
        return set()
    numbers = {name: number for number, name in enumerate(road.roads)}
    lengths_m = np.array([road.lanes[lanes[0]].length_m for lanes in road.roads.values()])
    pairs, starts = sorted(turns), sorted(numbers[name] for name in planned)
    sources, targets = np.array([(numbers[a], numbers[b]) for a, b in pairs], dtype=np.int32).T
    shape = len(numbers), len(numbers)
    # From the end of a planned road to the end of each road, and from the start of each to that of a planned one.
    out_m = dijkstra(csr_array((lengths_m[targets], (sources, targets)), shape), indices=starts, min_only=True)
    back_m = dijkstra(csr_array((lengths_m[sources], (targets, sources)), shape), indices=starts, min_only=True)
    return {pair for pair, off_m in zip(pairs, out_m[sources] + back_m[targets], strict=True) if off_m <= length_m}

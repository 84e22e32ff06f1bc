"""Checks the roads of `Command(route=...)`, and joins them to what the vehicle has driven."""

from collections.abc import Sequence
from itertools import pairwise

from roadtalk.protocols import RoadMap, Route
from roadtalk.world.inputs.errors import InputError
from roadtalk.world.network.router import lane_graph


def checked_roads(route: Route, given: Sequence[str]) -> tuple[str, ...]:
    """The given roads as the fitted map names them. Raises InputError unless the vehicle could drive them."""
    road, goal = route.road, route.roads[-1]
    parts = _parts(road, given)
    roads = [name for name in parts if name in road.roads]
    if goal in road.parts_of(given[-1]):
        del roads[len(roads) - roads[::-1].index(goal) :]
    elif parts[-1] in road.inner_roads:  # A trip to such a road ends just past its junction.
        roads.append(goal)
    else:
        raise InputError(f"it ends on {given[-1]!r}, and must end on the vehicle's last road, {goal!r}")
    for source, target in pairwise(roads):
        if not lane_graph(road, route.kind).is_open(source, target):
            raise InputError(_no_way(route, source, target))
    if not Route(road, roads, route.kind).entry_lanes:
        raise InputError("it needs a lane change that the vehicle has no room for, or may not make")
    if set(roads).isdisjoint(route.roads[:-1]) and len(route.roads) > 1 and len(roads) > 1:
        raise InputError(f"it starts on {given[0]!r}, which is not on the vehicle's route: {' '.join(route.roads)}")
    return tuple(roads)


def joined(route: Route, leg: int, roads: tuple[str, ...]) -> tuple[str, ...] | None:
    """The whole route of a vehicle that is on `leg` and takes these roads. None if it can no longer get onto them."""
    own = route.roads
    behind = (at for at in range(leg, -1, -1) if own[at : leg + 1] == roads[: leg + 1 - at])
    if (start := next(behind, None)) is not None:
        return own[:start] + roads
    shared = ((at, roads.index(name)) for at, name in enumerate(own[leg:-1], leg) if name in roads)
    return next((own[:at] + roads[first:] for at, first in shared), None)


def _parts(road: RoadMap, given: Sequence[str]) -> list[str]:
    """A cut road may be given by its id alone, or part by part."""
    parts: list[str] = []
    last: tuple[str, ...] = ()
    for name in given:
        if name not in last[1:]:
            parts += (last := road.parts_of(name))
    return parts


def _no_way(route: Route, source: str, target: str) -> str:
    road, category = route.road, route.kind.category
    links = [k for k in road.links if (road.lanes[k.source].road, road.lanes[k.target].road) == (source, target)]
    if not links:
        return f"no way leads from {source!r} to {target!r}"
    if not any(all(road.lanes[lane].admits(category) for lane in (k.source, *k.via, k.target)) for k in links):
        return f"the way from {source!r} to {target!r} is closed to the category {category!r}"
    remedy = "detours.u_turns" if links[0].turn == "u-turn" else "detours.prepare, or raise detours.length"
    return f"the map was not fitted to the turn from {source!r} to {target!r}; set {remedy}"

"""Finds routes on a fitted map during a run. It works lane by lane, so each route has room for its lane changes."""

import heapq
from collections.abc import Collection, Iterable, Mapping, Sequence, Set
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from roadtalk.world.inputs.errors import InputError
from roadtalk.world.network.road import Link, RoadMap
from roadtalk.world.network.routes import Route
from roadtalk.world.vehicles import BUILT_IN_TYPES, VehicleType

TURN_COSTS_S = {"straight": 0.0, "right": 1.5, "left": 3.0, "u-turn": 20.0}
_LANE_CHANGE_COST_S = 0.5


class _Turn(NamedTuple):
    """A way from the start of a lane onto the next road."""

    road: str
    lane: int
    through_s: float  # For the lane changes and the junction.
    along_s: float  # For the next road.


class Cost(NamedTuple):
    """Of a route. Fewer avoided roads are better, whatever the time."""

    avoided: int
    time_s: float


class Router:
    """Finds the quickest routes for one type of vehicle, over the ways that the map was fitted to.

    A road is named by its id in the map's file, or by its key in `RoadMap.roads`. An unknown id is an error.
    """

    def __init__(self, road: RoadMap, kind: VehicleType = BUILT_IN_TYPES["car"]) -> None:
        self._road = road
        self._graph = lane_graph(road, kind)

    def quickest(
        self, source: str, target: str, avoid: Collection[str] = (), times_s: Mapping[str, float] | None = None
    ) -> tuple[str, ...] | None:
        """The roads from `source` to `target`, both included, or None if every way takes a road in `avoid`.

        Each road takes as long as at its speed limit, unless `times_s` gives its travel time.
        """
        first, last = self._outer_parts(source)[0], self._outer_parts(target)[-1]
        given_s: dict[str, float] = {}
        for name, time_s in (times_s or {}).items():
            if not time_s >= 0:
                raise InputError(f"the travel time of road {name!r} is {time_s}, and must be 0 or more")
            parts = self._road.parts_of(name)
            given_s |= dict.fromkeys(parts, time_s / len(parts))
        found = self._graph.search([((first,), None)], last, named_roads(self._road, avoid), given_s)
        return found[1] if found and not found[0].avoided else None

    def _outer_parts(self, name: str) -> list[str]:
        if not (parts := [part for part in self._road.parts_of(name) if part in self._road.roads]):
            raise InputError(f"road {name!r} lies inside a junction, so no route starts or ends on it")
        return parts


class LaneGraph:
    """The turns that are open to a type of vehicle. Each is worked out when a search first comes to it."""

    def __init__(self, road: RoadMap, kind: VehicleType) -> None:
        self._road, self._kind = road, kind
        # A type that drives in the run may take only the ways that were surveyed for it. Another one is advice.
        self._is_in_run = any(kind in users for users in road.turn_users.values())
        self._turns: dict[int, list[_Turn]] = {}
        self._inside: dict[tuple[str, str], frozenset[str]] = {}
        self._inner_road_of = {lane: name for name, lanes in road.inner_roads.items() for lane in lanes}

    def is_open(self, source: str, target: str) -> bool:
        users = self._road.turn_users.get((source, target), ())
        return self._kind in users if self._is_in_run else any(u.category == self._kind.category for u in users)

    def roads_inside(self, source: str, target: str) -> frozenset[str]:
        """The roads that have become part of the junction between two others, and lie on the way."""
        if (source, target) not in self._inside:
            road = self._road
            ways = (way for lane in road.roads[source] for way in road.links_from[lane])
            parts = (part for way in ways if road.lanes[way.target].road == target for part in way.parts[:-1])
            self._inside[source, target] = frozenset(self._inner_road_of[road.links[part].target] for part in parts)
        return self._inside[source, target]

    def avoided(self, roads: Sequence[str], avoid: Set[str]) -> list[int]:
        """The index of each road from which a route goes on to one in `avoid`."""
        return [leg for leg, pair in enumerate(pairwise(roads)) if self._enters(*pair, avoid)]

    def search(
        self,
        starts: Iterable[tuple[tuple[str, ...], Collection[str] | None]],
        target: str,
        avoid: Set[str],
        given_s: Mapping[str, float] | None = None,
    ) -> tuple[Cost, tuple[str, ...]] | None:
        """The cheapest route that begins as one of `starts` does.

        Each start has its first roads, and the roads that may not come next. With None for those, it may end there.
        """
        heap: list[tuple[Cost, tuple[str, ...], int]] = []
        given_s, settled = given_s or {}, set()

        def go_on(cost: Cost, roads: tuple[str, ...], lane: int, barred: Collection[str]) -> None:
            for turn in self._turns_from(lane):
                if turn.road not in barred and turn.lane not in settled:
                    avoided = cost.avoided + self._enters(roads[-1], turn.road, avoid)
                    time_s = cost.time_s + turn.through_s + given_s.get(turn.road, turn.along_s)
                    heapq.heappush(heap, (Cost(avoided, time_s), (*roads, turn.road), turn.lane))

        for roads, barred in starts:
            cost = Cost(len(self.avoided(roads, avoid)), self._time_s(roads))
            for lane in self._road.roads[roads[-1]]:
                if barred is None:
                    heapq.heappush(heap, (cost, roads, lane))
                else:
                    go_on(cost, roads, lane, barred)
        while heap:
            cost, roads, lane = heapq.heappop(heap)
            if roads[-1] == target:
                return cost, roads
            if lane not in settled:
                settled.add(lane)
                go_on(cost, roads, lane, ())
        return None

    def _enters(self, source: str, target: str, avoid: Set[str]) -> bool:
        return target in avoid or not avoid.isdisjoint(self.roads_inside(source, target))

    def _time_s(self, roads: Sequence[str]) -> float:
        """From the end of the first road to the end of the last."""
        time_s = 0.0
        for source, target in pairwise(roads):
            turns = (turn for lane in self._road.roads[source] for turn in self._turns_from(lane))
            time_s += min((turn.through_s + turn.along_s for turn in turns if turn.road == target), default=0.0)
        return time_s

    def _turns_from(self, lane: int) -> list[_Turn]:
        if lane not in self._turns:
            road, name = self._road, self._road.lanes[lane].road or ""
            here = Route(road, (name,), self._kind)
            self._turns[lane] = [
                _Turn(onto, way.target, self._through_s(lane, way), self._lane_s(way.target))
                for other in road.roads[name]
                if here.has_room_to_change(lane, other)
                for way in road.links_from[other]
                if (onto := road.lanes[way.target].road) and self.is_open(name, onto) and self._admits(way)
            ]
        return self._turns[lane]

    def _admits(self, way: Link) -> bool:
        return all(self._road.lanes[lane].admits(self._kind.category) for lane in (way.source, *way.via, way.target))

    def _through_s(self, lane: int, way: Link) -> float:
        changes_s = _LANE_CHANGE_COST_S * abs(way.source - lane)
        return changes_s + TURN_COSTS_S[way.turn] + sum(map(self._lane_s, way.via))

    def _lane_s(self, index: int) -> float:
        lane = self._road.lanes[index]
        return lane.length_m / min(lane.limit_mps(self._kind.category, 0.0), self._kind.max_speed)


@lru_cache(maxsize=32)
def lane_graph(road: RoadMap, kind: VehicleType) -> LaneGraph:
    """Shared by the nodes of one process."""
    return LaneGraph(road, kind)


def named_roads(road: RoadMap, names: Iterable[str]) -> frozenset[str]:
    """These roads with all their parts."""
    if isinstance(names, str):
        raise InputError(f"expected a tuple of road ids, such as ({names!r},), and not one id")
    return frozenset(part for name in names for part in road.parts_of(name))

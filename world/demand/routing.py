"""Plans the routes of trips before a run: the quickest over a map's roads, for vehicles of a category."""

import math
import random
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from roadtalk.world.demand.generate import MAX_VEHICLES, Traffic, draw_speed_factor, draw_type
from roadtalk.world.demand.trips import Trip
from roadtalk.world.geometry import Floats, Ints
from roadtalk.world.inputs.errors import KeyedError
from roadtalk.world.network.road import Link, RoadMap
from roadtalk.world.network.router import TURN_COSTS_S
from roadtalk.world.vehicles import VehicleType

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_FRINGE_WEIGHT_M = 500.0  # A road at the edge of the map starts or ends as many random trips as this much road.
_LEAST_LANE_KM = 4.0
_SHORTEST_TRIP_ROAD_M = 20.0
_TRIES = 50
_TIE_BREAK_S = 1e-6
_CACHED_CELLS = 8_000_000  # Of shortest-path trees, at 12 bytes each.


class _Graph(NamedTuple):
    onward_s: dict[str, dict[str, float]]  # For each road that is open, the time to the end of each next one.
    matrix_s: "csr_array[np.float64]"  # The same, by the roads' numbers.


def _turn_cost_s(link: Link) -> float:
    return TURN_COSTS_S[link.turn]


class TripRouter:
    def __init__(self, road: RoadMap, penalty_s: Callable[[Link], float] = _turn_cost_s) -> None:
        """`penalty_s` is what a link costs beyond the time that it takes to drive."""
        self._road, self._penalty_s = road, penalty_s
        self._names = list(road.roads)
        self._numbers = {name: number for number, name in enumerate(self._names)}
        self._highest_limit_mps = max(lane.speed_limit_mps for lane in road.lanes)
        self._graphs: dict[tuple[str, float], _Graph] = {}
        self._tree = lru_cache(_CACHED_CELLS // len(self._names))(self._search)
        self._found: dict[object, tuple[str, ...] | None] = {}

    def admits(self, road: str, category: str) -> bool:
        return road in self._graph(category).onward_s

    def joins(self, source: str, target: str, category: str) -> bool:
        return target in self._graph(category).onward_s.get(source, ())

    def roads_after(self, road: str, category: str) -> tuple[str, ...]:
        return tuple(self._graph(category).onward_s.get(road, ()))

    def quickest(self, stages: Sequence[Sequence[str]], kind: VehicleType) -> tuple[str, ...] | None:
        """The quickest route on an empty map that takes one road of each stage, in order. None if there is none."""
        top_mps = math.inf if kind.max_speed >= self._highest_limit_mps else max(round(kind.max_speed), 1)
        if (key := (tuple(map(tuple, stages)), kind.category, top_mps)) not in self._found:
            self._found[key] = self._quickest(*key)
        return self._found[key]

    def _quickest(self, stages: Sequence[Sequence[str]], category: str, top_mps: float) -> tuple[str, ...] | None:
        numbers = [[self._numbers[name] for name in stage if self.admits(name, category)] for stage in stages]
        if not all(numbers):
            return None
        times_s = np.array([self._road_s(self._names[number], category, top_mps) for number in numbers[0]])
        best_sources = []
        for sources, targets in pairwise(numbers):
            through_s = np.array([self._tree(source, category, top_mps)[0][targets] for source in sources])
            through_s += times_s[:, None]
            best_sources.append(through_s.argmin(axis=0))
            times_s = through_s.min(axis=0)
        if times_s[chosen := times_s.argmin()] == math.inf:
            return None
        backwards = [numbers[-1][chosen]]
        for sources, best in zip(numbers[-2::-1], reversed(best_sources), strict=True):
            chosen = best[chosen]
            _, before = self._tree(sources[chosen], category, top_mps)
            while backwards[-1] != sources[chosen]:
                backwards.append(before.item(backwards[-1]))
        return tuple(self._names[number] for number in reversed(backwards))

    def _search(self, source: int, category: str, top_mps: float) -> tuple[Floats, Ints]:
        """The time from the end of one road to the end of each, and the road before each."""
        from scipy.sparse.csgraph import dijkstra

        times_s, before = dijkstra(self._graph(category, top_mps).matrix_s, indices=[source], return_predecessors=True)
        return times_s[0], before[0]

    def _graph(self, category: str, top_mps: float = math.inf) -> _Graph:
        if (category, top_mps) not in self._graphs:
            self._graphs[category, top_mps] = self._build(category, top_mps)
        return self._graphs[category, top_mps]

    def _build(self, category: str, top_mps: float) -> _Graph:
        from scipy.sparse import csr_array

        lanes, draws = self._road.lanes, random.Random(0)
        # Routes that are equally quick would be chosen by the order of scipy's heap, which differs by its version.
        roads_s = {name: self._road_s(name, category, top_mps) + _TIE_BREAK_S * draws.random() for name in self._names}
        onward_s: dict[str, dict[str, float]] = {name: {} for name, own_s in roads_s.items() if own_s < math.inf}
        for link in self._road.links:
            source, target = lanes[link.source].road, lanes[link.target].road
            if source and target and all(lanes[i].admits(category) for i in (link.source, *link.via, link.target)):
                through_s = sum(self._lane_s(lane, category, top_mps) for lane in link.via) + self._penalty_s(link)
                onward_s[source][target] = min(through_s + roads_s[target], onward_s[source].get(target, math.inf))
        costs_s = [cost_s for targets in onward_s.values() for cost_s in targets.values()]
        pairs = [(self._numbers[source], self._numbers[target]) for source in onward_s for target in onward_s[source]]
        sources, targets = np.array(pairs, dtype=np.int32).reshape(-1, 2).T
        return _Graph(onward_s, csr_array((np.array(costs_s), (sources, targets)), shape=(len(self._names),) * 2))

    def _road_s(self, name: str, category: str, top_mps: float) -> float:
        """Infinite if it is closed."""
        admitted = (lane for lane in self._road.roads[name] if self._road.lanes[lane].admits(category))
        return min((self._lane_s(lane, category, top_mps) for lane in admitted), default=math.inf)

    def _lane_s(self, index: int, category: str, top_mps: float) -> float:
        lane = self._road.lanes[index]
        return lane.length_m / min(lane.limit_mps(category, 0.0), top_mps)


def random_trips(
    road: RoadMap, traffic: Traffic, types: Mapping[str, VehicleType], duration_s: float, seed: int
) -> list[Trip]:
    """Poisson traffic for a bare map, at `traffic.rate` per kilometre of lane, mostly from edge to edge."""
    router, draws = TripRouter(road), random.Random(f"{seed}/random trips")
    lane_km = sum(lane.length_m for lane in road.lanes if lane.road) / 1000
    rate_per_s = (traffic.rate * max(lane_km, _LEAST_LANE_KM) / 3600) if not traffic.interval else 1 / traffic.interval
    if rate_per_s * duration_s > MAX_VEHICLES:
        raise KeyedError("duration", f"this traffic makes more than the limit of {MAX_VEHICLES:,} vehicles")
    onward = {road.lanes[link.source].road for link in road.links if link.turn != "u-turn"}
    fed = {road.lanes[link.target].road for link in road.links if link.turn != "u-turn"}
    lengths_m = {name: road.lanes[lanes[0]].length_m for name, lanes in road.roads.items()}
    names = [name for name, length_m in lengths_m.items() if length_m >= _SHORTEST_TRIP_ROAD_M] or list(lengths_m)
    weights = [
        list(accumulate(lengths_m[n] + _FRINGE_WEIGHT_M * (n not in inner) for n in names)) for inner in (fed, onward)
    ]

    trips: list[Trip] = []
    time_s = 0.0
    while rate_per_s and (time_s := time_s + (traffic.interval or draws.expovariate(rate_per_s))) < duration_s:
        name = draw_type(traffic, draws)
        kind, best = types[name], None
        for _ in range(_TRIES):
            best = router.quickest([draws.choices(names, cum_weights=w) for w in weights], kind) or best
            if best and len(best) > 1:
                break
        if best is None:
            raise KeyedError("traffic.mix", f"no route on this map is open to a {name}")
        trip = Trip(
            id=f"v{len(trips) + 1}",
            depart_s=time_s,
            type_name=name,
            kind=kind,
            roads=best,
            entry=best[0],
            lane=draws.choice([lane for lane in road.roads[best[0]] if road.lanes[lane].admits(kind.category)]),
            depart_mps=traffic.entry_speed * kind.max_speed,
            speed_factor=draw_speed_factor(traffic, draws),
        )
        trips.append(trip)
    return trips

"""Quickest routes over a map's roads, for vehicles of a category."""

import heapq
import random
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise

from roadtalk.world.demand.generate import MAX_VEHICLES, Traffic, draw_speed_factor, draw_type
from roadtalk.world.demand.trips import Trip
from roadtalk.world.inputs.errors import KeyedError
from roadtalk.world.network.road import RoadMap
from roadtalk.world.vehicles import VehicleType

_TURN_COSTS_S = {"straight": 0.0, "right": 1.5, "left": 3.0, "u-turn": 20.0}
_FRINGE_WEIGHT_M = 500.0  # A road at the edge of the map starts or ends as many random trips as this much road.
_LEAST_LANE_KM = 4.0
_SHORTEST_TRIP_ROAD_M = 20.0
_TRIES = 50


class Router:
    def __init__(self, road: RoadMap) -> None:
        self._road = road
        self._times_s = {
            name: min(road.lanes[lane].length_m / road.lanes[lane].speed_limit_mps for lane in lanes)
            for name, lanes in road.roads.items()
        }
        self._graphs: dict[str, dict[str, dict[str, float]]] = {}
        self._found: dict[tuple[str, str, str], tuple[str, ...] | None] = {}

    def graph(self, category: str) -> dict[str, dict[str, float]]:
        """For each road that is open, the time that it takes to get to the end of each next one."""
        if category not in self._graphs:
            lanes = self._road.lanes
            graph = self._graphs[category] = {
                name: {} for name, own in self._road.roads.items() if any(lanes[lane].admits(category) for lane in own)
            }
            for link in self._road.links:
                source, target = lanes[link.source].road, lanes[link.target].road
                if source and target and all(lanes[i].admits(category) for i in (link.source, *link.via, link.target)):
                    through_s = sum(lanes[lane].length_m / lanes[lane].speed_limit_mps for lane in link.via)
                    graph[source][target] = through_s + _TURN_COSTS_S[link.turn] + self._times_s[target]
        return self._graphs[category]

    def admits(self, road: str, category: str) -> bool:
        return road in self.graph(category)

    def joins(self, source: str, target: str, category: str) -> bool:
        return target in self.graph(category).get(source, ())

    def time_s(self, roads: Sequence[str]) -> float:
        return sum(self._times_s[road] for road in roads)

    def through(self, waypoints: Sequence[str], category: str) -> tuple[str, ...] | None:
        roads = tuple(waypoints[:1])
        for key in ((source, target, category) for source, target in pairwise(waypoints)):
            if key not in self._found:
                self._found[key] = self._search(*key)
            if (found := self._found[key]) is None:
                return None
            roads += found[1:]
        return roads

    def _search(self, source: str, target: str, category: str) -> tuple[str, ...] | None:
        """Dijkstra's search, stopped at the target, so that a short trip on a large map is cheap."""
        graph, before = self.graph(category), dict[str, str]()
        frontier = [(0.0, source, source)] if source in graph else []
        while frontier and target not in before:
            time_s, road, previous = heapq.heappop(frontier)
            if road not in before:
                before[road] = previous
                for onward, cost_s in graph[road].items():
                    heapq.heappush(frontier, (time_s + cost_s, onward, road))
        if target not in before:
            return None
        roads = [target]
        while roads[-1] != source:
            roads.append(before[roads[-1]])
        return tuple(reversed(roads))


def random_trips(
    road: RoadMap, traffic: Traffic, types: Mapping[str, VehicleType], duration_s: float, seed: int
) -> list[Trip]:
    """Poisson traffic for a bare map, at `traffic.rate` per kilometre of lane, mostly from edge to edge."""
    router, draws = Router(road), random.Random(f"{seed}/random trips")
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
            best = router.through([draws.choices(names, cum_weights=w)[0] for w in weights], kind.category) or best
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

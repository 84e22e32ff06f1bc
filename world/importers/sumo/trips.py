"""Turns SUMO's departures into trips on an imported network."""

import math
from collections import Counter
from itertools import pairwise

from roadtalk.world.demand.routing import Router
from roadtalk.world.demand.trips import Trip
from roadtalk.world.importers.sumo.network import Network, Placed
from roadtalk.world.importers.sumo.traffic import STOPPING_PLACES, Departure, Traffic
from roadtalk.world.importers.sumo.vtypes import SumoType, read_speed_factor
from roadtalk.world.inputs.xml_files import Element
from roadtalk.world.network.routes import Route, Stop
from roadtalk.world.vehicles import VehicleType

_LONGEST_ID = 200
_MOST_ROADS = 10_000
_AS_FAST_AS_SAFE = ("max", "desired", "speedLimit", "last", "avg")
_ANY_LANE = ("best", "best_prob", "free", "allowed", "random")
_AT_THE_START = ("base", "free", "last", "splitFront", "stop")


class TripMaker:
    def __init__(self, network: Network, traffic: Traffic, begin_s: float) -> None:
        self._network, self._traffic, self._begin_s = network, traffic, begin_s
        self._router = Router(network.road)
        self._turns: Counter[str] = Counter()  # For dealing vehicles out over the lanes of a road.
        self._best_lanes: dict[tuple[tuple[str, ...], VehicleType], list[int]] = {}
        self._ids: set[str] = set()

    def trip(self, departure: Departure) -> Trip | None:
        """None if there is no way for it to drive."""
        element, kind = departure.element, departure.type.kind
        assert kind
        if (
            departure.id in self._ids
            or len(departure.id.encode()) > _LONGEST_ID
            or departure.id.startswith("supervisor-")
        ):
            raise element.error(f"id: it is used twice, is kept for supervisors, or is over {_LONGEST_ID} bytes long")
        self._ids.add(departure.id)
        stops = [*(departure.route.find("stop") if departure.route else ()), *element.find("stop")]
        places = [(stop, *found) for stop in stops if (found := self._place(stop))]
        roads = self._roads(departure, kind.category, [placed.road for _, placed, _ in places])
        if roads is None:
            return None
        lane = self._lane(departure, kind, roads)
        driver = SumoType("", kind, read_speed_factor(element)) if "speedFactor" in element.values else departure.type
        factor = driver.draw_speed_factor(departure.draws)
        return Trip(
            id=departure.id,
            depart_s=max(departure.time_s - self._begin_s, 0.0),
            type_name=departure.type.name,
            kind=kind,
            roads=roads,
            entry=roads[0],
            lane=lane.index,
            depart_mps=self._speed_mps(departure, kind, lane),
            speed_factor=factor,
            depart_m=self._depart_m(departure, kind, lane),
            arrive_m=self._arrive_m(departure, roads[-1]),
            stops=self._stops(places, roads),
        )

    def _roads(self, departure: Departure, category: str, stopping_on: list[str]) -> tuple[str, ...] | None:
        element, route = departure.element, departure.route
        if route:
            edges = route.text("edges").split()
            repeats = int(route.number("repeat", 0))
            if len(edges) * (repeats + 1) > _MOST_ROADS:
                raise route.error(f"it is longer than the limit of {_MOST_ROADS:,} edges")
            edges += edges[edges[:1] == edges[-1:] :] * repeats
            first, last = (element.values.get(key, "") for key in ("departEdge", "arrivalEdge"))
            edges = edges[int(first) if first.isdecimal() else 0 : int(last) + 1 if last.isdecimal() else None]
            self._check_edges(route, edges)
            joined = all(self._router.joins(a, b, category) for a, b in pairwise(edges))
            return tuple(edges) if edges and joined and self._router.admits(edges[0], category) else None
        via = element.values.get("via", "").split() or stopping_on
        self._check_edges(element, via)
        origins, goals = self._ends(departure, "from", via[:1]), self._ends(departure, "to", via[-1:])
        ways = (self._router.through([origin, *via, goal], category) for origin in origins for goal in goals)
        return min(filter(None, ways), key=self._router.time_s, default=None)

    def _ends(self, departure: Departure, key: str, otherwise: list[str]) -> list[str]:
        """The edges on which a trip may start, or end."""
        element = departure.element
        if key in element.values:
            self._check_edges(element, [element.text(key)])
            return [element.text(key)]
        if name := element.values.get(f"{key}Taz"):
            if (zone := self._traffic.zones.get(name)) is None:
                raise element.error(f"{key}Taz: there is no taz {name!r}")
            listed = [edge.text("id") for edge in zone.find("tazSource" if key == "from" else "tazSink")]
            return [*zone.values.get("edges", "").split(), *listed]
        if junction := element.values.get(f"{key}Junction"):
            return [road for road, ends in self._network.ends.items() if ends[key == "to"] == junction]
        if key == "to" and not otherwise and "from" in element.values:
            return [element.text("from")]
        if not otherwise:
            raise element.error(f"it needs a route, or the attribute {key}")
        return otherwise

    def _check_edges(self, element: Element, edges: list[str]) -> None:
        for edge in edges:
            if edge not in self._network.edge_lanes:
                raise element.error(f"the network has no edge {edge!r}")

    def _open_lanes(self, road: str, category: str | None = None) -> list[Placed]:
        """From the kerb inwards."""
        placed = (self._network.placed.get(name) for name in self._network.edge_lanes[road])
        return [p for p in placed if p and (not category or self._network.road.lanes[p.index].admits(category))]

    def _lane(self, departure: Departure, kind: VehicleType, roads: tuple[str, ...]) -> Placed:
        element, lanes = departure.element, self._open_lanes(roads[0], kind.category)
        choice = element.values.get("departLane", "first")
        if choice == "first":
            return lanes[0]
        if choice not in _ANY_LANE:
            names, number = self._network.edge_lanes[roads[0]], int(element.number("departLane"))
            if not 0 <= number < len(names):
                raise element.error(f"departLane: the edge {roads[0]!r} has no lane {number}")
            return next((lane for lane in lanes if lane is self._network.placed.get(names[number])), lanes[0])
        if choice == "random":
            return departure.draws.choice(lanes)
        if choice.startswith("best"):
            if (roads[:3], kind) not in self._best_lanes:
                route = Route(self._network.road, roads[:3], kind)
                self._best_lanes[roads[:3], kind] = [i for i in route.entry_lanes if route.changes_needed(i, 0) == 0]
            lanes = [lane for lane in lanes if lane.index in self._best_lanes[roads[:3], kind]] or lanes
        # Dealt out in turn, not by the traffic of the moment, so that every protocol meets the same demand.
        self._turns[roads[0]] += 1
        return lanes[self._turns[roads[0]] % len(lanes)]

    def _speed_mps(self, departure: Departure, kind: VehicleType, lane: Placed) -> float:
        choice = departure.element.values.get("departSpeed", "0")
        if choice == "random":
            return departure.draws.random() * min(kind.max_speed, self._network.road.lanes[lane.index].speed_limit_mps)
        return math.inf if choice in _AS_FAST_AS_SAFE else max(departure.element.number("departSpeed", 0.0), 0.0)

    @staticmethod
    def _depart_m(departure: Departure, kind: VehicleType, lane: Placed) -> float:
        choice = departure.element.values.get("departPos", "base")
        if choice in _AT_THE_START:
            return 0.0
        drawn = choice.startswith("random")
        front_m = departure.draws.random() * lane.stated_m if drawn else departure.element.number("departPos")
        return max(lane.position_m(front_m) - kind.length, 0.0)

    def _arrive_m(self, departure: Departure, road: str) -> float:
        choice, lane = departure.element.values.get("arrivalPos", "max"), self._open_lanes(road)[0]
        if choice in ("random", "center"):
            return lane.position_m(lane.stated_m * (0.5 if choice == "center" else departure.draws.random()))
        return math.inf if choice == "max" else lane.position_m(departure.element.number("arrivalPos"))

    def _place(self, stop: Element) -> tuple[Placed, float] | None:
        """The lane and the position of a stop; None for one that is not modelled."""
        place = stop
        for tag in (tag for tag in STOPPING_PLACES if tag in stop.values):
            if (found := self._traffic.places.get((tag, stop.text(tag)))) is None:
                raise stop.error(f"there is no {tag} {stop.text(tag)!r}")
            place = found
        lanes = [self._network.placed.get(place.values.get("lane", ""))]
        if place.values.get("edge") in self._network.edge_lanes:
            lanes = [*self._open_lanes(place.text("edge"))]
        parked = place.tag == "parkingArea" or stop.values.get("parking", "").lower() in ("true", "1")
        if not lanes or lanes[0] is None or parked or "speed" in stop.values:
            self._traffic.skipped["stops off the road"] += parked
            return None
        return lanes[0], lanes[0].position_m(place.number("endPos", lanes[0].stated_m))

    def _stops(self, places: list[tuple[Element, Placed, float]], roads: tuple[str, ...]) -> tuple[Stop, ...]:
        stops, leg = [], 0
        for stop, lane, at_m in places:
            if lane.road not in roads[leg:]:
                self._traffic.skipped["stops that are not on their vehicle's route"] += 1
                continue
            leg = roads.index(lane.road, leg)
            until_s = stop.time_s("until", self._begin_s) - self._begin_s
            stops.append(Stop(leg, lane.index, at_m, max(stop.time_s("duration", 0.0), 0.0), until_s))
        return tuple(stops)

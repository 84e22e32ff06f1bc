"""The edges that a SUMO vehicle drives: those of its route, or the quickest between the places that it names."""

from collections.abc import Sequence
from itertools import pairwise

from roadtalk.world.demand.routing import TripRouter
from roadtalk.world.importers.sumo.departures import Departure
from roadtalk.world.importers.sumo.network import Network
from roadtalk.world.importers.sumo.stops import PlannedStop
from roadtalk.world.importers.sumo.traffic import Declarations
from roadtalk.world.inputs.xml_files import Element, Quota
from roadtalk.world.network.road import Link
from roadtalk.world.vehicles import VehicleType

_LONGEST_ROUTE = 10_000
_MOST_EDGES = 10_000_000  # In the routes of all vehicles together.
# Each different route is planned lane by lane, so those that are not written out in the files have a lower limit.
_MOST_DERIVED_EDGES = 100_000
_MOST_VIAS = 100_000
_MINOR_PENALTY_S = 1.5
_TURNAROUND_PENALTY_S = 5.0


class EdgeFinder:
    def __init__(self, network: Network, declared: Declarations) -> None:
        self._network, self._declared = network, declared
        self._router = TripRouter(network.road, _penalty_s)
        self._written: dict[tuple[int, str], tuple[str, ...] | None] = {}  # By the route's identity, and class.
        self._found: dict[tuple[int, int, str, float], tuple[str, ...] | None] = {}
        self._derived: set[tuple[str, ...]] = set()
        self._edges = Quota(_MOST_EDGES, "edges in the routes of all vehicles")
        self._derived_edges = Quota(_MOST_DERIVED_EDGES, "edges in routes that are repeated or cut")
        self._vias = Quota(_MOST_VIAS, "edges and junctions to route via")
        self._at_junction: dict[tuple[str, bool], list[str]] = {}
        for road, ends in network.ends.items():
            for at_end, junction in enumerate(ends):
                self._at_junction.setdefault((junction, bool(at_end)), []).append(road)

    def edges(self, departure: Departure, kind: VehicleType, stops: Sequence[PlannedStop]) -> tuple[str, ...] | None:
        """None if there is no way for it to drive."""
        element, route = departure.element, departure.route
        if route and "edges" in route.values:
            edges = self._of_route(route, kind.category)
        else:
            if (key := (id(element), id(route), kind.category, kind.max_speed)) not in self._found:
                self._found[key] = self._quickest(element, kind, stops)
            edges = self._found[key]
        if not edges:
            return None
        if len(edges) > _LONGEST_ROUTE:
            raise element.error(f"its route is longer than the limit of {_LONGEST_ROUTE:,} edges")
        self._edges.spend(len(edges), element)
        if "departEdge" in element.values or "arrivalEdge" in element.values:
            first = _route_index(departure, "departEdge", 0, len(edges), 0)
            last = _route_index(departure, "arrivalEdge", first, len(edges), len(edges) - 1)
            edges = self._derive(edges[first : last + 1], element)
        return edges

    def via(self, departure: Departure, edges: Sequence[str]) -> tuple[str, ...]:
        """Those of its edges that it names in `via`, or that lead to one of its `viaJunctions`."""
        values = departure.element.values
        named, junctions = (set(values.get(key, "").split()) for key in ("via", "viaJunctions"))
        if not named and not junctions:
            return ()
        return tuple(edge for edge in edges if edge in named or self._network.ends[edge][1] in junctions)

    def _of_route(self, route: Element, category: str) -> tuple[str, ...] | None:
        if (key := (id(route), category)) not in self._written:
            lap, repeats = self._checked(route, route.text("edges").split()), route.integer("repeat", 0, default=0)
            if len(lap) * (repeats + 1) > _LONGEST_ROUTE:
                raise route.error(f"it is longer than the limit of {_LONGEST_ROUTE:,} edges")
            self._edges.spend(len(lap), route)
            edges = self._derive(lap + lap[lap[:1] == lap[-1:] :] * repeats, route) if repeats else lap
            drivable = edges and self._router.admits(edges[0], category)
            joined = drivable and all(self._router.joins(a, b, category) for a, b in pairwise(edges))
            self._written[key] = edges if joined else None
        return self._written[key]

    def _derive(self, edges: tuple[str, ...], element: Element) -> tuple[str, ...]:
        if edges not in self._derived:
            self._derived_edges.spend(len(edges), element)
            self._derived.add(edges)
        return edges

    def _quickest(self, element: Element, kind: VehicleType, stops: Sequence[PlannedStop]) -> tuple[str, ...] | None:
        """Each stage is a choice of edges. Where the next place is behind the last on one edge, it goes round."""
        via = self._checked(element, element.values.get("via", "").split())
        stages: list[tuple[str, ...]] = [(edge,) for edge in via]
        stages += [self._at(element, name, True) for name in element.values.get("viaJunctions", "").split()]
        origins, goals = self._ends(element, "from"), self._ends(element, "to")
        if stages:
            self._vias.spend(len(stages), element)
            return self._router.quickest([*filter(None, [origins]), *stages, *filter(None, [goals])], kind)
        if origins is None and not stops:
            raise element.error("it needs a route, a stop, or one of from, fromTaz and fromJunction")
        stages, last_m = [] if origins is None else [origins], self._given_m(element, "departPos", origins)
        for stop in stops:
            if stages[-1:] == [(stop.lane.road,)] and not stop.follows(last_m or 0.0):
                stages.append(self._router.roads_after(stop.lane.road, kind.category))
            stages.append((stop.lane.road,))
            last_m = stop.at_m
        goals = stages[-1] if goals is None else goals
        arrive_m = self._given_m(element, "arrivalPos", goals)
        if stages[-1] == goals and last_m is not None and arrive_m is not None and arrive_m < last_m:
            onward = self._router.roads_after(goals[0], kind.category)
            if edges := self._router.quickest([*stages, onward, goals], kind):
                return self._derive(edges, element)
        return self._router.quickest([*stages, goals], kind)

    def _given_m(self, element: Element, key: str, edges: tuple[str, ...] | None) -> float | None:
        """The position that an attribute states as a number, if there is one edge that it can be on."""
        if not edges or len(edges) > 1 or not element.values.get(key, "none").lstrip("+-.")[:1].isdecimal():
            return None
        lanes = (self._network.placed.get(name) for name in self._network.edge_lanes[edges[0]])
        return next((lane.position_m(element.number(key)) for lane in lanes if lane), None)

    def _ends(self, element: Element, key: str) -> tuple[str, ...] | None:
        """The edges on which a trip may start, or end. None if it does not say."""
        if key in element.values:
            return self._checked(element, [element.text(key)])
        if name := element.values.get(f"{key}Taz"):
            if (zone := self._declared.zones.get(name)) is None:
                return self._at(element, name, key == "to", "taz")
            listed = [edge.text("id") for edge in zone.find("tazSource" if key == "from" else "tazSink")]
            self._edges.spend(len(edges := [*zone.values.get("edges", "").split(), *listed]), element)
            return tuple(dict.fromkeys(self._checked(zone, edges)))
        if junction := element.values.get(f"{key}Junction"):
            return self._at(element, junction, key == "to")
        if f"{key}XY" in element.values or f"{key}LonLat" in element.values:
            raise element.error(f"{key}: coordinates are not matched to edges; turn it into a route with duarouter")
        return None

    def _at(self, element: Element, junction: str, arriving: bool, what: str = "junction") -> tuple[str, ...]:
        if (junction, True) not in self._at_junction and (junction, False) not in self._at_junction:
            raise element.error(f"there is no {what} {junction!r} with a road that these vehicles may use")
        return tuple(self._at_junction.get((junction, arriving), ()))

    def _checked(self, element: Element, edges: list[str]) -> tuple[str, ...]:
        for edge in edges:
            if edge not in self._network.edge_lanes:
                raise element.error(f"the network has no edge {edge!r}")
        return tuple(edges)


def _route_index(departure: Departure, key: str, least: int, count: int, default: int) -> int:
    if departure.element.values.get(key) in ("random", "free"):
        return least + int(departure.draw(key) * (count - least))
    return departure.element.integer(key, least, count - 1, default)


def _penalty_s(link: Link) -> float:
    """What SUMO's router adds, by default, for a link that has to give way and has no signal."""
    if link.signal is not None or not link.gives_way_to:
        return 0.0
    return _TURNAROUND_PENALTY_S if link.turn == "u-turn" else _MINOR_PENALTY_S

"""Turns SUMO's departures into trips on an imported network."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Literal, NamedTuple

from roadtalk.world.demand.trips import Trip
from roadtalk.world.importers.sumo.depart_lanes import LaneChooser
from roadtalk.world.importers.sumo.departures import LONGEST_ID, Departure
from roadtalk.world.importers.sumo.itineraries import EdgeFinder
from roadtalk.world.importers.sumo.network import Network, Placed
from roadtalk.world.importers.sumo.stops import StopReader
from roadtalk.world.importers.sumo.traffic import Declarations
from roadtalk.world.importers.sumo.vtypes import allowed_speed_factor, read_speed_factor
from roadtalk.world.network.routes import Stop
from roadtalk.world.vehicles import FASTEST_SHARE_OF_LIMIT, VehicleType

_SHORTEST_TRIP_M = 0.1  # As in SUMO, a route of one edge that ends behind its start ends at once.
_SPARE_GAP_M = 0.1
_AS_FAST_AS_SAFE = ("max", "desired", "speedLimit", "last", "avg")
_LIKE_THE_TRAFFIC: dict[str, Literal["mean", "last"]] = {"avg": "mean", "last": "last"}
_AT_THE_START = ("base", "free", "last", "splitFront", "stop")


class _Standing(NamedTuple):
    front_m: float
    tail_m: float
    until_s: float


class TripMaker:
    """It must be given the departures in order of time."""

    def __init__(self, network: Network, declared: Declarations, begin_s: float) -> None:
        self._network, self._skipped, self._begin_s = network, declared.skipped, begin_s
        self._usual_speed = declared.options.depart_speed
        self._stops = StopReader(network, declared, begin_s)
        self._edges = EdgeFinder(network, declared)
        self._lanes = LaneChooser(network, declared)
        self._ids: set[str] = set()
        self._at_stops: dict[tuple[int, float], deque[_Standing]] = {}  # By lane and position.

    def trip(self, departure: Departure) -> Trip | None:
        """None if there is no way for it to drive."""
        self._check_id(departure)
        factor = self._speed_factor(departure)
        kind = departure.type.driven_at(factor)
        planned = self._stops.planned(departure, kind)
        if (roads := self._edges.edges(departure, kind, planned)) is None:
            return None
        depart_s = max(departure.time_s - self._begin_s, 0.0)
        kerb_lane = self._lanes.open_lanes(roads[0], kind.category)[0]
        stops = self._stops.along(planned, roads, self._front_m(departure, kerb_lane)) if planned else ()
        if departure.element.values.get("departPos") == "last":
            self._skipped["departures behind the last vehicle, which start at the edge's start"] += 1
        lane = self._lanes.choose(departure, kind, roads, stops)
        index, front_m, speed_mps = lane.index, self._front_m(departure, lane), self._speed_mps(departure, kind, lane)
        if departure.element.values.get("departPos") == "stop" and stops and not stops[0].leg:
            first, front_m = stops[0], stops[0].at_m
            if self._may_start_at_rest(departure, roads[0]):
                first, front_m = self._behind_others(first, kind, depart_s)
            stops, index, speed_mps = (first, *stops[1:]), first.lane, min(speed_mps, first.speed_mps)
        return Trip(
            id=departure.id,
            depart_s=depart_s,
            type_name=departure.type.name,
            kind=kind,
            roads=roads,
            entry=roads[0],
            lane=index,
            depart_mps=speed_mps,
            depart_like=_LIKE_THE_TRAFFIC.get(self._speed_choice(departure)),
            speed_factor=factor,
            depart_m=max(front_m - kind.length, 0.0),
            arrive_m=max(self._arrive_m(departure, roads), front_m + _SHORTEST_TRIP_M if len(roads) == 1 else 0.0),
            stops=stops,
            via=self._edges.via(departure, roads),
        )

    def _speed_choice(self, departure: Departure) -> str:
        return departure.element.values.get("departSpeed", self._usual_speed.text("value"))

    def _may_start_at_rest(self, departure: Departure, road: str) -> bool:
        """In SUMO, `avg` is the speed of a vehicle at a stop only where there is no lane to pass it on."""
        choice = self._speed_choice(departure)
        return len(self._network.edge_lanes[road]) == 1 if choice == "avg" else choice not in ("desired", "speedLimit")

    def _behind_others(self, stop: Stop, kind: VehicleType, depart_s: float) -> tuple[Stop, float]:
        """The stop that a vehicle departs from, and its front. It starts behind one that the timetable has there."""
        if stop.speed_mps or stop.parking or not stop.length_m:
            return stop, stop.at_m
        there = self._at_stops.setdefault((stop.lane, stop.at_m), deque())
        while there and there[0].until_s <= depart_s:
            there.popleft()
        front_m = there[-1].tail_m - kind.min_gap - _SPARE_GAP_M if there else stop.at_m
        if front_m >= stop.at_m - stop.length_m:
            stop = stop._replace(at_m=front_m, length_m=0.0) if there else stop
        elif front_m < kind.length or there[0].front_m < stop.at_m:  # No road is left, or the first place is free.
            front_m = stop.at_m
        there.append(_Standing(front_m, front_m - kind.length, max(depart_s + stop.dwell_s, stop.until_s)))
        return stop, front_m

    def _check_id(self, departure: Departure) -> None:
        name = departure.id
        if name in self._ids or len(name.encode()) > LONGEST_ID or name.startswith("supervisor-"):
            cause = f"id: it is used twice, is kept for supervisors, or is over {LONGEST_ID} bytes long"
            raise departure.element.error(cause)
        self._ids.add(name)

    def _speed_factor(self, departure: Departure) -> float:
        element = departure.element
        factors = read_speed_factor(element) if "speedFactor" in element.values else departure.type.factor
        wanted = factors.at(departure.draw("speedFactor")) if factors.deviation else factors.mean
        if (factor := allowed_speed_factor(wanted)) != wanted:
            self._skipped[f"speed factors outside 0.2 to {FASTEST_SHARE_OF_LIMIT:g}"] += 1
        return factor

    def _speed_mps(self, departure: Departure, kind: VehicleType, lane: Placed) -> float:
        source, key = departure.element, "departSpeed"
        if key not in source.values:
            source, key = self._usual_speed, "value"
        choice = source.text(key)
        if choice == "random":
            limit_mps = self._network.road.lanes[lane.index].limit_mps(kind.category, 0.0)
            return departure.draw("departSpeed") * min(kind.max_speed, limit_mps)
        return math.inf if choice in _AS_FAST_AS_SAFE else max(source.number(key), 0.0)

    @staticmethod
    def _front_m(departure: Departure, lane: Placed) -> float:
        choice = departure.element.values.get("departPos", "base")
        if choice in _AT_THE_START:
            return 0.0
        if choice in ("random", "random_free", "random_location"):
            return lane.position_m(departure.draw("departPos") * lane.stated_m)
        return lane.position_m(departure.element.number("departPos"))

    def _arrive_m(self, departure: Departure, roads: Sequence[str]) -> float:
        choice = departure.element.values.get("arrivalPos", "max")
        if choice == "max":
            return math.inf
        lane = self._lanes.open_lanes(roads[-1])[0]
        if choice in ("random", "center"):
            return lane.position_m(lane.stated_m * (0.5 if choice == "center" else departure.draw("arrivalPos")))
        return lane.position_m(departure.element.number("arrivalPos"))

"""Reads the stops of SUMO's vehicles and routes, and finds the lap of a route on which each is made."""

from bisect import bisect_left, insort
from collections.abc import Sequence
from typing import NamedTuple

from roadtalk.world.importers.sumo.departures import Departure
from roadtalk.world.importers.sumo.network import Network, Placed
from roadtalk.world.importers.sumo.traffic import STOPPING_PLACES, Declarations
from roadtalk.world.inputs.xml_files import Element, Quota
from roadtalk.world.network.routes import Parking, Stop
from roadtalk.world.vehicles import VehicleType

_MOST_STOPS = 200_000
_MOST_CHILDREN = 10_000_000
_PLATFORMS = "busStop", "trainStop"  # SUMO has one list of both.
_SLOWEST_WAYPOINT_MPS = 0.1


class PlannedStop(NamedTuple):
    """A stop that is on a lane, but not yet on a leg of a route."""

    element: Element
    lane: Placed
    from_m: float  # Where its stretch begins, for the front bumper.
    at_m: float
    dwell_s: float
    until_s: float | None  # On SUMO's clock.
    speed_mps: float
    parking: Parking | None
    repeated: bool = False  # It is a copy for a later lap.

    def follows(self, earlier_m: float) -> bool:
        """Whether it can be made after a place on its road with no lap in between."""
        return self.at_m > earlier_m if self.repeated else self.at_m >= earlier_m

    def later_by(self, shift_s: float) -> "PlannedStop":
        return self if self.until_s is None else self._replace(until_s=self.until_s + shift_s)


class StopReader:
    def __init__(self, network: Network, declared: Declarations, begin_s: float) -> None:
        self._network, self._declared, self._skipped, self._begin_s = network, declared, declared.skipped, begin_s
        self._until_keys = ("ended", "until") if declared.options.stops_until_ended else ("until",)
        self._edge_of = {lane: edge for edge, lanes in network.edge_lanes.items() for lane in lanes}
        self._quota = Quota(_MOST_STOPS, "stops to read and to make")
        self._children = Quota(_MOST_CHILDREN, "elements inside vehicles and routes")
        self._read: dict[tuple[int, str, float], list[PlannedStop]] = {}  # By their parent's identity, and the type.

    def planned(self, departure: Departure, kind: VehicleType) -> list[PlannedStop]:
        """A named route's stops are timed from the departure and repeat with it. All others are the vehicle's own."""
        element, route = departure.element, departure.route
        lap, own = self._stops_in(route, kind) if route else [], self._stops_in(element, kind)
        self._quota.spend(len(lap) + len(own), element)
        if route is None or not lap or id(route) not in self._declared.named_routes:
            return [stop.later_by(departure.timetable_shift_s) for stop in (*lap, *own)]
        repeats, cycle_s = route.integer("repeat", 0, default=0), route.time_s("cycleTime", route.time_s("period", 0.0))
        self._quota.spend(len(lap) * repeats, element)
        if repeats and cycle_s <= 0 and any(stop.until_s for stop in lap):
            raise route.error("it repeats stops that have an until, so it needs a cycleTime")
        stops = [
            stop.later_by(departure.time_s + number * cycle_s)._replace(repeated=number > 0)
            for number in range(repeats + 1)
            for stop in lap
        ]
        return stops + [stop.later_by(departure.timetable_shift_s) for stop in own]

    def along(self, stops: Sequence[PlannedStop], roads: Sequence[str], front_m: float) -> tuple[Stop, ...]:
        """The stops in the order in which a vehicle makes them, when its front starts at `front_m`."""
        found: list[tuple[int, PlannedStop]] = []
        legs_of: dict[str, list[int]] = {}
        for leg, road in enumerate(roads):
            legs_of.setdefault(road, []).append(leg)
        for stop in stops:
            index = "end" if stop.repeated else stop.element.values.get("index", "end")
            wanted = len(found) if index == "end" else 0 if index == "fit" else stop.element.integer("index", 0)
            place = min(wanted, len(found))
            leg, after_m = (found[place - 1][0], found[place - 1][1].at_m) if place else (0, front_m)
            passes = legs_of.get(stop.lane.road, [])
            if (first := bisect_left(passes, leg + (not stop.follows(after_m)))) == len(passes):
                self._skipped["stops that are not ahead on their vehicle's route"] += 1
                continue
            # An index beyond the end of the list passes the place so many times first.
            leg = passes[min(first + wanted - place, len(passes) - 1)]
            insort(found, (leg, stop), lo=place, key=lambda pair: (pair[0], pair[1].at_m))
        return tuple(own for leg, stop in found for own in self._on_leg(leg, stop))

    def _on_leg(self, leg: int, stop: PlannedStop) -> list[Stop]:
        until_s = 0.0 if stop.until_s is None else stop.until_s - self._begin_s
        place, length_m = (leg, stop.lane.index, stop.at_m), max(stop.at_m - stop.from_m, 0.0)
        if not stop.speed_mps:
            return [Stop(*place, stop.dwell_s, until_s, length_m, parking=stop.parking)]
        waypoint = Stop(*place, 0.0, 0.0, length_m, stop.speed_mps)
        return [waypoint] if stop.until_s is None else [waypoint, Stop(*place, 0.0, until_s)]

    def _stops_in(self, parent: Element, kind: VehicleType) -> list[PlannedStop]:
        if not parent.children:
            return []
        if (key := (id(parent), kind.category, kind.length)) not in self._read:
            self._children.spend(len(parent.children), parent)
            self._read[key] = [stop for element in parent.find("stop") if (stop := self._stop(element, kind))]
        return self._read[key]

    def _stop(self, stop: Element, kind: VehicleType) -> PlannedStop | None:
        self._quota.spend(1, stop)
        place = self._place(stop)
        if (lane := self._lane(place, kind.category)) is None:
            self._skipped["stops inside junctions or on lanes that are closed to their vehicle"] += 1
            return None
        at_m = lane.position_m(place.number("endPos", lane.stated_m))
        is_point = place is stop and "startPos" not in stop.values
        from_m = at_m if is_point else lane.position_m(place.number("startPos", 0.0))
        if speed_mps := max(stop.number("speed", 0.0), 0.0):
            speed_mps = max(speed_mps, _SLOWEST_WAYPOINT_MPS)
        elif place is not stop:  # SUMO lets a vehicle use a stopping place if half of it is inside.
            from_m += kind.length / 2
        until_s = next((stop.time_s(key) for key in self._until_keys if key in stop.values), None)
        triggered = stop.flag("triggered") or stop.flag("containerTriggered")
        if triggered or not (speed_mps or until_s is not None or "duration" in stop.values):
            self._skipped["waits at stops for passengers or cargo"] += 1
        dwell_s = max(stop.time_s("duration", 0.0), 0.0)
        return PlannedStop(stop, lane, from_m, at_m, dwell_s, until_s, speed_mps, _parking(stop, place, triggered))

    def _place(self, stop: Element) -> Element:
        """The element that says where a stop is: a stopping place, or the stop itself."""
        tag = next((tag for tag in reversed(STOPPING_PLACES) if tag in stop.values), None)
        if tag is None:
            return stop
        for own in _PLATFORMS if tag in _PLATFORMS else (tag,):
            if place := self._declared.places.get((own, stop.text(tag))):
                return place
        raise stop.error(f"there is no {tag} {stop.text(tag)!r}")

    def _lane(self, place: Element, category: str) -> Placed | None:
        if (name := place.values.get("lane")) is not None:
            if name not in self._edge_of:
                raise place.error(f"the network has no lane {name!r}")
            names = [name]
        elif (edge := place.values.get("edge")) is not None:
            if edge not in self._network.edge_lanes:
                raise place.error(f"the network has no edge {edge!r}")
            names = self._network.edge_lanes[edge]
        else:
            raise place.error("it needs a lane, an edge or a stopping place")
        lanes = (self._network.placed.get(name) for name in names)
        return next((lane for lane in lanes if lane and self._network.road.lanes[lane.index].admits(category)), None)


def _parking(stop: Element, place: Element, triggered: bool) -> Parking | None:
    if place.tag == "parkingArea":
        if place.flag("onRoad"):
            return None
        spaces = place.integer("roadsideCapacity", 0, default=0) + len(place.find("space"))
        return Parking(place.text("id"), max(spaces, 1))
    if "parking" not in stop.values:
        return Parking() if triggered else None
    return Parking() if stop.flag("parking") and stop.text("parking") != "opportunistic" else None

"""Splits each trip into its runs over the links outside and its visits to the focus."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple, TypeAlias

import numpy as np
from msgspec.structs import replace

from roadtalk.world.demand.trips import Trip
from roadtalk.world.meso.area import Area, Span
from roadtalk.world.network.builder import with_curves_along
from roadtalk.world.network.road import Lane, Link, RoadMap
from roadtalk.world.network.routes import Route, Stop
from roadtalk.world.vehicles import VehicleType

_SHORTEST_VISIT_M = 5.0
_BORDER_M = 1.0  # The stop at the border is this far before it, so that a vehicle held there has not crossed.


@dataclass(frozen=True, slots=True, eq=False)
class Section:
    """A part of a road outside the focus: the ground of one link."""

    from_m: float
    until_m: float
    lanes: tuple[int, ...]  # Those that most traffic may use.
    limit_mps: float
    ease: float  # The share of the limit that its bends allow, on the whole.


class Turn(NamedTuple):
    """The way from one road to the next."""

    via: tuple[int, ...]
    length_m: float
    mean_mps: float
    slowest_mps: float
    lanes: int  # How many can take it abreast.


class Run(NamedTuple):
    """A vehicle's time on one link. It begins with the junction before the road, if it comes through that."""

    section: Section
    turn: Turn | None
    from_m: float
    until_m: float
    length_m: float  # With the turn.
    stops: tuple[Stop, ...]


class Start(NamedTuple):
    """One way to begin a visit. These are the fields in which its trip differs from the whole one."""

    roads: tuple[str, ...]
    lane: int
    depart_m: float
    arrive_m: float
    stops: tuple[Stop, ...]


class Visit(NamedTuple):
    starts: tuple[Start, ...]  # One for each lane that leads on with no lane change.


Itinerary: TypeAlias = tuple[Run | Visit, ...]


class _Part(NamedTuple):
    """What a trip drives of one span."""

    leg: int
    road: str
    span: Span
    from_m: float
    until_m: float
    stops: tuple[Stop, ...]


class Itineraries:
    def __init__(self, road: RoadMap, area: Area) -> None:
        self._road = road
        self._area = area
        self._between: dict[tuple[str | None, str | None], list[Link]] = defaultdict(list)
        for link in road.links:
            self._between[road.lanes[link.source].road, road.lanes[link.target].road].append(link)
        self._sections: dict[tuple[str, Span], Section] = {}
        self._turns: dict[tuple[str, str, str], Turn] = {}
        self._routes: dict[tuple[tuple[str, ...], VehicleType], Route] = {}
        self._found: dict[object, Itinerary | None] = {}
        self._visits: dict[object, Visit | None] = {}

    def of(self, trip: Trip) -> Itinerary | None:
        """None if its way through the focus cannot be driven."""
        key = trip.roads, trip.kind, trip.lane, trip.depart_m, trip.arrive_m, trip.stops
        if key not in self._found:
            stages = list(self._stages(trip))
            self._found[key] = None if None in stages else tuple(filter(None, stages))
        return self._found[key]

    def _stages(self, trip: Trip) -> Iterator[Run | Visit | None]:
        parts, done = self._parts(trip), 0
        for in_focus, group in groupby(parts, key=lambda part: part.span.in_focus):
            own = list(group)
            if in_focus:
                yield self._visit(trip, own, enters=done > 0, leaves=done + len(own) < len(parts))
            for at, part in () if in_focus else enumerate(own, start=done):
                before = parts[at - 1] if at else part
                turn = self._turn(before.road, part.road, trip.kind.category) if before.leg < part.leg else None
                # A body appears with its tail at the border.
                entering = at + 1 < len(parts) and parts[at + 1].span.in_focus
                until_m = part.until_m + trip.kind.length * entering
                length_m = until_m - part.from_m + (turn.length_m if turn else 0.0)
                yield Run(self._section(part.road, part.span), turn, part.from_m, until_m, length_m, part.stops)
            done += len(own)

    def _parts(self, trip: Trip) -> list[_Part]:
        spans, last_leg = self._area.spans, len(trip.roads) - 1
        passed = [(leg, road, span) for leg, road in enumerate(trip.roads) for span in spans[road]]
        end_m = math.inf if not last_leg and trip.arrive_m <= trip.front_m else trip.arrive_m
        # A trip that starts or ends at the very border is spared the few metres on one side of it.
        while len(passed) > 1 and not passed[1][0] and passed[0][2].until_m < trip.front_m + _SHORTEST_VISIT_M:
            del passed[0]
        least_m = trip.kind.length + _SHORTEST_VISIT_M
        while len(passed) > 1 and passed[-2][0] == last_leg and end_m < passed[-1][2].from_m + least_m:
            del passed[-1]
        parts, stops = [], trip.stops
        for at, (leg, road, span) in enumerate(passed):
            from_m = span.from_m if at else min(max(trip.front_m, span.from_m), span.until_m)
            until_m = span.until_m if at + 1 < len(passed) else max(min(end_m, span.until_m), from_m)
            # A stop too near the border is made beyond it.
            more = at + 1 < len(passed) and passed[at + 1][0] == leg
            before_m = span.until_m - _SHORTEST_VISIT_M * span.in_focus if more else math.inf
            count = next((n for n, stop in enumerate(stops) if (stop.leg, stop.at_m) > (leg, before_m)), len(stops))
            parts.append(_Part(leg, road, span, from_m, until_m, stops[:count]))
            stops = stops[count:]
        return parts

    def _visit(self, trip: Trip, parts: list[_Part], enters: bool, leaves: bool) -> Visit | None:
        first, last = parts[0], parts[-1]
        roads = tuple(part.road for part in parts)
        depart_m = first.from_m if enters else max(trip.depart_m, first.span.from_m)
        arrive_m = last.until_m
        stops = tuple(stop._replace(leg=stop.leg - first.leg) for part in parts for stop in part.stops)
        key = roads, trip.kind, None if enters else trip.lane, depart_m, arrive_m, stops, leaves
        if key not in self._visits:
            whole = replace(trip, roads=roads, depart_m=depart_m, arrive_m=arrive_m, stops=stops)
            lanes = self._through_lanes(roads, trip.kind) if enters else [trip.lane]
            placed = filter(None, (self._area.fitted.place(replace(whole, lane=lane)) for lane in lanes))
            starts = tuple(self._start(own, last.until_m if leaves else None) for own in placed)
            self._visits[key] = Visit(starts) if starts else None
        return self._visits[key]

    def _through_lanes(self, roads: tuple[str, ...], kind: VehicleType) -> list[int]:
        """Outside there are no lanes, so a vehicle appears in one that it need not leave."""
        route = self._route(roads, kind)
        return [lane for lane in route.entry_lanes if not route.changes_needed(lane, 0)]

    def _route(self, roads: tuple[str, ...], kind: VehicleType) -> Route:
        surveyed = self._area.fitted.road
        roads = tuple(name for name in roads if name in surveyed.roads)  # The others have become part of a junction.
        if (roads, kind) not in self._routes:
            self._routes[roads, kind] = Route(surveyed, roads, kind)
        return self._routes[roads, kind]

    def _start(self, trip: Trip, border_m: float | None) -> Start:
        """A visit that leads out again has an endless stop at the border, which is lifted when there is room."""
        if border_m is None:
            return Start(trip.roads, trip.lane, trip.depart_m, trip.arrive_m, trip.stops)
        road, name = self._area.fitted.road, trip.roads[-1]
        lane = self._route(trip.roads, trip.kind).lanes_alone(trip.lane)[-1]
        stop = Stop(len(trip.roads) - 1, lane, min(border_m, self._area.usable_m(name)) - _BORDER_M, math.inf)
        arrive_m = max(road.abreast_m(lane, stop.at_m, other) for other in road.roads[name]) + _BORDER_M / 2
        return Start(trip.roads, trip.lane, trip.depart_m, arrive_m, (*trip.stops, stop))

    def _section(self, road: str, span: Span) -> Section:
        if (road, span) not in self._sections:
            lanes = [lane for index in self._road.roads[road] if (lane := self._road.lanes[index]).oncoming is None]
            lanes = [lane for lane in lanes if lane.admits("passenger")] or lanes
            fastest = max(lanes, key=lambda lane: lane.speed_limit_mps)
            limit_mps, indices = fastest.speed_limit_mps, tuple(lane.index for lane in lanes)
            ease = _speeds_mps(fastest)[0] / limit_mps
            self._sections[road, span] = Section(span.from_m, span.until_m, indices, limit_mps, ease)
        return self._sections[road, span]

    def _turn(self, source: str, target: str, category: str) -> Turn:
        if (source, target, category) not in self._turns:
            lanes, links = self._road.lanes, self._between[source, target]
            links = [k for k in links if all(lanes[i].admits(category) for i in (k.source, *k.via, k.target))] or links
            before, *inside, after = (lanes[lane] for lane in (links[0].source, *links[0].via, links[0].target))
            via = [(own.length_m, *_speeds_mps(own)) for own in with_curves_along(before.points, inside, after.points)]
            length_m, time_s = sum(own_m for own_m, _, _ in via), sum(own_m / mps for own_m, mps, _ in via)
            self._turns[source, target, category] = Turn(
                via=links[0].via,
                length_m=length_m,
                mean_mps=length_m / time_s if time_s else math.inf,
                slowest_mps=min((slowest_mps for _, _, slowest_mps in via), default=math.inf),
                lanes=min(len({link.source for link in links}), len({link.target for link in links})),
            )
        return self._turns[source, target, category]


def _speeds_mps(lane: Lane) -> tuple[float, float]:
    """The mean and the least speed that its limit and its curves allow."""
    speeds_mps = np.minimum(np.sqrt(lane.curve_mps2), lane.speed_limit_mps)
    return len(speeds_mps) / float((1 / speeds_mps).sum()), float(speeds_mps.min())

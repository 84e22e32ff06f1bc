"""Mezzo's links and turn servers, driven by events. No vehicle here has a body or a node.

A vehicle that enters a link gets its speed from the density of the running part, and so its earliest time to leave.
Those whose time has come are the queue. Each turn has a server that takes them on, one headway apart, while the next
link has room, and that sees only so far down the queue.
"""

import heapq
import math
from bisect import bisect_right, insort
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count
from operator import attrgetter

from roadtalk.world.demand.trips import Trip
from roadtalk.world.meso.itineraries import Itinerary, Run, Section, Turn, Visit
from roadtalk.world.meso.settings import BUSIEST_SHARE, SurroundingsSettings
from roadtalk.world.vehicles import EASY_DECEL_MPS2, VehicleType

JAM_PER_M = 0.14  # In one lane.
SHORTEST_TRIP_S = 1.5  # So that every vehicle is in a glimpse.
_LEAST_STORAGE_M = 20.0  # For each lane. Else those who are merely driving over a very short road would fill it.
_RETRY_S = 0.2  # For a place in the focus.

_ready_s = attrgetter("ready_s")


def running_speed_mps(free_mps: float, per_lane_m: float, min_share: float) -> float:
    """Mezzo's speed-density function."""
    return free_mps * (min_share + (1 - min_share) * math.pow(1 - math.sqrt(min(per_lane_m / JAM_PER_M, 1.0)), 1.5))


@dataclass(slots=True, eq=False)
class Traveller:
    """A vehicle, from its planned departure to the end of its trip, inside the focus and outside."""

    serial: int
    trip: Trip
    itinerary: Itinerary
    stage: int = 0
    entered_s: float | None = None
    # Of the stages that it has finished.
    alone_s: float = 0.0
    distance_m: float = 0.0
    slowest_mps: float = math.inf
    fastest_mps: float = 0.0
    visit_from_s: float = 0.0  # When it last crossed into the focus.
    # Of its present run.
    since_s: float = 0.0
    ready_s: float = 0.0  # The earliest that it can leave the link.
    run_alone_s: float = 0.0
    speed_mps: float = 0.0
    number: int = 0  # How many entered the link before it.
    lane: int = 0  # Only for showing it.

    @property
    def run(self) -> Run:
        run = self.itinerary[self.stage]
        assert isinstance(run, Run)
        return run

    @property
    def onward(self) -> Run | Visit | None:
        return self.itinerary[self.stage + 1] if self.stage + 1 < len(self.itinerary) else None

    def share_done(self, now_s: float) -> float:
        return 1.0 if now_s >= self.ready_s else max(now_s - self.since_s, 0.0) / (self.ready_s - self.since_s)

    def close_run(self, now_s: float, share: float = 1.0) -> None:
        self.alone_s += share * self.run_alone_s
        self.distance_m += share * self.run.length_m
        queued = now_s > self.ready_s + 2 * _RETRY_S
        self.slowest_mps = min(self.slowest_mps, 0.0 if queued or self.run.stops else self.speed_mps)
        self.fastest_mps = max(self.fastest_mps, self.speed_mps)


@dataclass(slots=True, eq=False)
class MesoLink:
    section: Section
    storage_m: float  # Of lane.
    used_m: float = 0.0
    vehicles: list[Traveller] = field(default_factory=list)  # By `ready_s`, so the queue comes first.
    departing: deque[Traveller] = field(default_factory=deque)  # Their trips begin here, once there is room.
    servers_s: dict[Section, float] = field(default_factory=dict)  # When the turn to each next link is free again.
    waiting: dict["MesoLink", None] = field(default_factory=dict)  # The links that want room here, longest first.
    due_s: float = math.inf
    entries: int = 0

    @property
    def full(self) -> bool:
        return self.used_m >= self.storage_m


class Network:
    """`began` and `ended` hear of trips. `hand_over` offers a vehicle to the focus, and says whether it was taken."""

    def __init__(
        self,
        settings: SurroundingsSettings,
        began: Callable[[Traveller, float], None],
        hand_over: Callable[[Traveller], bool],
        ended: Callable[[Traveller, float], None],
    ) -> None:
        self._settings = settings
        self._began, self._hand_over, self._ended = began, hand_over, ended
        self.links: dict[Section, MesoLink] = {}
        self.count = 0  # Of the vehicles on them.
        self._agenda: list[tuple[float, int, MesoLink]] = []  # A heap.
        self._order = count()

    def link(self, section: Section) -> MesoLink:
        if section not in self.links:
            length_m = max(section.until_m - section.from_m, _LEAST_STORAGE_M)
            self.links[section] = MesoLink(section, length_m * len(section.lanes))
        return self.links[section]

    def depart(self, traveller: Traveller) -> None:
        link = self.link(traveller.run.section)
        link.departing.append(traveller)
        self._wake(link, traveller.trip.depart_s)

    def advance(self, until_s: float) -> None:
        agenda = self._agenda
        while agenda and agenda[0][0] <= until_s:
            time_s, _, link = heapq.heappop(agenda)
            if time_s == link.due_s:
                link.due_s = math.inf
                self._let_depart(link, time_s)
                self._serve(link, time_s, until_s)

    def put(self, traveller: Traveller, now_s: float) -> None:
        """Start its present run, whether or not there is room."""
        run, trip = traveller.run, traveller.trip
        link, section, kind = self.link(run.section), run.section, trip.kind
        # Those in the queue are delayed by waiting there, so they count for nothing in the density.
        queued = bisect_right(link.vehicles, now_s, key=_ready_s)
        ground_m = link.storage_m + len(section.lanes) * (run.turn.length_m if run.turn else 0.0)
        per_lane_m = (len(link.vehicles) - queued) / max(ground_m - queued / JAM_PER_M, 1.0)
        free_mps = _free_mps(section, trip)
        speed_mps = running_speed_mps(free_mps, per_lane_m, self._settings.min_speed)
        start_mps = math.inf if traveller.stage else trip.depart_mps
        least_s = 0.0 if traveller.onward else SHORTEST_TRIP_S - traveller.alone_s
        alone_from_s = trip.depart_s + traveller.alone_s
        traveller.run_alone_s = max(_running_s(run, kind, free_mps, start_mps, alone_from_s), least_s)
        traveller.ready_s = now_s + max(_running_s(run, kind, speed_mps, start_mps, now_s), least_s)
        traveller.since_s, traveller.speed_mps = now_s, speed_mps
        traveller.number, traveller.lane = link.entries, section.lanes[link.entries % len(section.lanes)]
        insort(link.vehicles, traveller, key=_ready_s)
        link.used_m += kind.length + kind.min_gap
        link.entries += 1
        self.count += 1
        self._wake(link, traveller.ready_s)

    def _wake(self, link: MesoLink, time_s: float) -> None:
        if time_s < link.due_s:
            link.due_s = time_s
            heapq.heappush(self._agenda, (time_s, next(self._order), link))

    def _let_depart(self, link: MesoLink, now_s: float) -> None:
        while link.departing:
            if (due_s := link.departing[0].trip.depart_s) > now_s:
                self._wake(link, due_s)
                return
            if link.full:
                link.waiting[link] = None
                return
            traveller = link.departing.popleft()
            self._began(traveller, now_s)
            self.put(traveller, now_s)

    def _serve(self, link: MesoLink, now_s: float, step_end_s: float) -> None:
        """Let all go who can, and come back when the next one may."""
        place, look_back = 0, max(self._settings.look_back, len(link.section.lanes))
        shut: list[object] = []  # Nobody passes another who waits for the same turn.
        while place < min(look_back, len(link.vehicles)):
            traveller = link.vehicles[place]
            if traveller.ready_s > now_s:
                self._wake(link, traveller.ready_s)
                return
            onward = traveller.onward
            if isinstance(onward, Run):
                way: object = onward.section
                goes = way not in shut and self._takes_turn(link, onward, traveller.trip, now_s)
            elif onward:
                way = [start.lane for start in onward.starts]
                if not (goes := way not in shut and self._hand_over(traveller)):
                    self._wake(link, step_end_s + _RETRY_S - 1e-6)
            else:
                way, goes = None, True
            if goes:
                self._leave(link, place, now_s)
            else:
                shut.append(way)
                place += 1

    def _takes_turn(self, link: MesoLink, onward: Run, trip: Trip, now_s: float) -> bool:
        target = self.link(onward.section)
        if (free_s := link.servers_s.get(onward.section, 0.0)) > now_s:
            self._wake(link, free_s)
            return False
        if target.full:
            target.waiting[link] = None
            return False
        assert onward.turn
        free_mps = min(_free_mps(link.section, trip), _free_mps(onward.section, trip))
        link.servers_s[onward.section] = now_s + _headway_s(onward.turn, trip.kind, free_mps) / self._settings.capacity
        return True

    def _leave(self, link: MesoLink, place: int, now_s: float) -> None:
        traveller = link.vehicles.pop(place)
        kind, onward = traveller.trip.kind, traveller.onward
        link.used_m = link.used_m - kind.length - kind.min_gap if link.vehicles else 0.0
        self.count -= 1
        if not link.full:
            for other in link.waiting:
                self._wake(other, now_s)
            link.waiting.clear()
        traveller.close_run(now_s)
        if onward is None:
            self._ended(traveller, now_s)
            return
        traveller.stage += 1
        if isinstance(onward, Run):
            self.put(traveller, now_s)


def _free_mps(section: Section, trip: Trip) -> float:
    return min(section.limit_mps * section.ease * trip.speed_factor, trip.kind.max_speed)


def _headway_s(turn: Turn, kind: VehicleType, free_mps: float) -> float:
    """What a vehicle takes up of a turn: its time gap in a steady stream under IDM, at the speed of greatest flow."""
    speed_mps = min(turn.slowest_mps, BUSIEST_SHARE * free_mps)
    gap_m = (kind.min_gap + speed_mps * kind.headway) / math.sqrt(1 - (speed_mps / free_mps) ** 4)
    return (kind.length + gap_m) / speed_mps / turn.lanes


def _running_s(run: Run, kind: VehicleType, speed_mps: float, start_mps: float, from_s: float) -> float:
    """How long a run takes at this speed, with the time lost in starting, in its turn and at its stops."""

    def lost_s(down_to_mps: float, brakes: bool = True) -> float:
        slowness = 1 / kind.max_accel + brakes / EASY_DECEL_MPS2
        return max(speed_mps - down_to_mps, 0.0) ** 2 / (2 * speed_mps) * slowness

    time_s, at_m = lost_s(start_mps, brakes=False), run.from_m
    if turn := run.turn:
        time_s += turn.length_m / min(turn.mean_mps, speed_mps) + lost_s(turn.mean_mps)
    for stop in run.stops:
        stop_m = min(max(stop.at_m, at_m), run.until_m)
        extra_m = stop.length_m * max(speed_mps / stop.speed_mps - 1, 0.0) if stop.speed_mps else 0.0
        reached_s = time_s + (stop_m - at_m + extra_m) / speed_mps + lost_s(stop.speed_mps)
        time_s = max(reached_s + stop.dwell_s, stop.until_s - from_s)
        at_m = stop_m
    return time_s + (run.until_m - at_m) / speed_mps

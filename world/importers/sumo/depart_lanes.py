"""The lane on which a SUMO vehicle departs."""

from collections.abc import Sequence
from itertools import accumulate, takewhile

from roadtalk.world.importers.sumo.departures import Departure
from roadtalk.world.importers.sumo.network import Network, Placed
from roadtalk.world.importers.sumo.traffic import Declarations
from roadtalk.world.network.routes import Stop
from roadtalk.world.vehicles import VehicleType

_LOOK_AHEAD_M = 3000.0  # SUMO's: a lane that leads on for this far is as good as any.
_ENTRY_HEADWAY_S = 2.0
_KEYWORDS = ("first", "random", "free", "allowed", "best", "best_prob")


class LaneChooser:
    """SUMO takes the lane with the largest gap. Here the gap is that on an empty road, from the departures so far,
    so that every protocol meets the same demand. It must be asked in order of departure."""

    def __init__(self, network: Network, declared: Declarations) -> None:
        self._network, self._road, self._skipped = network, network.road, declared.skipped
        self._usual = declared.options.depart_lane
        self._last_entries: dict[int, tuple[float, float]] = {}  # The time and the speed, by lane.
        self._best: dict[tuple[tuple[str, ...], str, int | None], set[int]] = {}

    def open_lanes(self, road: str, category: str | None = None) -> list[Placed]:
        """From the kerb inwards."""
        placed = (self._network.placed.get(name) for name in self._network.edge_lanes[road])
        return [lane for lane in placed if lane and (not category or self._road.lanes[lane.index].admits(category))]

    def choose(self, departure: Departure, kind: VehicleType, roads: tuple[str, ...], stops: Sequence[Stop]) -> Placed:
        lane = max(self._candidates(departure, kind, roads, stops), key=lambda own: self._gap_m(own, departure.time_s))
        last_s, _ = self._last_entries.get(lane.index, (departure.time_s - _ENTRY_HEADWAY_S, 0.0))
        speed_mps = min(kind.max_speed, self._road.lanes[lane.index].speed_limit_mps)
        self._last_entries[lane.index] = max(departure.time_s, last_s + _ENTRY_HEADWAY_S), speed_mps
        return lane

    def _gap_m(self, lane: Placed, time_s: float) -> float:
        if lane.index not in self._last_entries:
            return lane.stated_m
        last_s, speed_mps = self._last_entries[lane.index]
        return min((time_s - last_s) * speed_mps, lane.stated_m)

    def _candidates(
        self, departure: Departure, kind: VehicleType, roads: tuple[str, ...], stops: Sequence[Stop]
    ) -> list[Placed]:
        lanes, source, key = self.open_lanes(roads[0], kind.category), departure.element, "departLane"
        if key not in source.values:
            source, key = self._usual, "value"
        choice = source.text(key)
        if choice not in _KEYWORDS:
            names, number = self._network.edge_lanes[roads[0]], source.integer(key)
            if not 0 <= number < len(names):
                raise departure.element.error(f"departLane: the edge {roads[0]!r} has no lane {number}")
            if (lane := self._network.placed.get(names[number])) in lanes and lane:
                return [lane]
            self._skipped["departure lanes that are closed to their vehicle"] += 1
            return lanes[:1]
        if choice == "first" or len(lanes) == 1:
            return lanes[:1]
        if choice == "random":
            return [lanes[int(departure.draw("departLane") * len(lanes))]]
        if choice == "free":
            return lanes
        ahead, stop_lane = roads[:2] if choice == "allowed" else self._within_sight(roads), None
        if choice != "allowed" and stops and stops[0].leg < len(ahead):
            ahead, stop_lane = ahead[: stops[0].leg + 1], stops[0].lane
        if (known := (ahead, kind.category, stop_lane)) not in self._best:
            self._best[known] = self._leading_furthest(*known)
        return [lane for lane in lanes if lane.index in self._best[known]]

    def _within_sight(self, roads: tuple[str, ...]) -> tuple[str, ...]:
        ends_m = accumulate(self._road.lanes[self._road.roads[name][0]].length_m for name in roads)
        return roads[: 1 + sum(1 for _ in takewhile(lambda end_m: end_m < _LOOK_AHEAD_M, ends_m))]

    def _leading_furthest(self, roads: tuple[str, ...], category: str, last_lane: int | None) -> set[int]:
        """The lanes of the first road from which most of these roads can be driven with no lane change."""
        lanes, reach = self._road.lanes, dict[int, int]()
        for name in reversed(roads):
            reach = {
                lane: 1
                + (lane == last_lane and not reach)
                + max((reach.get(link.target, 0) for link in self._road.links_from[lane]), default=0)
                for lane in self._road.roads[name]
                if lanes[lane].admits(category)
            }
        furthest = max(reach.values())
        return {lane for lane, count in reach.items() if count == furthest}

"""Fits a map to its traffic, and so establishes the map's promise.

The promise: wherever two bodies that keep to their lanes could touch, they follow each other in a lane, a conflict zone
covers the place, or they are at different heights. docs/background/conflict-zones.md gives the method.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import count, pairwise

from roadtalk.world.conflicts.contacts import Contact, unseen_contacts
from roadtalk.world.conflicts.cuts import CutMap
from roadtalk.world.conflicts.cycles import ring_roads
from roadtalk.world.conflicts.joined_paths import Ways
from roadtalk.world.conflicts.journeys import SPARE_M, Journey, Journeys, Turns
from roadtalk.world.conflicts.placement import Placement
from roadtalk.world.conflicts.repairs import repairs_for
from roadtalk.world.conflicts.shortcuts import Shortcuts
from roadtalk.world.conflicts.zones import survey
from roadtalk.world.demand.trips import Trip
from roadtalk.world.network.road import RoadMap
from roadtalk.world.vehicles import VehicleType, size_class

_MOST_REPAIRS = 8  # Rounds of cuts and joins. Real maps need two or three.


class Fitted:
    """`road` is the surveyed map, and `place` moves a trip onto it. The promise fails only at `unprotected`."""

    road: RoadMap
    _plain: RoadMap  # With its cuts, but with no ways.
    _journeys: Journeys

    def __init__(
        self,
        road: RoadMap,
        journeys: Iterable[Journey],
        imported: bool,
        may_cut: bool = True,
        detours: Turns | None = None,
    ) -> None:
        """An `imported` map was not drawn for bodies, and may need shortcuts."""
        self._imported = imported
        self._cut_maps: list[CutMap] = []
        self._joins: set[tuple[str, str]] = set()
        self._start_from(road, Journeys(journeys, detours))
        # Each step may call for another survey. Inner roads, shortcuts and joins only grow, so this ends.
        rounds = count()
        while True:
            on_ways = self._survey()
            if self._make_room():
                continue
            contacts = unseen_contacts(self.road, self._kinds_on_lanes(), on_ways)
            repairs = repairs_for(self.road, contacts, may_cut, may_join=next(rounds) < _MOST_REPAIRS)
            if repairs.cuts or not repairs.joins <= self._joins:
                self._joins |= repairs.joins
                self._cut_maps.append(cut := CutMap(self._plain, repairs.cuts))
                self._start_from(cut.road, _after_cuts(self._journeys, cut))
                continue
            self.road = replace(self.road, fences_m=repairs.fences_m)
            if not repairs.fences_m or not self._make_room():
                break
        self.unprotected: list[Contact] = repairs.left
        self._placement = Placement(self.road, self._journeys)

    def place(self, trip: Trip) -> Trip | None:
        """The trip with its ends and its stops where a body can stand. None if nothing is left of it."""
        for cut in self._cut_maps:
            trip = cut.moved(trip)
        return self._placement.place(trip)

    def _start_from(self, road: RoadMap, journeys: Journeys) -> None:
        """Begin with a map that has no ways yet. Roads that were too short stay so, since a cut only shortens one."""
        inner = self._journeys.inner if self._cut_maps else set()
        self._plain = self.road = road
        self._journeys = own = journeys
        shortest_m = {name: min(road.lanes[lane].length_m for lane in road.roads[name]) for name in own.passed}
        own.inner = inner | {name for name in own.passed if shortest_m[name] < own.longest_m[name] + SPARE_M}
        rings = ring_roads(road, own.turns())
        self._ring_spare_m = {name: own.longest_m[name] + 2 * SPARE_M for name in sorted(rings)}
        self._shortcuts = Shortcuts(road, own)
        self._update_ways()

    def _update_ways(self) -> bool:
        """Returns whether that took a new shortcut."""
        self._ways = Ways(self._plain, self._journeys.inner, self._joins)
        return self._imported and self._shortcuts.add_needed(self.road, self._ways)

    def _survey(self) -> dict[int, set[VehicleType]]:
        """Returns the vehicles on each way."""
        road, on_ways = self._ways.build(self._journeys.kinds_by_passing(), self._shortcuts.by_passing)
        self.road = replace(survey(road, on_ways), ring_spare_m=self._ring_spare_m)
        return on_ways

    def _make_room(self) -> bool:
        """Hold points and fences leave some roads too short to wait or to change lanes on. Returns whether any are."""
        cramped = set(self._cramped_roads())
        self._journeys.inner |= cramped
        return self._update_ways() or bool(cramped)

    def _cramped_roads(self) -> Iterator[str]:
        """Those on which a vehicle cannot stand clear of the junctions at both ends."""
        road, journeys = self.road, self._journeys
        for name in journeys.passed - journeys.inner:
            lanes, longest_m = road.roads[name], journeys.longest_m[name]
            clear_m = max(longest_m, *(road.clear_from_m(lane, size_class(longest_m)) for lane in lanes)) + SPARE_M
            spare_m = self._ring_spare_m.get(name, 0.0)
            if any(road.usable_m(lane) < clear_m + (spare_m if road.hold_on(lane) else 0.0) for lane in lanes):
                yield name

    def _kinds_on_lanes(self) -> dict[int, set[VehicleType]]:
        """An overtaking lane lies on another by design, and its protocol keeps the two apart."""
        lanes = (
            (self.road.lanes[lane], kinds)
            for name, kinds in sorted(self._journeys.kinds_by_road().items())
            for lane in self.road.roads[name]
        )
        admitted = {
            lane.index: {kind for kind in kinds if lane.admits(kind.category)}
            for lane, kinds in lanes
            if lane.oncoming is None
        }
        return {lane: kinds for lane, kinds in admitted.items() if kinds}


def _after_cuts(journeys: Journeys, cut: CutMap) -> Journeys:
    detours = {
        category: {pair for turn in turns for pair in pairwise(cut.parts_of(turn))}
        for category, turns in journeys.detours.items()
    }
    return Journeys((Journey(cut.parts_of(roads), kind) for roads, kind in journeys.all), detours)

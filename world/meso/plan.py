"""Works out, before a run, what is in focus and how each trip passes in and out of it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import msgspec
import numpy as np

from roadtalk.world.conflicts.contacts import Contact
from roadtalk.world.conflicts.journeys import Journey
from roadtalk.world.demand.trips import Trip, time_alone_s
from roadtalk.world.focus import JOINED, Focus, FocusSettings, find_focus
from roadtalk.world.inputs.errors import KeyedError
from roadtalk.world.layouts.base import Obstacle
from roadtalk.world.meso.area import Area
from roadtalk.world.meso.itineraries import Itineraries, Itinerary, Run
from roadtalk.world.meso.settings import SurroundingsSettings
from roadtalk.world.network.road import RoadMap


@dataclass(frozen=True, eq=False)
class MesoPlan:
    settings: SurroundingsSettings
    focus: Focus
    road: RoadMap  # It has every lane, but the roads and the junctions of the focus alone.
    itineraries: dict[str, Itinerary]  # By vehicle. One whose route cannot be driven has none.
    unprotected: list[Contact]  # The places in focus at which the map's promise does not hold.

    def rough_time_s(self, trip: Trip) -> float:
        """About how long a whole trip takes on empty roads."""
        time_s = 0.0
        for stage in self.itineraries[trip.id]:
            if isinstance(stage, Run):
                time_s += stage.length_m / stage.section.limit_mps
            else:
                visit = msgspec.structs.replace(trip, **stage.starts[0]._asdict())
                time_s += time_alone_s(visit, visit.route(self.road))
        return time_s


def plan_surroundings(
    settings: SurroundingsSettings,
    wanted: FocusSettings,
    road: RoadMap,
    trips: Sequence[Trip],
    journeys: Iterable[Journey],
    obstacles: Sequence[Obstacle] = (),
    imported: bool = False,
) -> MesoPlan:
    """`road` is not yet surveyed. Raises KeyedError for a focus that cannot have surroundings."""
    if wanted.vehicles:
        raise KeyedError("focus.vehicles", "mezzo surroundings need a focus that stays put; name junctions or points")
    # Which junctions are joined is known only after a survey, so `j7+2` stands for the first of them.
    drawn = {link.junction for link in road.links}
    names = [name if name in drawn else JOINED.sub("", name) for name in wanted.junctions]
    focus = find_focus(msgspec.structs.replace(wanted, junctions=names), road, trips)
    if focus is None:
        raise KeyedError("surroundings.model", "mezzo needs something to surround; set focus.junctions or focus.points")
    area = Area(road, journeys, focus, imported)
    in_focus = {name for name, spans in area.spans.items() if any(span.in_focus for span in spans)}
    if trips and not in_focus:
        raise KeyedError("focus.radius", "the focus takes in too little of any road that has traffic; widen or move it")
    _check_border(road, area, obstacles)
    finder, surveyed = Itineraries(road, area), area.fitted.road
    itineraries = {trip.id: itinerary for trip in trips if (itinerary := finder.of(trip))}
    roads = {name: lanes for name, lanes in surveyed.roads.items() if name in in_focus}
    contacts = area.fitted.unprotected
    inside = focus.contains(np.array([complex(contact.x_m, contact.y_m) for contact in contacts], dtype=np.complex128))
    turn_users = {turn: users for turn, users in surveyed.turn_users.items() if roads.keys() >= set(turn)}
    in_focus_alone = replace(surveyed, roads=roads, turn_users=turn_users)
    return MesoPlan(settings, focus, in_focus_alone, itineraries, list(compress(contacts, inside)))


def _check_border(road: RoadMap, area: Area, obstacles: Sequence[Obstacle]) -> None:
    for obstacle in obstacles:
        spans = area.spans.get(road.lanes[obstacle.lane].road or "", ())
        until_m = obstacle.tail_m + obstacle.length_m
        if not any(span.in_focus and span.from_m < obstacle.tail_m and until_m < span.until_m for span in spans):
            x_m, y_m = road.point_on([obstacle.lane], [0.0], obstacle.tail_m)
            raise KeyedError("focus.points", f"the obstacle at [{x_m:g}, {y_m:g}] must be in focus; mezzo has none")
    for name, spans in area.spans.items():
        # Oncoming vehicles would appear out of nowhere in front of one that overtakes.
        if len(spans) > 1 and any(road.lanes[lane].oncoming is not None for lane in road.roads[name]):
            cause = f"the border cuts road {name}, on which vehicles overtake against oncoming traffic"
            raise KeyedError("focus.radius", f"{cause}; take in all of it")

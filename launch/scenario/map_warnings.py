"""Warns of what fitting a map to its traffic could not do, and of what it cost."""

import math
import warnings
from collections.abc import Iterable, Sequence

from roadtalk.world.conflicts.contacts import Contact, Place
from roadtalk.world.demand.trips import Trip
from roadtalk.world.network.road import RoadMap

_MOST_NAMED = 5
_FAR_M = 60.0  # More than it takes to be clear of any ordinary junction.


def warn_of_unprotected(source: str, road: RoadMap, contacts: Iterable[Contact]) -> None:
    """Name the places at which the map's promise does not hold."""

    def name_of(place: Place) -> str:
        return f"junction {place.ends[0].junction}" if place.lane is None else f"lane {road.lanes[place.lane].id}"

    places: dict[str, str] = {}
    for contact in contacts:
        pair = " and ".join(dict.fromkeys(map(name_of, contact.places)))
        places.setdefault(pair, f"{pair} at [{contact.x_m:.0f}, {contact.y_m:.0f}]")
    if places:
        cause = f"no conflict zone keeps bodies apart in these places ({len(places)}), so any protocol may collide"
        warnings.warn(f"{source}: {cause}: {_listed(list(places.values()), '; ')}", stacklevel=1)


def warn_of_moved_starts(source: str, drawn: RoadMap, fitted: RoadMap, trips: Iterable[tuple[Trip, Trip]]) -> None:
    """`trips` has each as it was asked for on the map as `drawn`, and as it is placed on the `fitted` one."""

    def start_of(road: RoadMap, trip: Trip) -> tuple[float, float]:
        return road.point_on([trip.lane], [0.0], trip.front_m)

    moved = [
        asked.id
        for asked, placed in trips
        if (asked.lane != placed.lane or abs(asked.depart_m - placed.depart_m) > _FAR_M)
        and math.dist(start_of(drawn, asked), start_of(fitted, placed)) > _FAR_M
    ]
    if moved:
        cause = f"these trips ({len(moved)}) start over {_FAR_M:g} m on, since a body cannot stand clear before that"
        warnings.warn(f"{source}: {cause}: {_listed(moved, ', ')}", stacklevel=1)


def warn_of_wide_junctions(source: str, road: RoadMap, supervised: Iterable[str], range_m: float | None) -> None:
    """A lane that serves both directions is one junction, however long it is."""
    if wide := [name for name in supervised if range_m and road.junctions[name].radius_m > range_m]:
        cause = f"these junctions ({len(wide)}) are too wide for their supervisor's radio range of {range_m:g} m"
        warnings.warn(f"{source}: {cause}, so vehicles may wait there for ever: {_listed(wide, ', ')}", stacklevel=1)


def _listed(names: Sequence[str], separator: str) -> str:
    return separator.join([*names[:_MOST_NAMED], *["..."] * (len(names) > _MOST_NAMED)])

"""The part of the world that is simulated in detail: discs around junctions, points and vehicles."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct, field

from roadtalk.world.demand.trips import Trip
from roadtalk.world.geometry import Bools, Floats, Points
from roadtalk.world.inputs.errors import KeyedError, unknown
from roadtalk.world.inputs.units import quantity
from roadtalk.world.network.road import RoadMap

MOST_PLACES = 1000
_NOBODY: Points = np.empty(0, dtype=np.complex128)
JOINED = re.compile(r"\+\d+$")  # Ends the id of a junction that has taken in its neighbours.


class FocusSettings(Struct, frozen=True, kw_only=True):
    junctions: Annotated[list[str], Meta(description="Ids of the junctions in focus")] = field(default_factory=list)
    points: list[list[Annotated[float, quantity("m", -1e8, 1e8, "Places in focus, each as [x, y]")]]] = field(
        default_factory=list
    )
    vehicles: Annotated[list[str], Meta(description="Ids of the vehicles that the focus follows")] = field(
        default_factory=list
    )
    radius: Annotated[float, quantity("m", 1, 100_000, "Of the area in focus around each of them")] = 150.0

    def __post_init__(self) -> None:
        if any(len(point) != 2 for point in self.points):
            raise ValueError("write each of its points as [x, y]")
        if len(self.junctions) + len(self.points) + len(self.vehicles) > MOST_PLACES:
            raise ValueError(f"it may name at most {MOST_PLACES:,} junctions, points and vehicles")

    @property
    def names_anything(self) -> bool:
        return bool(self.junctions or self.points or self.vehicles)


@dataclass(frozen=True, eq=False)
class Focus:
    centres: Points  # Of the discs that stay where they are.
    vehicles: tuple[str, ...]  # Each carries a disc while it is on the road.
    radius_m: float

    def outside_m(self, points: Points, followed: Points = _NOBODY) -> Floats:
        """How far outside the area each point is; negative inside. `followed` is where `vehicles` now are."""
        distances_m = np.abs(points[..., None] - np.concatenate([self.centres, followed]))
        beyond_m: Floats = distances_m.min(axis=-1, initial=np.inf) - self.radius_m
        return beyond_m

    def contains(self, points: Points, followed: Points = _NOBODY) -> Bools:
        return self.outside_m(points, followed) <= 0


def find_focus(settings: FocusSettings, road: RoadMap, trips: Sequence[Trip]) -> Focus | None:
    """The focus on a surveyed map, or None if the settings name nothing. Raises KeyedError for what is not there."""
    if not settings.names_anything:
        return None
    known = {trip.id for trip in trips}
    for name in settings.vehicles:
        if name not in known:
            raise KeyedError("focus.vehicles", unknown("vehicle", name, known))
    places = junction_places(road) if settings.junctions else {}
    for name in settings.junctions:
        if name not in places:
            raise KeyedError("focus.junctions", unknown("junction", name, places))
    points = [complex(*point) for point in settings.points]
    if points:
        _check_near_a_road(points, settings.radius, road)
    centres = np.array([*(places[name] for name in settings.junctions), *points], dtype=np.complex128)
    return Focus(centres, tuple(dict.fromkeys(settings.vehicles)), settings.radius)


def junction_places(road: RoadMap) -> dict[str, complex]:
    """By the ids that results use, and by the map's own, which differ where close junctions became one."""
    ends: dict[str, list[Floats]] = {}
    for link in road.links:
        if not JOINED.search(link.junction):
            ends.setdefault(link.junction, []).extend(
                (road.lanes[link.source].points[-1, :2], road.lanes[link.target].points[0, :2])
            )
    drawn = {name: complex(*np.mean(points, axis=0)) for name, points in ends.items()}
    return drawn | {name: complex(junction.x_m, junction.y_m) for name, junction in road.junctions.items()}


def _check_near_a_road(points: list[complex], radius_m: float, road: RoadMap) -> None:
    lines = [lane.points[:, 0] + 1j * lane.points[:, 1] for lane in road.lanes]
    starts, steps = np.concatenate([line[:-1] for line in lines]), np.concatenate([np.diff(line) for line in lines])
    squares_m2 = np.maximum(np.abs(steps) ** 2, 1e-12)
    for point in points:
        shares = np.clip(((point - starts) * steps.conj()).real / squares_m2, 0, 1)
        if (nearest_m := np.abs(starts + shares * steps - point).min()) > radius_m:
            where = f"[{point.real:g}, {point.imag:g}] is {nearest_m:,.0f} m from the nearest road"
            raise KeyedError("focus.points", f"{where}, which is beyond the radius of {radius_m:g} m")

"""Scenes: two or three vehicles on the scenario's road, placed and timed so that they contend."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from msgspec import Struct
from msgspec.structs import replace

from roadtalk.world.demand.listed import ListedTrip, listed_trips
from roadtalk.world.demand.trips import Trip
from roadtalk.world.layouts.base import Obstacle
from roadtalk.world.network.road import RoadMap
from roadtalk.world.vehicles import VehicleType

Kind: TypeAlias = Literal["cross", "merge", "follow", "change lanes", "given"]


class Scene(Struct, frozen=True):
    kind: Kind
    description: str
    trips: tuple[ListedTrip, ...]  # Empty for the vehicles that the scenario itself names.
    main: bool = False  # By default faults are combined in these. They also get more single faults.
    at_junction: bool = False  # It is over once its vehicles have cleared their junction.

    @classmethod
    def of(cls, kind: Kind, description: str, trips: Iterable[ListedTrip], at_junction: bool = False) -> "Scene":
        """The first vehicle departs at 0 s, and they are named v1, v2 and v3 in the order given."""
        trips = list(trips)
        first_s = min(trip.depart for trip in trips)
        named = (
            replace(trip, id=f"v{number}", depart=round(trip.depart - first_s, 2), position=round(trip.position, 2))
            for number, trip in enumerate(trips, start=1)
        )
        return cls(kind, description, tuple(named), at_junction=at_junction)

    def with_late(self, vehicle: str, late_s: float) -> "Scene":
        trips = (replace(own, depart=round(own.depart + late_s * (own.id == vehicle), 2)) for own in self.trips)
        return replace(self, trips=tuple(trips), description=f"{self.description}; {vehicle} is {late_s:g} s late")


@dataclass(frozen=True)
class Setting:
    """What scenes are made from."""

    road: RoadMap
    traffic: Sequence[Trip]  # A sample of the scenario's, which shows the routes and types that it has.
    types: Mapping[str, VehicleType]
    obstacles: Sequence[Obstacle]
    limit_share: float

    def routes(self) -> dict[tuple[str, ...], list[str]]:
        """For each route of the traffic, the types that drive it. The commonest type comes first."""
        counts = Counter(trip.type_name for trip in self.traffic)
        driven: dict[tuple[str, ...], set[str]] = {}
        for trip in self.traffic:
            driven.setdefault(trip.roads, set()).add(trip.type_name)
        return {roads: sorted(names, key=lambda n: (-counts[n], n)) for roads, names in sorted(driven.items())}

    def vehicle(self, type_name: str, roads: Sequence[str], lane: int, position_m: float) -> ListedTrip:
        """`lane` is an index into the map's lanes."""
        place = self.road.roads[roads[0]].index(lane)
        return ListedTrip(
            id="v",
            roads=tuple(roads),
            type=type_name,
            lane=place,
            position=position_m,
            limit_share=self.limit_share,
            human=False,
        )

    def trip(self, vehicle: ListedTrip) -> Trip:
        """Raises KeyedError if it cannot be driven."""
        return listed_trips([vehicle], self.road, self.types)[0]

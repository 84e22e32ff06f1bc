"""From a scenario to its world: the surveyed map, the trips and the obstacles."""

from dataclasses import dataclass, replace
from functools import lru_cache

from roadtalk.launch.scenario import Scenario
from roadtalk.world.demand import make_trips, warn_of_lost, with_following
from roadtalk.world.fitting import Fitted, Journey
from roadtalk.world.handling import Handling
from roadtalk.world.layouts.base import Layout, Obstacle, Site
from roadtalk.world.mapfile import MapFile
from roadtalk.world.road import RoadMap
from roadtalk.world.trips import Trip
from roadtalk.world.vehicles import VehicleType


@dataclass(frozen=True)
class Stage:
    road: RoadMap
    trips: list[Trip]
    obstacles: tuple[Obstacle, ...]


def stage(scenario: Scenario) -> Stage:
    keys, layout, handling = scenario.keys, scenario.layout, scenario.keys.physics.handling
    obstacles: tuple[Obstacle, ...] = ()
    with scenario.blaming():
        if isinstance(layout, MapFile):
            road, trips = layout.load(keys.traffic, scenario.types, keys.duration, keys.seed)
            trips = with_following(trips, keys.traffic)
            road = replace(road, handling=handling)
            fitted = Fitted(road, (Journey(trip.roads, trip.kind) for trip in trips), imported=True)
        else:
            trips, obstacles = (
                make_trips(_site(layout), keys.traffic, scenario.types, keys.duration, keys.seed),
                _site(layout).obstacles,
            )
            # The whole mix counts, so that hold points do not move with the seed.
            mixed = (scenario.types[name] for name, weight in keys.traffic.mix.items() if weight)
            fitted = _fitted(layout, frozenset({*mixed, *(trip.kind for trip in trips)}), handling)
    placed = {trip.id: fitted.place(trip) for trip in trips}
    warn_of_lost(scenario.name, [name for name, trip in placed.items() if trip is None])
    return Stage(fitted.road, [trip for trip in placed.values() if trip], obstacles)


@lru_cache(maxsize=4)
def _site(layout: Layout) -> Site:
    return layout.build()


@lru_cache(maxsize=4)
def _fitted(layout: Layout, kinds: frozenset[VehicleType], handling: Handling | None) -> Fitted:
    site = _site(layout)
    routes = [roads for entry in site.entries.values() for roads in entry.routes.values()]
    journeys = (Journey(roads, kind) for roads in routes for kind in sorted(kinds, key=repr))
    return Fitted(replace(site.road, handling=handling), journeys, imported=False)

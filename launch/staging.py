"""From a scenario to its world: the surveyed map, the trips and the obstacles."""

from dataclasses import dataclass
from functools import lru_cache

from roadtalk.launch.scenario import Scenario
from roadtalk.world.demand import make_trips
from roadtalk.world.layouts.base import Layout, Obstacle, Site
from roadtalk.world.road import RoadMap
from roadtalk.world.survey import survey
from roadtalk.world.trips import Trip
from roadtalk.world.vehicles import VehicleType


@dataclass(frozen=True)
class Stage:
    road: RoadMap
    trips: list[Trip]
    obstacles: tuple[Obstacle, ...]


def stage(scenario: Scenario) -> Stage:
    keys, site = scenario.keys, _site(scenario.layout)
    with scenario.blaming():
        trips = make_trips(site, keys.traffic, scenario.types, keys.duration, keys.seed)
    # The whole mix counts, so that hold points do not move with the seed.
    mixed = (scenario.types[name] for name, weight in keys.traffic.mix.items() if weight)
    return Stage(_surveyed(scenario.layout, frozenset({*mixed, *(trip.kind for trip in trips)})), trips, site.obstacles)


@lru_cache(maxsize=4)
def _site(layout: Layout) -> Site:
    return layout.build()


@lru_cache(maxsize=4)
def _surveyed(layout: Layout, kinds: frozenset[VehicleType]) -> RoadMap:
    return survey(_site(layout).road, kinds)

"""From a scenario to its world: the surveyed map, the trips and the obstacles."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise

import msgspec

from roadtalk.launch.scenario.detours import detours_to_prepare, warn_of_added_turns
from roadtalk.launch.scenario.map_warnings import warn_of_moved_starts, warn_of_unprotected
from roadtalk.launch.scenario.model import Scenario
from roadtalk.protocols import registry
from roadtalk.world.conflicts.detours import DetourSettings, detour_turns
from roadtalk.world.conflicts.journeys import Journey
from roadtalk.world.conflicts.preprocess import Fitted
from roadtalk.world.demand.aim4_vehicles import with_aim4_fleet
from roadtalk.world.demand.generate import make_trips, warn_of_lost, with_following
from roadtalk.world.demand.humans import with_humans
from roadtalk.world.demand.listed import ListedTrip, listed_trips
from roadtalk.world.demand.trips import Trip
from roadtalk.world.handling import Handling
from roadtalk.world.importers.mapfile import MapFile
from roadtalk.world.inputs.progress import with_progress
from roadtalk.world.layouts.base import Layout, Obstacle, Site
from roadtalk.world.meso.plan import MesoPlan, plan_surroundings
from roadtalk.world.network.road import Link, RoadMap
from roadtalk.world.network.routes import Route
from roadtalk.world.vehicles import VehicleType


@dataclass(frozen=True)
class Stage:
    road: RoadMap
    trips: list[Trip]
    obstacles: tuple[Obstacle, ...]
    surroundings: MesoPlan | None = None
    left_out: int = 0  # Vehicles that were demanded and are not among the trips.


def stage(scenario: Scenario) -> Stage:
    keys, layout, handling = scenario.keys, scenario.layout, scenario.keys.physics.handling
    obstacles: tuple[Obstacle, ...] = ()
    left_out, detours = 0, detours_to_prepare(scenario)
    with scenario.blaming():
        if isinstance(layout, MapFile):
            road, trips, left_out = layout.load(keys.traffic, scenario.types, keys.duration, keys.seed)
            trips = _with_humans(scenario, with_following(trips, keys.traffic))
            road = replace(road, handling=handling, signed_links=_signed_links(scenario, road))
            journeys = [Journey(trip.roads, trip.kind) for trip in trips]
            journeys += _listed_journeys(scenario, road, trips)
            if keys.surroundings.model == "mezzo":
                world = _surrounded(scenario, road, trips, journeys, obstacles)
                return replace(world, left_out=world.left_out + left_out)
            turns = detour_turns(road, journeys, detours) if detours else None
            fitted = Fitted(road, journeys, imported=True, detours=turns)
        else:
            trips = make_trips(_site(layout), keys.traffic, scenario.types, keys.duration, keys.seed)
            trips, obstacles = _with_humans(scenario, trips), _site(layout).obstacles
            # The whole mix counts, so that hold points do not move with the seed.
            mixed = (scenario.types[name] for name, weight in keys.traffic.mix.items() if weight)
            kinds = frozenset({*mixed, *(trip.kind for trip in trips)})
            if keys.surroundings.model == "mezzo":
                road = replace(_site(layout).road, handling=handling)
                return _surrounded(scenario, road, trips, _journeys(layout, kinds), obstacles)
            road, fitted = _site(layout).road, _fitted(layout, kinds, handling, detours)
    placed = {trip.id: fitted.place(trip) for trip in with_progress(trips, "Placing the trips")}
    warn_of_lost(scenario.name, [name for name, trip in placed.items() if trip is None])
    warn_of_unprotected(scenario.name, fitted.road, fitted.unprotected)
    warn_of_moved_starts(scenario.name, road, fitted.road, ((t, new) for t in trips if (new := placed[t.id])))
    kept = [trip for trip in placed.values() if trip]
    if detours and isinstance(layout, MapFile):
        warn_of_added_turns(scenario, fitted.road, kept)
    return Stage(fitted.road, kept, obstacles, left_out=left_out + len(trips) - len(kept))


def _with_humans(scenario: Scenario, trips: list[Trip]) -> list[Trip]:
    keys = scenario.keys
    return with_humans(trips, keys.traffic, keys.humans, scenario.human_types, keys.seed, keys.outside)


def _listed_journeys(scenario: Scenario, road: RoadMap, traffic: list[Trip]) -> list[Journey]:
    """Those of the listed trips that the map must be fitted to, since none of its traffic is of their type or way."""
    if not scenario.keys.trips:
        return []
    types = scenario.types | {trip.type_name: trip.kind for trip in reversed(traffic)}
    taken = {(trip.type_name, way) for trip in traffic for way in (*trip.roads, *pairwise(trip.roads))}
    return [
        Journey(own.roads, types[own.type])
        for own in scenario.keys.trips
        if own.type in types and own.roads and road.roads.keys() >= set(own.roads)
        if not taken.issuperset((own.type, way) for way in (*own.roads, *pairwise(own.roads)))
        if Route(road, own.roads, types[own.type]).entry_lanes
    ]


def trips_of(
    listed: Sequence[ListedTrip], scenario: Scenario, road: RoadMap, types: Mapping[str, VehicleType]
) -> list[Trip]:
    """A listed trip that does not say who drives is given a human by the same draw as any other."""
    keys, human = scenario.keys, {entry.id: entry.human for entry in listed}

    def with_driver(trip: Trip) -> Trip:
        if human[trip.id] is False:
            return trip
        marked = [trip.type_name] if human[trip.id] else scenario.human_types
        return with_humans([trip], keys.traffic, keys.humans, marked, keys.seed, keys.outside)[0]

    return list(map(with_driver, listed_trips(listed, road, types)))


def fitted_types(scenario: Scenario, world: Stage) -> dict[str, VehicleType]:
    """By name, the vehicle types that the map has been fitted to."""
    traffic = scenario.keys.traffic
    types = with_aim4_fleet(scenario.types) if traffic.fleet == "aim4" else scenario.types
    names = [name for name, weight in traffic.mix.items() if weight]
    mixed = {
        name: msgspec.structs.replace(types[name], following=traffic.following or types[name].following)
        for name in names
    }
    if isinstance(scenario.layout, MapFile):
        mixed = {own.type: types[own.type] for own in scenario.keys.trips if own.type in types}
    return mixed | {trip.type_name: trip.kind for trip in reversed(world.trips)}


def _signed_links(scenario: Scenario, road: RoadMap) -> frozenset[int]:
    """The links with a stop sign or a signal that their junction's protocol obeys. Humans obey every stop sign."""
    usual = registry.find(scenario.protocols["junction"]).obeys
    own = {junction: registry.find(name).obeys for junction, name in scenario.at_junctions.items()}

    def is_signed(link: Link) -> bool:
        obeyed = own.get(link.junction, usual)
        if link.signal is not None:
            return "signals" in obeyed and link.junction in road.signals
        return ("stop-signs" in obeyed or scenario.has_humans) and link.control in ("stop", "all-way-stop")

    return frozenset(index for index, link in enumerate(road.links) if is_signed(link))


def _surrounded(
    scenario: Scenario, road: RoadMap, trips: list[Trip], journeys: list[Journey], obstacles: tuple[Obstacle, ...]
) -> Stage:
    keys, imported = scenario.keys, isinstance(scenario.layout, MapFile)
    if count := sum(bool(lane.road and lane.variable_limits) for lane in road.lanes):
        cause = f"outside the focus, lanes with speed signs or limits by class ({count}) keep their highest limit"
        warnings.warn(f"{scenario.name}: {cause}", stacklevel=1)
    plan = plan_surroundings(keys.surroundings, keys.focus, road, trips, journeys, obstacles, imported)
    warn_of_lost(scenario.name, [trip.id for trip in trips if trip.id not in plan.itineraries])
    warn_of_unprotected(scenario.name, plan.road, plan.unprotected)
    kept = [trip for trip in trips if trip.id in plan.itineraries]
    return Stage(plan.road, kept, obstacles, plan, len(trips) - len(kept))


@lru_cache(maxsize=4)
def _site(layout: Layout) -> Site:
    return layout.build()


@lru_cache(maxsize=4)
def _fitted(
    layout: Layout, kinds: frozenset[VehicleType], handling: Handling | None, detours: DetourSettings | None
) -> Fitted:
    road, journeys = replace(_site(layout).road, handling=handling), _journeys(layout, kinds)
    turns = detour_turns(road, journeys, detours) if detours else None
    return Fitted(road, journeys, imported=False, detours=turns)


def _journeys(layout: Layout, kinds: frozenset[VehicleType]) -> list[Journey]:
    routes = [roads for entry in _site(layout).entries.values() for roads in entry.routes.values()]
    return [Journey(roads, kind) for roads in routes for kind in sorted(kinds, key=repr)]

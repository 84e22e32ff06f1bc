"""Puts a scenario's one set of buildings on its map."""

import warnings
from dataclasses import replace
from pathlib import Path

import shapely

from roadtalk.launch.scenario.model import Scenario
from roadtalk.world.buildings import Building
from roadtalk.world.importers.buildings import read_buildings
from roadtalk.world.importers.mapfile import MapFile
from roadtalk.world.inputs.errors import KeyedError
from roadtalk.world.network.road import RoadMap
from roadtalk.world.occlusion import OpenGround

_NEAR_M = 1000.0  # Buildings that are all further than this from the roads are in other coordinates.


def with_buildings(scenario: Scenario, road: RoadMap, drawn: bool) -> RoadMap:
    """They are looked for only if they are `drawn`, or if the radio or the sensors ask for them."""
    keys = scenario.keys
    asking = [key for key, table in (("radio", keys.radio), ("sensors", keys.sensors)) if table.buildings]
    if not (drawn or asking or keys.buildings.files):
        return road
    with scenario.blaming():
        if keys.sensors.setback is None:
            buildings = _from_files(scenario, road)
        elif keys.buildings.files:
            raise KeyedError("buildings.files", "sensors.setback makes buildings of its own; choose one of the two")
        else:
            buildings = OpenGround(road.lanes, keys.sensors.setback).buildings(keys.buildings.height)
        if asking and not buildings:
            cause = "this map has no buildings; name a polygon file in buildings.files, or set sensors.setback"
            raise KeyedError(f"{asking[0]}.buildings", cause)
    return replace(road, buildings=tuple(buildings)) if buildings else road


def _from_files(scenario: Scenario, road: RoadMap) -> list[Building]:
    settings = scenario.keys.buildings
    own = scenario.layout.building_files() if isinstance(scenario.layout, MapFile) else []
    buildings = read_buildings(dict.fromkeys([*own, *map(Path, settings.files)]), settings, road.projection)
    if settings.files and not buildings:
        raise KeyedError(
            "buildings.files", f"they hold no building; polygons need a type of {', '.join(settings.types)}"
        )
    if buildings:
        roads = shapely.MultiPoint([lane.points[end, :2] for lane in road.lanes for end in (0, -1)]).envelope
        if roads.distance(shapely.MultiPoint([building.rings_m[0][0] for building in buildings])) > _NEAR_M:
            warnings.warn(
                f"{scenario.name}: no building is near a road; are they in the map's coordinates?", stacklevel=1
            )
    return buildings

"""From a scenario to its scenes, and from a scene to a run or to a scenario of its own."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace

import msgspec

from roadtalk.launch.explore.decisions import Schedule
from roadtalk.launch.explore.junction_scenes import junction_scenes
from roadtalk.launch.explore.lane_scenes import lane_scenes
from roadtalk.launch.explore.scenes import Scene, Setting
from roadtalk.launch.hunt.trials import Values
from roadtalk.launch.scenario.build import prepare
from roadtalk.launch.scenario.build_world import fitted_types, stage, trips_of
from roadtalk.launch.scenario.model import Scenario
from roadtalk.nodes.config import RunSetup
from roadtalk.protocols import registry
from roadtalk.world.inputs.errors import InputError

_MOST_PAIRS = 12
_MOST_ROADS = 2
_SAMPLE_S = 1800.0  # Of a layout's traffic, to find the routes and the types that it has.
_LEAST_DRAIN_S = 300.0  # A vehicle that has not arrived by then is stuck.
_STEADY_LINK = {"loss": 0.0, "burst": 1.0, "jitter": 0.0}


def made_steady(scenario: Scenario, fixed: Sequence[str]) -> Scenario:
    """The scenario with no luck on the radio, so that the schedule's faults are the only ones. `fixed` keys stay."""
    keys, values = scenario.keys, scenario.to_dict()
    if keys.outside:
        raise InputError(f"{scenario.name}: outside: a vehicle that another program drives cannot be explored")
    radio = values["radio"]
    steady = [("radio", radio, _STEADY_LINK | {"unequipped": 0.0})]
    for link in ("v2v", "v2i"):
        steady.append((f"radio.{link}", radio[link], {k: v for k, v in _STEADY_LINK.items() if k in radio[link]}))
    for prefix, table, plain in steady:
        table |= {key: value for key, value in plain.items() if f"{prefix}.{key}" not in fixed}
    values.pop("stop_at", None)
    values |= {"stop_on_collision": True, "warmup": 0.0}
    if "drain" not in fixed:
        values["drain"] = max(keys.drain, _LEAST_DRAIN_S)
    if not _names_its_vehicles(scenario):
        if keys.faults:
            warnings.warn(f"{scenario.name}: its own [[faults]] are left out of the scenes", stacklevel=1)
        focus = {} if keys.surroundings.model != "micro" or keys.focus.vehicles else values["focus"]
        values |= {"faults": [], "surroundings": {}, "focus": focus}
    return Scenario.from_dict(values)


def _names_its_vehicles(scenario: Scenario) -> bool:
    return bool(scenario.keys.trips) or scenario.keys.only is not None


class Stager:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.setup = prepare(scenario, "inline")
        with warnings.catch_warnings(action="ignore"):  # They have just been given.
            self._world = stage(scenario)
        self._types = fitted_types(scenario, self._world)

    def scenes(self) -> tuple[list[Scene], int]:
        """The main ones come first. Also returns how many distinct conflicts were left out, of a map with too many."""
        scenario, nodes = self.scenario, self.setup.nodes
        if _names_its_vehicles(scenario):
            return [Scene("given", "the vehicles that the scenario names", (), main=True)], 0
        setting = self._setting()
        at_junctions, left_out = junction_scenes(setting, nodes.junction_protocols, _MOST_PAIRS)
        on_lanes: list[Scene] = []
        if nodes.lane_shares:
            minor = bool(at_junctions) and not any(registry.find(name).messages for name in nodes.lane_shares)
            on_lanes, roads_left_out = lane_scenes(setting, 1 if minor else _MOST_ROADS)
            left_out += roads_left_out
            if minor:  # A lane protocol that never talks meets few faults.
                on_lanes = [msgspec.structs.replace(scene, main=False) for scene in on_lanes if scene.main]
        scenes = [*at_junctions, *on_lanes]
        if scenario.has_humans:
            scenes += [_with_human(scene, place) for scene in scenes if scene.main for place in (0, 1)]
        distinct: dict[object, Scene] = {}
        for scene in sorted(scenes, key=lambda scene: not scene.main):
            distinct.setdefault(scene.trips, scene)
        if not distinct:
            raise InputError(f"{scenario.name}: no two of its vehicles can be made to meet; list some as [[trips]]")
        return list(distinct.values()), left_out

    def setup_of(self, scene: Scene) -> RunSetup:
        """What `prepare` makes of `values_of`, without loading the map again."""
        if not scene.trips:
            return self.setup
        trips = trips_of(scene.trips, self.scenario, self.setup.nodes.road, self._types)
        return replace(self.setup, trips=trips, duration_s=trips[-1].depart_s + self.scenario.keys.step)

    def values_of(self, scene: Scene, schedule: Schedule) -> Values:
        values = self.scenario.to_dict()
        values["faults"] += [fault.as_table() for fault in schedule]
        if scene.trips:
            values["trips"] = [msgspec.json.decode(msgspec.json.encode(trip)) for trip in scene.trips]
        return values | {"only": [trip.id for trip in self.setup_of(scene).trips]}

    def _setting(self) -> Setting:
        scenario, traffic, road = self.scenario, self._world.trips, self.setup.nodes.road
        keys = scenario.keys
        if scenario.layout_name != "map" and not keys.traffic.schedule:
            busiest_vph = max([3600 / (keys.traffic.interval or math.inf), keys.traffic.rate, 1.0])
            with warnings.catch_warnings(action="ignore"):
                traffic = stage(scenario.replace(duration=min(_SAMPLE_S * 300 / busiest_vph, 604_800))).trips
        return Setting(road, traffic, self._types, self._world.obstacles, keys.traffic.limit_share)


def _with_human(scene: Scene, place: int) -> Scene:
    trips = tuple(msgspec.structs.replace(trip, human=at == place) for at, trip in enumerate(scene.trips))
    return Scene(scene.kind, f"{scene.description}; a human drives {trips[place].id}", trips, False, scene.at_junction)

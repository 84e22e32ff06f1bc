"""From a scenario to all that a run needs: the surveyed map, the trips and the protocols."""

from functools import lru_cache
from pathlib import Path

import msgspec

from roadtalk.launch.scenario import Scenario
from roadtalk.nodes.setup import NodeSetup, RunSetup
from roadtalk.protocols import registry
from roadtalk.world.demand import make_trips
from roadtalk.world.layouts import Layout, Site
from roadtalk.world.road import RoadMap
from roadtalk.world.survey import survey
from roadtalk.world.vehicles import VehicleType


def prepare(scenario: Scenario, placement: str, speed: float | None = None, folder: Path | None = None) -> RunSetup:
    keys = scenario.keys
    with scenario.blaming():
        trips = make_trips(_site(scenario.layout), keys.traffic, scenario.types, keys.duration, keys.seed)
    # The whole mix counts, so that hold points do not move with the seed.
    mixed = (scenario.types[name] for name, weight in keys.traffic.mix.items() if weight)
    road = _surveyed(scenario.layout, frozenset({*mixed, *(trip.kind for trip in trips)}))

    contested = [name for name, junction in road.junctions.items() if junction.contested]
    has_lanes = any(len(lanes) > 1 for lanes in road.roads.values())
    lane_protocol = scenario.protocols.get("lane")
    at_work = [scenario.protocols["junction"]] if contested or not lane_protocol else []
    at_work += [lane_protocol] if lane_protocol and (has_lanes or not at_work) else []
    nodes = NodeSetup(
        road=road,
        junction_protocols=dict.fromkeys(contested, scenario.protocols["junction"]),
        lane_protocol=lane_protocol,
        settings={name: msgspec.to_builtins(settings) for name, settings in scenario.settings.items()},
        sensors=keys.sensors,
        step_us=round(keys.step * 1e6),
        seed=keys.seed,
    )
    return RunSetup(
        nodes=nodes,
        trips=trips,
        radio=keys.radio,
        duration_s=keys.duration,
        drain_s=keys.drain,
        warmup_s=keys.warmup,
        stop_on_collision=keys.stop_on_collision,
        agent_timeout_s=keys.agent_timeout,
        speed=speed,
        folder=folder,
        labels={
            "scenario": scenario.name,
            "protocol": "+".join(map(registry.short_name, at_work)),
            "seed": keys.seed,
            "placement": placement,
        },
    )


@lru_cache(maxsize=4)
def _site(layout: Layout) -> Site:
    return layout.build()


@lru_cache(maxsize=4)
def _surveyed(layout: Layout, kinds: frozenset[VehicleType]) -> RoadMap:
    return survey(_site(layout).road, kinds)

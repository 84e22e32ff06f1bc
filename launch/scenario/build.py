"""From a scenario to all that a run needs: its world, its protocols and its settings."""

import math
import warnings
from pathlib import Path

import msgspec

from roadtalk.broker.radio.presets import PRESETS
from roadtalk.broker.radio.trace import Trace
from roadtalk.launch.scenario.build_world import fitted_types, stage, trips_of
from roadtalk.launch.scenario.buildings import with_buildings
from roadtalk.launch.scenario.delay_traces import read_trace
from roadtalk.launch.scenario.fault_names import check_faults
from roadtalk.launch.scenario.human_drivers import check_humans
from roadtalk.launch.scenario.map_warnings import warn_of_wide_junctions
from roadtalk.launch.scenario.model import Scenario
from roadtalk.launch.scenario.node_ids import idle_app_keys, with_ids
from roadtalk.launch.scenario.schema import DEFAULT_LANE_PROTOCOL
from roadtalk.launch.scenario.sensor_assumptions import broken_sensor_assumptions
from roadtalk.launch.scenario.unused_keys import idle_keys
from roadtalk.nodes.config import NodeSetup, RunSetup
from roadtalk.nodes.runtime.gc_tuning import collecting_seldom
from roadtalk.protocols import registry
from roadtalk.world.demand.trips import Trip
from roadtalk.world.focus import find_focus
from roadtalk.world.inputs.errors import InputError, KeyedError, unknown


def prepare(scenario: Scenario, placement: str, speed: float | None = None, folder: Path | None = None) -> RunSetup:
    with collecting_seldom():
        keys, world = scenario.keys, stage(scenario)
    road = with_buildings(scenario, world.road, drawn=folder is not None)
    contested = [name for name, junction in road.junctions.items() if junction.contested]
    with scenario.blaming():
        for name in scenario.at_junctions:
            if name not in contested:
                raise KeyedError(f"junctions.{name}", unknown("junction", name, contested))
    on_a_map = scenario.layout_name == "map"
    if on_a_map and not contested:
        warnings.warn(f"{scenario.name}: no two paths of this traffic meet at a junction", stacklevel=1)
    # Results name the protocols that the road has work for. A single plain lane is the lane protocol's.
    has_junctions = bool(contested) or on_a_map
    has_lanes = any(len(lanes) > 1 for lanes in road.roads.values())
    asked_for = scenario.lane_shares.keys() != {DEFAULT_LANE_PROTOCOL}  # That one has nothing to do in a single lane.
    lane_shares = scenario.lane_shares if has_lanes or asked_for or not has_junctions else {}
    at_work = [scenario.protocols["junction"], *lane_shares] if has_junctions else list(lane_shares)
    for remark in idle_keys(scenario, at_work):
        warnings.warn(f"{scenario.name}: {remark}", stacklevel=1)
    nodes = NodeSetup(
        road=road,
        junction_protocols={
            name: scenario.at_junctions.get(name, scenario.protocols["junction"]) for name in contested
        },
        lane_shares=lane_shares,
        settings={
            name: msgspec.to_builtins(values)
            for name, values in scenario.settings.items()
            if name not in scenario.apps.classes
        },
        sensors=keys.sensors,
        step_us=round(keys.step * 1e6),
        seed=keys.seed,
        outside=keys.outside,
        outside_timeout_s=keys.agent_timeout,
        apps=scenario.apps.setup(scenario.settings),
        may_reroute=not world.surroundings,
    )
    for remark in broken_sensor_assumptions(nodes):
        warnings.warn(f"{scenario.name}: {remark}", stacklevel=1)
    supervised = [name for name, protocol in nodes.junction_protocols.items() if registry.find(protocol).supervisor]
    warn_of_wide_junctions(scenario.name, road, supervised, keys.radio.links[1].range)
    trips = world.trips
    with scenario.blaming():
        if keys.trips:
            if world.surroundings:
                raise KeyedError("trips", "listed trips cannot run in mesoscopic surroundings")
            trips = trips_of(keys.trips, scenario, road, fitted_types(scenario, world))
        check_humans(scenario, nodes, trips)
        nodes = with_ids(scenario, nodes, trips, len(world.obstacles))
        for remark in idle_app_keys(scenario, nodes, trips):
            warnings.warn(f"{scenario.name}: {remark}", stacklevel=1)
        check_faults(keys.faults, nodes, trips)
        focus = world.surroundings.focus if world.surroundings else find_focus(keys.focus, road, trips)
        if keys.only is not None:
            trips = _chosen(trips, keys.only)
        _check_outside(keys.outside, trips)
    return RunSetup(
        nodes=nodes,
        trips=trips,
        obstacles=world.obstacles,
        left_out=world.left_out if keys.only is None and not keys.trips else 0,  # Those that are named are there.
        radio=keys.radio,
        backhaul=keys.backhaul,
        duration_s=max(trip.depart for trip in keys.trips) + keys.step if keys.trips else keys.duration,
        drain_s=keys.drain,
        warmup_s=keys.warmup,
        stop_on_collision=keys.stop_on_collision,
        agent_timeout_s=keys.agent_timeout,
        speed=speed,
        folder=folder,
        labels={
            "scenario": scenario.name,
            "protocol": "+".join(map(registry.short_name, at_work)),
            **({"apps": list(map(registry.short_name, nodes.apps.settings))} if nodes.apps.settings else {}),
            "seed": keys.seed,
            "placement": placement,
            **({"surroundings": keys.surroundings.model} if world.surroundings else {}),
        },
        faults=tuple(keys.faults),
        traces=load_radio(scenario),
        stop_at_s=math.inf if keys.stop_at is None else keys.stop_at,
        tow_after_s=keys.tow_after,
        physics=keys.physics,
        focus=focus,
        surroundings=world.surroundings,
    )


def load_radio(scenario: Scenario) -> dict[str, Trace]:
    """Check what the radio's keys name, and read its traces."""
    radio, traces = scenario.keys.radio, {}
    with scenario.blaming():
        if radio.preset is not None and radio.preset not in PRESETS:
            raise KeyedError("radio.preset", unknown("preset", radio.preset, PRESETS))
        for table, link in zip(("v2v", "v2i"), radio.links, strict=True):
            if link.model == "trace" and link.trace and link.trace not in traces:
                try:
                    traces[link.trace] = read_trace(Path(link.trace))
                except InputError as error:
                    key = "radio.trace" if link.trace == radio.trace else f"radio.{table}.trace"
                    raise KeyedError(key, str(error)) from None
    return traces


def _check_outside(ports: dict[str, int], trips: list[Trip]) -> None:
    known, taken = {trip.id for trip in trips}, set()
    for name, port in ports.items():
        if name not in known:
            raise KeyedError(f"outside.{name}", unknown("vehicle", name, known))
        if port in taken:
            raise KeyedError(f"outside.{name}", f"port {port} is another vehicle's; each needs its own")
        taken.add(port)


def _chosen(trips: list[Trip], names: list[str]) -> list[Trip]:
    known, wanted = {trip.id for trip in trips}, set(names)
    for name in names:
        if name not in known:
            raise KeyedError("only", unknown("vehicle", name, known))
    return [trip for trip in trips if trip.id in wanted]

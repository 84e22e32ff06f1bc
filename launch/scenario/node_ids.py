"""The ids that a run's nodes have, and the checks of the keys that name them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import shapely

from roadtalk.broker.faults.spec import PARTIES
from roadtalk.launch.scenario.model import Scenario
from roadtalk.nodes.app_setup import Equipped
from roadtalk.nodes.config import NodeSetup
from roadtalk.protocols import registry
from roadtalk.world.demand.trips import Trip
from roadtalk.world.inputs.errors import KeyedError
from roadtalk.world.network.stretches import all_stretches

_FURTHEST_HEARD_M = 3000.0  # For the radio models that set no range.


def with_ids(scenario: Scenario, nodes: NodeSetup, trips: Sequence[Trip], obstacles: int) -> NodeSetup:
    """The setup with every id that an agent can come by, whether or not a node answers to it in this run."""
    users_code = scenario.settings.keys() - registry.BUILT_IN.keys() - registry.BUILT_IN_APPS.keys()
    if not (users_code or nodes.apps.rsus):
        return nodes
    taken = {
        *(trip.id for trip in trips),
        *(junction.supervisor for junction in nodes.road.junctions.values()),
        *(stretch.supervisor for stretch in all_stretches(nodes.road)),
        *(f"obstacle-{number}" for number in range(1, obstacles + 1)),
    }
    for number, rsu in enumerate(nodes.apps.rsus):
        if rsu.id in taken:
            raise KeyedError(f"rsus[{number}].id", f"{rsu.id} is the id of a vehicle or a supervisor")
        if rsu.id in ("vehicle", "supervisor", *PARTIES):
            raise KeyedError(f"rsus[{number}].id", f"faults use the word {rsu.id} for other nodes")
    return replace(nodes, ids=frozenset({*taken, *nodes.apps.on_rsus})) if users_code else nodes


def idle_app_keys(scenario: Scenario, nodes: NodeSetup, trips: Sequence[Trip]) -> Iterator[str]:
    """What the keys of apps and roadside units ask for in vain."""
    keys, running = scenario.keys, set(map(registry.short_name, nodes.apps.on_vehicles))
    for name, equipped in keys.equipped.items():
        if equipped == Equipped():
            continue
        if name not in running:
            yield f"[equipped.{name}] changes nothing, since {name} is not among `apps`"
        elif trips and not any(equipped.names(trip.id) for trip in trips):
            yield f"equipped.{name}.vehicles matches no vehicle; their ids are like {trips[0].id}"
    for rsu in keys.rsus:
        if not rsu.apps:
            yield f"{rsu.id} has no `apps`, so it does nothing"
        if rsu.x is not None and rsu.y is not None:
            distance_m = shapely.MultiLineString([lane.points[:, :2] for lane in nodes.road.lanes]).distance(
                shapely.Point(rsu.x, rsu.y)
            )
            if distance_m > min(keys.radio.links[1].range, _FURTHEST_HEARD_M):
                yield f"{rsu.id} is {distance_m:,.0f} m from the nearest lane, which is out of radio range"
    if nodes.apps.on_vehicles:
        for vehicle in keys.outside:
            yield f"an outside program drives {vehicle}, so it runs no apps"
    if keys.backhaul != type(keys.backhaul)() and len(nodes.backhaul) < 2:
        yield "[backhaul] changes nothing without two roadside units, servers or supervisors to join"

"""Says before a run which of its protocols cannot share the road with its human drivers."""

import warnings

from roadtalk.launch.scenario.model import Scenario
from roadtalk.nodes.config import NodeSetup
from roadtalk.protocols import Protocol, registry
from roadtalk.world.demand.humans import HumanSettings
from roadtalk.world.demand.trips import Trip
from roadtalk.world.inputs.errors import KeyedError


def check_humans(scenario: Scenario, nodes: NodeSetup, trips: list[Trip]) -> None:
    """Refuses a protocol that claims a safety which it could not keep among humans, and warns of any other."""
    keys = scenario.keys
    in_use = {trip.type_name for trip in trips}.union(name for name, weight in keys.traffic.mix.items() if weight)
    marked = [name for name in scenario.human_types if name in in_use]
    for name in scenario.human_types:
        if name not in in_use:
            warnings.warn(f"{scenario.name}: vehicles.{name} is human, but no vehicle has that type", stacklevel=1)
    if not (keys.traffic.human or marked):
        if keys.humans != HumanSettings():
            warnings.warn(f"{scenario.name}: the keys of [humans] need traffic.human above 0", stacklevel=1)
        return
    for trip in trips:
        if trip.human and trip.id in keys.outside:
            raise KeyedError(f"outside.{trip.id}", f"a program cannot drive a {trip.type_name}, whose type is human")
    for name in sorted(nodes.at_work):
        protocol = registry.find(name)
        if registry.serves_humans(protocol):
            continue
        text = f"{registry.short_name(name)} cannot serve human drivers; use {_alternatives(protocol)}"
        if name not in registry.BUILT_IN:
            text += ", or set `serves_humans = True` on your protocol if it allows for vehicles that have no radio"
        if protocol.safe:
            key = "traffic.human" if keys.traffic.human else f"vehicles.{marked[0]}.human"
            raise KeyedError(key, text)
        warnings.warn(f"{scenario.name}: {text}", stacklevel=1)


def _alternatives(protocol: type[Protocol]) -> str:
    """The built-in protocols that serve humans and are most like this one."""
    if registry.kind_of(protocol) == "lane":
        return "lane-schedule or mobil" if protocol.supervisor else "p2p or mobil"
    return "reservation-light or signal" if protocol.supervisor else "claim-ack or priority"

"""Says before a run which of its protocols cannot share the road with its human drivers."""

import warnings
from collections.abc import Iterator

from roadtalk.launch.scenario.model import Scenario
from roadtalk.nodes.config import NodeSetup
from roadtalk.protocols import Protocol, registry
from roadtalk.world.demand.humans import HumanSettings
from roadtalk.world.demand.trips import Trip
from roadtalk.world.inputs.errors import KeyedError


def check_humans(scenario: Scenario, nodes: NodeSetup, trips: list[Trip]) -> None:
    """Refuses a protocol that claims a safety which it could not keep among humans, and warns of any other."""
    keys = scenario.keys
    if not scenario.has_humans:
        if keys.humans != HumanSettings():
            warnings.warn(f"{scenario.name}: the keys of [humans] need traffic.human above 0", stacklevel=1)
        return
    for trip in trips:
        if trip.human and trip.id in keys.outside:
            raise KeyedError(f"outside.{trip.id}", f"a program cannot drive a {trip.type_name}, whose type is human")
    for name in sorted(nodes.at_work):
        protocol = registry.find(name)
        if _serves_humans(protocol):
            continue
        text = f"{registry.short_name(name)} cannot serve human drivers; use {' or '.join(_alternatives(protocol))}"
        if name not in registry.BUILT_IN:
            text += ", or set `serves_humans = True` on your protocol if it allows for vehicles that have no radio"
        if protocol.safe:
            key = "traffic.human" if keys.traffic.human else f"vehicles.{scenario.human_types[0]}.human"
            raise KeyedError(key, text)
        warnings.warn(f"{scenario.name}: {text}", stacklevel=1)


def _serves_humans(protocol: type[Protocol]) -> bool:
    """A lane protocol that never talks cannot tell a human from one of its own."""
    return protocol.serves_humans or (registry.kind_of(protocol) == "lane" and not protocol.messages)


def _alternatives(protocol: type[Protocol]) -> Iterator[str]:
    """The built-in protocols that serve humans and are most like this one."""
    if registry.kind_of(protocol) == "lane":
        names = ("lane-schedule", "mobil") if protocol.supervisor else ("p2p", "mobil")
    else:
        names = ("reservation-light", "signal") if protocol.supervisor else ("claim-ack", "priority")
    return (name for name in names if name in registry.BUILT_IN)

"""Catches misspelt names in faults.

A name that is sound but plays no part in this run, such as "supervisor" under a protocol that has none, is let through:
one list of faults should serve a sweep over protocols and seeds. Such a fault is reported as never having fired.
"""

import re
from collections.abc import Iterable, Sequence

from roadtalk.broker.faults.spec import MAX_FAULTS, PARTIES, ROLES, Fault, listed
from roadtalk.nodes.config import NodeSetup
from roadtalk.protocols import registry
from roadtalk.protocols.toolkit.tracking import PositionBeacon
from roadtalk.world.demand.trips import Trip
from roadtalk.world.inputs.errors import KeyedError, unknown

_NEEDS_NO_CHECK = re.compile(r"v\d+|.*[*?\[].*", re.DOTALL)  # How many vehicles there are depends on the seed.


def check_faults(faults: Sequence[Fault], setup: NodeSetup, trips: Sequence[Trip]) -> None:
    if len(faults) > MAX_FAULTS:
        raise KeyedError("faults", f"there are {len(faults):,}; the limit is {MAX_FAULTS:,}")
    if not faults:
        return
    nodes = {
        *ROLES,
        *setup.roadside,
        *(trip.id for trip in trips),
        *(junction.supervisor for junction in setup.road.junctions.values()),
    }
    types = _message_types(setup.settings, setup.apps.settings) | {PositionBeacon.__name__}
    for number, fault in enumerate(faults):
        named = {key: getattr(fault, key) for key in ("node", "peer", "sender", "receiver", "type")}
        if fault.after:
            named |= {f"after.{key}": getattr(fault.after, key) for key in ("sender", "receiver", "type")}
        for key, names in named.items():
            for name in (name for name in listed(names) if not _NEEDS_NO_CHECK.fullmatch(name)):
                if key.endswith("type"):
                    if name not in types and name not in _message_types(registry.BUILT_IN, registry.BUILT_IN_APPS):
                        raise KeyedError(f"faults[{number}].{key}", unknown("message type", name, types))
                elif name not in nodes and not (name in PARTIES and key in ("node", "peer")):
                    raise KeyedError(f"faults[{number}].{key}", unknown("node", name, nodes))


def _message_types(protocols: Iterable[str], apps: Iterable[str]) -> set[str]:
    types = {message.__name__ for name in protocols for message in registry.find(name).messages}
    for name in apps:
        for message in registry.find_app(name).messages:
            types |= {message.__name__, f"{registry.short_name(name)}.{message.__name__}"}
    return types

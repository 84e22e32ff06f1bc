"""Finds where a scenario's sensors are worse than a safe protocol assumes."""

from collections.abc import Iterator

from roadtalk.nodes.config import NodeSetup
from roadtalk.protocols import JunctionAgent, Node, registry
from roadtalk.world.sensing import MOST_DROPOUT

_MOST_NOISE_M = _MOST_NOISE_MPS = 0.5


def broken_sensor_assumptions(setup: NodeSetup) -> Iterator[str]:
    yield from _junction_warnings(setup)
    sensors = setup.sensors
    if not (sensors.noise or sensors.speed_noise or sensors.dropout):
        return
    for name in sorted(setup.at_work):
        protocol, short_name = registry.find(name), registry.short_name(name)
        if not protocol.safe or "sensors" not in (protocol.safety_rests_on or ()):
            continue
        if protocol.perception == "raw":
            yield f'{short_name} takes each imperfect sensor frame as the truth; give it perception = "tracked"'
            continue
        if sensors.dropout > MOST_DROPOUT:
            yield f"{short_name} is safe only up to sensors.dropout = {MOST_DROPOUT:.0%}: a vehicle may go unnoticed"
        if sensors.noise > _MOST_NOISE_M or sensors.speed_noise > _MOST_NOISE_MPS:
            limits = f"sensors.noise = {_MOST_NOISE_M:g} m and sensors.speed_noise = {_MOST_NOISE_MPS:g} m/s"
            yield f"the safety of {short_name} assumes at most {limits}"


def _junction_warnings(setup: NodeSetup) -> Iterator[str]:
    """For each protocol, what its vehicles say of the first junction that they warn of."""
    node = Node("", 0, 0.0, setup.road, setup.step_us / 1e6, setup.sensors.range, setup.seed, setup.sensors)
    for name in sorted(set(setup.junction_protocols.values())):
        agent = registry.find(name).vehicle
        assert issubclass(agent, JunctionAgent)
        junctions = (setup.road.junctions[at] for at, protocol in setup.junction_protocols.items() if protocol == name)
        if found := [(junction.id, text) for junction in junctions if (text := agent.warning(node, junction))]:
            more = f" and {len(found) - 1} more" if len(found) > 1 else ""
            yield f"{registry.short_name(name)} at junction {found[0][0]}{more}: {found[0][1]}"

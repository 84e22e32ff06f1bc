"""Shorthands over the public harness, for tests that give one junction agent one wake at a time."""

from msgspec.structs import replace

from roadtalk.protocols import Protocol, VehicleType
from roadtalk.protocols.toolkit.testing import Harness

CAR = VehicleType()
ROAD, JUNCTION = Harness(Protocol).road, Harness(Protocol).junction


class Car:
    """A car at the default crossroads. It has an agent if it is given a protocol."""

    def __init__(self, name, source, target, protocol=None):
        harness = Harness(protocol or Protocol)
        self.vehicle = harness.add_vehicle(name, f"{source}-in", f"{target}-out", agent=protocol is not None)
        self.name, self.crossing = name, self.vehicle.crossing

    @property
    def lights(self):
        return self.vehicle.command.lights

    @lights.setter
    def lights(self, lights):
        self.vehicle.command = replace(self.vehicle.command, lights=lights)

    def seen(self, to_hold_m, speed_mps, lights=None):
        self.vehicle.place(to_hold_m=to_hold_m, speed_mps=speed_mps)
        return replace(self.vehicle.body, lights=int(self.lights if lights is None else lights))

    def look(self, now_s, to_hold_m, speed_mps, others=(), inbox=()):
        """The command that the agent gives."""
        self.vehicle.place(to_hold_m=to_hold_m, speed_mps=speed_mps)
        return wake(self.vehicle, now_s, others, [(sender, message) for sender, message, _ in inbox]).command


def supervisor_of(protocol, restarted=False):
    supervisor = Harness(protocol).add_supervisor()
    if restarted:
        supervisor.restart()
    return supervisor


def wake(node, now_s, others=(), mail=()):
    node.harness.now_s = now_s
    for sender, message in mail:
        node.receive(sender, message)
    return node.wake(list(others))

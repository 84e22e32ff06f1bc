"""Protocols, and the public API for writing one. No sockets, clocks or files are touched by an agent."""

from roadtalk.protocols.agent import (
    Action,
    JunctionAgent,
    LaneAgent,
    LaneSupervisorAgent,
    Message,
    Node,
    Protocol,
    Received,
    Settings,
    SupervisorAgent,
)
from roadtalk.protocols.sight import Sight, VehicleSight
from roadtalk.world.commands import Command, Lights, Opening, Trajectory
from roadtalk.world.inputs.units import quantity
from roadtalk.world.network.junctions import Conflict, Junction, Movement, Sweep
from roadtalk.world.network.road import Lane, Link, RoadMap, SignalProgram
from roadtalk.world.network.routes import Crossing, Path, Route, Stop
from roadtalk.world.network.stretches import Stretch
from roadtalk.world.overlays import Overlay
from roadtalk.world.sensing import Own, Seen, SensorSettings
from roadtalk.world.vehicles import VehicleType

__all__ = [
    "Action",
    "Command",
    "Conflict",
    "Crossing",
    "Junction",
    "JunctionAgent",
    "Lane",
    "LaneAgent",
    "LaneSupervisorAgent",
    "Lights",
    "Link",
    "Message",
    "Movement",
    "Node",
    "Opening",
    "Overlay",
    "Own",
    "Path",
    "Protocol",
    "Received",
    "RoadMap",
    "Route",
    "Seen",
    "SensorSettings",
    "Settings",
    "Sight",
    "SignalProgram",
    "Stop",
    "Stretch",
    "SupervisorAgent",
    "Sweep",
    "Trajectory",
    "VehicleSight",
    "VehicleType",
    "quantity",
]

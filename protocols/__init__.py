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
from roadtalk.world.overlays import Overlay
from roadtalk.world.sight import Seen
from roadtalk.world.units import quantity

__all__ = [
    "Action",
    "Command",
    "JunctionAgent",
    "LaneAgent",
    "LaneSupervisorAgent",
    "Lights",
    "Message",
    "Node",
    "Opening",
    "Overlay",
    "Protocol",
    "Received",
    "Seen",
    "Settings",
    "Sight",
    "SupervisorAgent",
    "Trajectory",
    "VehicleSight",
    "quantity",
]

"""Protocols and apps, and the public API for writing them. No sockets, clocks or files are touched by an agent."""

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
from roadtalk.protocols.app import App, RoadsideApp, Rsu, VehicleApp
from roadtalk.protocols.sight import Sight, VehicleSight
from roadtalk.world.buildings import Building
from roadtalk.world.commands import Command, Lights, Opening, Trajectory
from roadtalk.world.handling import Handling
from roadtalk.world.inputs.units import quantity
from roadtalk.world.network.junctions import Conflict, Junction, Movement, Sweep
from roadtalk.world.network.projection import Projection
from roadtalk.world.network.road import Actuation, Lane, Link, RoadMap, SignalProgram, SpeedLimit
from roadtalk.world.network.router import Router
from roadtalk.world.network.routes import Crossing, Parking, Path, PathOrigin, Route, Stop, Waypoint
from roadtalk.world.network.stretches import Stretch
from roadtalk.world.overlays import Overlay
from roadtalk.world.sensing import Own, Seen, SensorSettings
from roadtalk.world.signal_heads import Aspect, SignalHead
from roadtalk.world.vehicles import VehicleType

__all__ = [
    "Action",
    "Actuation",
    "App",
    "Aspect",
    "Building",
    "Command",
    "Conflict",
    "Crossing",
    "Handling",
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
    "Parking",
    "Path",
    "PathOrigin",
    "Projection",
    "Protocol",
    "Received",
    "RoadMap",
    "RoadsideApp",
    "Route",
    "Router",
    "Rsu",
    "Seen",
    "SensorSettings",
    "Settings",
    "Sight",
    "SignalHead",
    "SignalProgram",
    "SpeedLimit",
    "Stop",
    "Stretch",
    "SupervisorAgent",
    "Sweep",
    "Trajectory",
    "VehicleApp",
    "VehicleSight",
    "VehicleType",
    "Waypoint",
    "quantity",
]

"""What junction protocols share. Only the names in `__all__` are public."""

from roadtalk.protocols.toolkit.junction.adaptive_signals import AdaptiveController, AdaptiveSettings
from roadtalk.protocols.toolkit.junction.all_way_stop import AllWayStop
from roadtalk.protocols.toolkit.junction.caution import hazard_in_the_way
from roadtalk.protocols.toolkit.junction.give_way import GiveWayAgent, GiveWaySettings
from roadtalk.protocols.toolkit.junction.headlights import HeadlightAgent, HeadlightSettings, Stage
from roadtalk.protocols.toolkit.junction.line_of_sight import LineOfSight
from roadtalk.protocols.toolkit.junction.motion_model import MotionModel
from roadtalk.protocols.toolkit.junction.negotiator import Negotiator
from roadtalk.protocols.toolkit.junction.passage import Passage, clash
from roadtalk.protocols.toolkit.junction.perception import (
    AT_HOLD_M,
    Sighting,
    has_room,
    is_next,
    sightings,
    standing_room_m,
    unaccounted_for,
    vehicle_in_front,
)
from roadtalk.protocols.toolkit.junction.right_of_way import by_the_map, conflict_graph, superiors
from roadtalk.protocols.toolkit.junction.rivals import CREEPING_MPS, Rival, Way, queue_heads, rivals_of
from roadtalk.protocols.toolkit.junction.signals import (
    Arrival,
    Controller,
    Green,
    Phase,
    SignalSettings,
    SignalVehicle,
    stages_of,
)
from roadtalk.protocols.toolkit.junction.speed_planner import SpeedPlanner
from roadtalk.protocols.toolkit.junction.token import Token, TokenVehicle

__all__ = [
    "AT_HOLD_M",
    "CREEPING_MPS",
    "AdaptiveController",
    "AdaptiveSettings",
    "AllWayStop",
    "Arrival",
    "Controller",
    "GiveWayAgent",
    "GiveWaySettings",
    "Green",
    "HeadlightAgent",
    "HeadlightSettings",
    "LineOfSight",
    "MotionModel",
    "Negotiator",
    "Passage",
    "Phase",
    "Rival",
    "Sighting",
    "SignalSettings",
    "SignalVehicle",
    "SpeedPlanner",
    "Stage",
    "Token",
    "TokenVehicle",
    "Way",
    "by_the_map",
    "clash",
    "conflict_graph",
    "has_room",
    "hazard_in_the_way",
    "is_next",
    "queue_heads",
    "rivals_of",
    "sightings",
    "stages_of",
    "standing_room_m",
    "superiors",
    "unaccounted_for",
    "vehicle_in_front",
]

"""What junction protocols share. Only the names in `__all__` are public."""

from roadtalk.protocols.toolkit.junction.all_way_stop import AllWayStop
from roadtalk.protocols.toolkit.junction.caution import hazard_in_the_way
from roadtalk.protocols.toolkit.junction.give_way import GiveWayAgent, GiveWaySettings
from roadtalk.protocols.toolkit.junction.headlight_lock import HeadlightLock
from roadtalk.protocols.toolkit.junction.headlights import HeadlightAgent, HeadlightSettings
from roadtalk.protocols.toolkit.junction.line_of_sight import LineOfSight
from roadtalk.protocols.toolkit.junction.motion_model import MotionModel
from roadtalk.protocols.toolkit.junction.negotiator import Negotiator
from roadtalk.protocols.toolkit.junction.passage import Passage, clash
from roadtalk.protocols.toolkit.junction.perception import (
    INDICATOR_FOR,
    Sighting,
    is_next,
    sightings,
    standing_room_m,
    unaccounted_for,
    vehicle_in_front,
)
from roadtalk.protocols.toolkit.junction.right_of_way import RightOfWay
from roadtalk.protocols.toolkit.junction.rivals import Rival, RivalWay
from roadtalk.protocols.toolkit.junction.signal_agent import SignalAgent
from roadtalk.protocols.toolkit.junction.speed_planner import SpeedPlanner
from roadtalk.protocols.toolkit.junction.token import Token, TokenVehicle

__all__ = [
    "INDICATOR_FOR",
    "AllWayStop",
    "GiveWayAgent",
    "GiveWaySettings",
    "HeadlightAgent",
    "HeadlightLock",
    "HeadlightSettings",
    "LineOfSight",
    "MotionModel",
    "Negotiator",
    "Passage",
    "RightOfWay",
    "Rival",
    "RivalWay",
    "Sighting",
    "SignalAgent",
    "SpeedPlanner",
    "Token",
    "TokenVehicle",
    "clash",
    "hazard_in_the_way",
    "is_next",
    "sightings",
    "standing_room_m",
    "unaccounted_for",
    "vehicle_in_front",
]

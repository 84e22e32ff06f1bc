"""Platoons after Kamali et al. (2016), as Hewitt (2017, 2.1) describes them, with cooperative cruise control."""

from roadtalk.protocols import Protocol
from roadtalk.protocols.platoon.messages import MESSAGES
from roadtalk.protocols.platoon.settings import PlatoonSettings
from roadtalk.protocols.platoon.vehicle import Vehicle


class Platoon(Protocol):
    """Join and leave platoons by their leaders' agreement, and follow closely while beacons arrive."""

    safety_rests_on = ("sensors", "guard")
    perception = "identified"
    vehicle = Vehicle
    messages = MESSAGES
    settings = PlatoonSettings
    safe = True
    serves_humans = True

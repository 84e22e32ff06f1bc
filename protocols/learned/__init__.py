"""The learning driver of Janovský (2011, 5.2). `roadtalk train` makes its tables."""

from roadtalk.protocols import Protocol
from roadtalk.protocols.learned.vehicle import LearnedSettings, Vehicle


class Learned(Protocol):
    """Take the manoeuvre with the best learned value for the situation. No radio, and no check of the gap."""

    safety_rests_on = ("sensors", "guard")
    perception = "tracked"
    vehicle = Vehicle
    settings = LearnedSettings

"""Traffic lights by radio (Mehani 2007, 3.2.1). Read `messages`, then `vehicle`, `controller` and `programs`.

The names in `__all__` are what `signal-sotl` and `signal-conflict` share with this protocol.
"""

from roadtalk.protocols import Protocol
from roadtalk.protocols.signal.adaptive import AdaptiveController, AdaptiveSettings
from roadtalk.protocols.signal.controller import Arrival
from roadtalk.protocols.signal.messages import NextGreen, Phase
from roadtalk.protocols.signal.programs import FixedTimeSettings, Supervisor
from roadtalk.protocols.signal.vehicle import SignalVehicle

__all__ = ["AdaptiveController", "AdaptiveSettings", "Arrival", "NextGreen", "Phase", "Signal", "SignalVehicle"]


class Signal(Protocol):
    """Traffic lights on a fixed-time program, or the map's own, broadcast by a supervisor."""

    safety_rests_on = ("sensors",)
    perception = "tracked"
    vehicle = SignalVehicle
    supervisor = Supervisor
    messages = (Phase,)
    settings = FixedTimeSettings
    safe = True
    serves_humans = True
    obeys = ("stop-signs", "signals")

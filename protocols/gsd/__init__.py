"""The generalised safe-distance method (Kubeša 2015, 4 and 6.2). Read `virtual_lane`, and then `vehicle`.

A vehicle maps those that may cross its path onto its own lane, by their distance to the critical point, and keeps a
safe distance behind them. `claim-ack` falls back to the same way of driving.
"""

from roadtalk.protocols import Protocol
from roadtalk.protocols.gsd.vehicle import Plan, Vehicle
from roadtalk.protocols.gsd.virtual_lane import GsdSettings, VirtualLaneDriver

__all__ = ["Gsd", "GsdSettings", "Plan", "Vehicle", "VirtualLaneDriver"]


class Gsd(Protocol):
    """Vehicles whose routes cross follow one another on a virtual lane (Kubeša 2015)."""

    safety_rests_on = ("sensors",)
    perception = "identified"
    vehicle = Vehicle
    messages = (Plan,)
    settings = GsdSettings
    safe = True
    serves_humans = True

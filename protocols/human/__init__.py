"""The human driver. It is no protocol that a scenario can choose: `traffic.human` puts it in the place of one."""

from roadtalk.protocols import Protocol
from roadtalk.protocols.human.driver import Driver, DriverSettings
from roadtalk.protocols.mobil import Mobil

__all__ = ["AtJunctions", "DriverSettings", "OnLanes"]


class AtJunctions(Protocol):
    """Obey signals, signs and right of way, after a reaction time."""

    perception = "tracked"
    vehicle = Driver
    settings = DriverSettings


OnLanes = Mobil  # Kesting et al. (2007) made it as a model of human drivers.

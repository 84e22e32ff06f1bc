"""MOBIL (Kesting, Treiber and Helbing 2007), with overtaking on two-way roads (Neckář 2020)."""

from roadtalk.protocols import Protocol
from roadtalk.protocols.mobil.vehicle import MobilSettings, Vehicle

__all__ = ["Mobil", "MobilSettings", "Vehicle"]


class Mobil(Protocol):
    """Change lanes when the gain in acceleration outweighs the loss to others. No radio."""

    safety_rests_on = ("sensors", "guard")
    perception = "tracked"
    vehicle = Vehicle
    settings = MobilSettings
    safe = True

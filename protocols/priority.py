"""The rules of the road (Neckář 2020, 4.2 and 5.3). It sends no messages."""

from roadtalk.protocols import Protocol
from roadtalk.protocols.common.give_way import GiveWayAgent, GiveWaySettings
from roadtalk.protocols.common.right_of_way import superiors
from roadtalk.world.routes import Crossing

_MINOR_SHARE = 0.3


class Vehicle(GiveWayAgent[GiveWaySettings]):
    def share_of_sight(self, crossing: Crossing) -> float:
        """One that gives way decides late, so that the main road can decide early and keep its speed."""
        return _MINOR_SHARE if superiors(self.node.road, self.junction, crossing.movement) else 1 - _MINOR_SHARE


class Priority(Protocol):
    """Give way as the map says, or else to the right, by sensors and lights alone (Neckář 2020)."""

    vehicle = Vehicle
    settings = GiveWaySettings
    safe = True

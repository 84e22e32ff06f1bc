"""The rules of the road (Neckář 2020, 4.2 and 5.3). It sends no messages."""

from roadtalk.protocols import Crossing, Protocol, VehicleSight
from roadtalk.protocols.toolkit.junction import GiveWaySettings, Rival, SignalAgent

__all__ = ["Priority", "Vehicle"]

_MINOR_SHARE = 0.3


class Vehicle(SignalAgent[GiveWaySettings]):
    """The human driver extends it."""

    follows_detours = True

    def share_of_sight(self, crossing: Crossing) -> float:
        """One that gives way decides late, so that the main road can decide early and keep its speed."""
        if self.right_of_way.superiors(crossing.movement):
            return _MINOR_SHARE
        return 0.5 if self.right_of_way.equals(crossing.movement) else 1 - _MINOR_SHARE

    def is_owed_its_turn(self, sight: VehicleSight, waiting: Rival) -> bool:
        """It is while only minor roads hold it up. Else a stream of those would keep the main road standing."""
        holding = [way.movement for rival in self.rivals_of(sight, waiting) if rival.claiming for way in rival.ways]
        theirs = waiting.ways[0].movement
        return bool(holding) and all(self.right_of_way.by_the_map(movement, theirs) for movement in holding)


class Priority(Protocol):
    """Give way as the map says, or else to the right, by sensors and lights alone (Neckář 2020)."""

    safety_rests_on = ("sensors",)
    perception = "tracked"
    vehicle = Vehicle
    settings = GiveWaySettings
    safe = True
    serves_humans = True
    obeys = ("stop-signs",)

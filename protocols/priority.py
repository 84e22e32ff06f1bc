"""The rules of the road (Neckář 2020, 4.2 and 5.3). It sends no messages."""

from roadtalk.protocols import Crossing, Protocol, VehicleSight
from roadtalk.protocols.toolkit import size_class
from roadtalk.protocols.toolkit.junction import GiveWayAgent, GiveWaySettings, Rival, by_the_map, rivals_of, superiors

_MINOR_SHARE = 0.3


class Vehicle(GiveWayAgent[GiveWaySettings]):
    def share_of_sight(self, crossing: Crossing) -> float:
        """One that gives way decides late, so that the main road can decide early and keep its speed."""
        return _MINOR_SHARE if superiors(self.node.road, self.junction, crossing.movement) else 1 - _MINOR_SHARE

    def is_owed_its_turn(self, sight: VehicleSight, waiting: Rival) -> bool:
        """It is while only minor roads hold it up. Else a stream of those would keep the main road standing."""
        road, own = self.node.road, waiting.ways[0].movement
        theirs = Crossing.of(self.junction, own, size_class(waiting.seen.length_m), leg=0, origin_m=0.0)
        rivals = rivals_of(road, theirs, sight.others, self.may_take)
        holding = [way.movement for rival in rivals if rival.claiming for way in rival.ways]
        return bool(holding) and all(by_the_map(road, movement, own) for movement in holding)


class Priority(Protocol):
    """Give way as the map says, or else to the right, by sensors and lights alone (Neckář 2020)."""

    safety_rests_on = ("sensors",)
    perception = "tracked"
    vehicle = Vehicle
    settings = GiveWaySettings
    safe = True
    obeys = ("stop-signs",)

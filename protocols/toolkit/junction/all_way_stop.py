"""Order of arrival among the vehicles that stand at a junction's hold points."""

from roadtalk.protocols import Crossing, VehicleSight
from roadtalk.protocols.toolkit.junction.perception import AT_HOLD_M
from roadtalk.protocols.toolkit.junction.rivals import Rival
from roadtalk.world.vehicles import STANDING_MPS


class AllWayStop:
    """Remembers who stood at the junction first. It gives an order, and `HeadlightLock` keeps vehicles apart."""

    def __init__(self) -> None:
        self.stopped_s: float | None = None
        """When the own vehicle came to rest at its hold point. None until it has."""
        self.earlier: set[str] = set()
        """The track ids of the rivals that stood at their hold points before then, and still do."""

    @staticmethod
    def is_at_hold(sight: VehicleSight, crossing: Crossing) -> bool:
        """Whether the own vehicle is at rest at its hold point."""
        return sight.speed_mps < STANDING_MPS and crossing.hold_m - sight.odometer_m < AT_HOLD_M

    def watch(self, sight: VehicleSight, crossing: Crossing, rivals: list[Rival]) -> None:
        """Take in a sensor frame. Call it at every wake near the hold point."""
        if self.stopped_s is not None:
            self.earlier &= {rival.seen.track_id for rival in rivals if rival.creeping}
        elif self.is_at_hold(sight, crossing):
            self.stopped_s = sight.now_s
            self.earlier = {rival.seen.track_id for rival in rivals if rival.stands_at_hold}

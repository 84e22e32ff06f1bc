"""An all-way stop by sensors alone.

Turns go by order of arrival, but safety does not rest on everybody seeing the same order. A vehicle flashes its
headlights before it goes, and goes only if it then sees no rival flashing: of two that flash, at least one sees the
other.
"""

from roadtalk.protocols import Lights, VehicleSight
from roadtalk.protocols.toolkit.junction.perception import AT_HOLD_M, Sighting, sightings
from roadtalk.world.kinematics import stopping_distance_m
from roadtalk.world.network.routes import Crossing
from roadtalk.world.vehicles import COMFORTABLE_DECEL_MPS2, STANDING_MPS

_TURN_S = 1.5  # How long each earlier vehicle gets to take its turn; its node may be dead, or its exit full.


def is_at_hold(sight: VehicleSight, crossing: Crossing) -> bool:
    return sight.speed_mps < STANDING_MPS and crossing.hold_m - sight.odometer_m < AT_HOLD_M


class AllWayStop:
    def __init__(self, own_id: str) -> None:
        self._own_id = own_id
        self._arrived_s: dict[str, float] = {}
        self._free_since_s: float | None = None
        self.flashing = False

    @property
    def stopped_since_s(self) -> float | None:
        return self._arrived_s.get(self._own_id)

    def watch(self, sight: VehicleSight, crossing: Crossing) -> None:
        """Keep track of who stands at a hold point. Call it at every step while the vehicle does."""
        standing = []
        if is_at_hold(sight, crossing):
            others = sightings(crossing.junction, sight.others)
            standing = [o.seen.id for o in others if o.seen.speed_mps < STANDING_MPS and 0 <= o.to_hold_m < AT_HOLD_M]
            # Those that are there already came first.
            for vehicle in standing:
                self._arrived_s.setdefault(vehicle, sight.now_s - (0 if self._arrived_s.get(self._own_id) else 0.01))
            standing.append(self._own_id)
        self._arrived_s = {vehicle: self._arrived_s.get(vehicle, sight.now_s) for vehicle in standing}

    def stand_down(self) -> None:
        self.flashing, self._free_since_s = False, None

    def may_go(self, sight: VehicleSight, crossing: Crossing) -> bool:
        """Call it at every step while the vehicle stands ready, and show `flashing` until it is inside."""
        junction = crossing.junction
        rivals = [other for other in sightings(junction, sight.others) if other.may_conflict(junction, crossing.sweep)]
        if any(map(_may_be_coming, rivals)):
            self.stand_down()
            return False
        if flashing := [other.seen.id for other in rivals if other.seen.lights & Lights.FLASH]:
            self.flashing = self.flashing and self._own_id < min(flashing)
            return False
        if self.flashing:
            return bool(sight.own.body.lights & Lights.FLASH)
        if self._free_since_s is None:
            self._free_since_s = sight.now_s
        own = self._arrived_s[self._own_id], self._own_id
        earlier = sum((self._arrived_s.get(o.seen.id, sight.now_s), o.seen.id) < own for o in rivals)
        self.flashing = sight.now_s >= self._free_since_s + earlier * _TURN_S
        return False


def _may_be_coming(other: Sighting) -> bool:
    """Whether it is in the junction, or moves as no vehicle does that has to stop at its hold point."""
    return other.astray or stopping_distance_m(other.seen.speed_mps, COMFORTABLE_DECEL_MPS2) > other.to_hold_m

"""A vehicle or an obstacle as a stretch of a lane, and what it takes for one to follow another."""

from functools import lru_cache
from typing import NamedTuple

from msgspec.structs import replace

from roadtalk.protocols import Lights, Seen
from roadtalk.protocols.toolkit.lanes.manoeuvres import decelerated_mps
from roadtalk.world.car_following import FollowingGap
from roadtalk.world.kinematics import GUARD_GAP_M, stopping_distance_m
from roadtalk.world.motion import idm_braking_mps2
from roadtalk.world.vehicles import BUILT_IN_TYPES, STANDING_MPS, VehicleType

LEAST_GAP_M = GUARD_GAP_M + 0.1
ROOM_M = 2.0  # Left behind a vehicle that is being let in.
CLOSING_DECEL_MPS2 = 3.5
CRAWL_MPS = 3.0
_REACTION_S = 0.3
_HEAVY_LENGTH_M = 8.0
_CREEP_MPS = 1.0
_LEVEL_M = 1e-4
_HAZARD, _BRAKE = int(Lights.HAZARD), int(Lights.BRAKE)


@lru_cache(maxsize=256)
def presumed_kind(length_m: float) -> VehicleType:
    """Sensors give only the size of another vehicle, so it is taken to drive like the built-in car or truck."""
    return replace(BUILT_IN_TYPES["truck" if length_m >= _HEAVY_LENGTH_M else "car"], length=length_m)


class Body(NamedTuple):
    """A vehicle or an obstacle on a lane. For a vehicle's agent, positions are readings of its own odometer."""

    front_m: float  # Its front bumper.
    tail_m: float  # Its rear bumper.
    speed_mps: float  # Of one that is still before a curve, no more than the curve allows.
    seen: Seen  # What the sensors say of it.
    own_kind: VehicleType | None = None  # Known only of the agent's own vehicle.

    @classmethod
    def at(cls, front_m: float, seen: Seen) -> "Body":
        """A sensed body with its front bumper at this position."""
        return cls(front_m, front_m - seen.length_m, seen.speed_mps, seen)

    @property
    def length_m(self) -> float:
        """Bumper to bumper."""
        return self.seen.length_m

    @property
    def kind(self) -> VehicleType:
        """Its type. That of another vehicle is a guess from its length."""
        return self.own_kind or presumed_kind(self.seen.length_m)

    @property
    def heavy(self) -> bool:
        """Whether it is as long as a truck or a bus: 8 m or more."""
        return self.seen.length_m >= _HEAVY_LENGTH_M

    @property
    def crawling(self) -> bool:
        """Whether it moves at 3 m/s or less, so that others stop for it instead of slowing down."""
        return self.speed_mps <= CRAWL_MPS

    @property
    def obstructs(self) -> bool:
        """Whether it is not going to move on: an obstacle, or a vehicle that has broken down."""
        return self.speed_mps < STANDING_MPS and bool(self.seen.lights & _HAZARD)

    @property
    def pull_out_m(self) -> float:
        """The least gap to a standing body from which it can still steer round it."""
        return self.kind.lane_change_m + self.kind.min_gap + 1.0

    @property
    def doubt_m(self) -> float:
        """How much wider than with exact sensors a gap to it must be at a standstill, to pass for safe."""
        return 2 * self.seen.error_m + self.least_gap.gap_m(self.seen.error_mps, 0.0) - LEAST_GAP_M

    def rest_m(self, decel_mps2: float) -> float:
        """Where its front would come to rest if it braked this hard from now on."""
        return self.front_m + stopping_distance_m(self.speed_mps, decel_mps2)

    def speed_after_mps(self, duration_s: float) -> float:
        """The speed that its brake lights foretell (Kubeša 2015, 6.1.1)."""
        return decelerated_mps(self.speed_mps, duration_s) if self.seen.lights & _BRAKE else self.speed_mps

    def goes_before(self, other: "Body") -> bool:
        """Whether it is further ahead. Of two exactly abreast, the lane decides, so that both see the same order."""
        if abs(self.front_m - other.front_m) < _LEVEL_M:
            return self.seen.lane > other.seen.lane
        return self.front_m > other.front_m

    @property
    def least_gap(self) -> FollowingGap:
        """The gap from which it follows with no emergency braking, and survives that of the vehicle ahead."""
        return FollowingGap(LEAST_GAP_M, _REACTION_S, CLOSING_DECEL_MPS2, self.kind.max_decel)

    def braking_for_mps2(self, leader: "Body | None") -> float:
        """What a leader takes off its acceleration: the interaction term of the IDM."""
        if leader is None:
            return 0.0
        kind, gap_m = self.kind, max(leader.tail_m - self.front_m, 0.1)
        return idm_braking_mps2(self.speed_mps, gap_m, leader.speed_mps, kind.max_accel, kind.headway, kind.min_gap)

    def can_follow(self, leader: "Body", braking_mps2: float) -> bool:
        """Whether it has its least gap to a leader, and would brake no harder than this for it.

        The gap must hold whatever the errors of the sensors.
        """
        gap_m = leader.tail_m - self.front_m - self.seen.error_m - leader.seen.error_m
        lead_mps = max(leader.speed_mps - leader.seen.error_mps, 0.0)
        if gap_m < self.least_gap.gap_m(self.speed_mps + self.seen.error_mps, lead_mps):
            return False
        return self.speed_mps < _CREEP_MPS or self.braking_for_mps2(leader) <= braking_mps2

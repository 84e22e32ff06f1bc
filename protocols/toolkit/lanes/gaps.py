"""Whether a lane change is safe. Every lane protocol passes this test, by its sensors, as the change begins."""

from roadtalk.protocols.toolkit.lanes.surroundings import Body, Surroundings, Track
from roadtalk.world.car_following import idm, idm_free
from roadtalk.world.kinematics import GUARD_GAP_M, stopping_distance_m
from roadtalk.world.vehicles import BUILT_IN_TYPES, HARDEST_DECEL_MPS2, VehicleType

LEAST_GAP_M = GUARD_GAP_M + 0.1
HEAVY_LENGTH_M = 8.0
REACTION_S = 0.3
_CLOSING_DECEL_MPS2 = 3.5
_CRAWL_MPS = 1.0
_QUICKEST_CHANGE_S = 2.0


def presumed_kind(length_m: float) -> VehicleType:
    """Sensors give only the size of another vehicle."""
    return BUILT_IN_TYPES["truck" if length_m >= HEAVY_LENGTH_M else "car"]


def least_gap_m(speed_mps: float, lead_mps: float, max_decel_mps2: float) -> float:
    """From here on cruise control needs no emergency braking, and survives that of the vehicle ahead."""
    closing_m = (speed_mps * speed_mps - lead_mps * lead_mps) / (2 * _CLOSING_DECEL_MPS2)
    worst_m = stopping_distance_m(speed_mps, max_decel_mps2) - stopping_distance_m(lead_mps, HARDEST_DECEL_MPS2)
    return LEAST_GAP_M + speed_mps * REACTION_S + max(closing_m, worst_m, 0.0)


def braking_for_mps2(follower: Body, leader: Body | None, kind: VehicleType | None = None) -> float:
    """What a leader takes off a follower's acceleration: the interaction term of the IDM."""
    if leader is None:
        return 0.0
    kind, gap_m = kind or presumed_kind(follower.length_m), max(leader.tail_m - follower.front_m, 0.1)
    speed_mps, accel_mps2 = follower.speed_mps, kind.max_accel
    following_mps2 = idm(speed_mps, kind.max_speed, gap_m, leader.speed_mps, accel_mps2, kind.headway, kind.min_gap)
    return idm_free(speed_mps, kind.max_speed, accel_mps2) - following_mps2


def can_follow(follower: Body, leader: Body, kind: VehicleType, braking_mps2: float) -> bool:
    if leader.tail_m - follower.front_m < least_gap_m(follower.speed_mps, leader.speed_mps, kind.max_decel):
        return False
    return follower.speed_mps < _CRAWL_MPS or braking_for_mps2(follower, leader, kind) <= braking_mps2


def room_to_pull_out_m(kind: VehicleType) -> float:
    """The gap to a standing body from which a vehicle still gets round it."""
    return kind.lane_change_m + kind.min_gap + 1.0


def has_room(around: Surroundings, target: Track) -> bool:
    """Whether the road lets a change be finished."""
    own, here, kind = around.own, around.here, around.route.kind
    if min(here.end_m, target.end_m) - own.front_m < max(kind.lane_change_m, own.speed_mps * _QUICKEST_CHANGE_S):
        return False
    # The dead end of the new lane must not call for harder braking than that of the old one.
    stop_m = min(own.front_m + stopping_distance_m(own.speed_mps, _CLOSING_DECEL_MPS2), here.dead_end_m)
    if target.dead_end_m < max(stop_m, own.front_m + kind.lane_change_m + 0.5):
        return False
    if target.obstruction:
        way_m = max(stopping_distance_m(own.speed_mps, _CLOSING_DECEL_MPS2), kind.lane_change_m)
        if target.obstruction.tail_m - own.front_m < way_m + room_to_pull_out_m(kind):
            return False
    return not here.obstruction or here.obstruction.tail_m - own.front_m >= room_to_pull_out_m(kind)


def gap_is_safe(around: Surroundings, target: Track, braking_mps2: float, agreed: frozenset[str] = frozenset()) -> bool:
    """Nobody has to brake harder than `braking_mps2`. Towards those `agreed` with, the least gap is enough.

    A change begins only with the indicator already on, so two that aim for one gap see each other. The one behind
    then takes the other to be there already, unless that one is plainly shut out.
    """
    own, kind = around.own, around.route.kind
    rivals = [asker for asker in target.askers if asker.goes_before(own) and not _shut_out(asker, target)]
    for body in (*target.bodies, *rivals):
        limit_mps2 = float("inf") if body.seen.id in agreed else braking_mps2
        if body.front_m >= own.front_m:
            if not can_follow(own, body, kind, limit_mps2):
                return False
        elif body.seen.leaving_lane == around.lane.index:
            continue  # It is still on this lane too, and so is following already.
        elif not can_follow(body, own, presumed_kind(body.length_m), limit_mps2):
            return False
    return True


def _shut_out(asker: Body, target: Track) -> bool:
    return any(
        body.tail_m - LEAST_GAP_M < asker.front_m and asker.tail_m - LEAST_GAP_M < body.front_m
        for body in target.bodies
    )

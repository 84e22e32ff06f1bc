"""Two vehicles that each need the other's lane. Nobody reverses, so they must not end up abreast at their dead ends.

One of the two has to get wholly ahead of the other. The one that is ahead does so if its dead end leaves it the room.
A long vehicle has an earlier dead end than a short one, so often it does not: it then stops, and the other passes it.
"""

import math
from typing import NamedTuple

from roadtalk.protocols.toolkit.lanes.bodies import LEAST_GAP_M, ROOM_M, Body
from roadtalk.protocols.toolkit.lanes.gaps import is_shut_out
from roadtalk.protocols.toolkit.lanes.view import FIRM_DECEL_MPS2, LaneView, RoadView, SpeedBound
from roadtalk.world.kinematics import STOP_SHORT_M
from roadtalk.world.vehicles import EASY_DECEL_MPS2, STANDING_MPS

_PATIENCE_S = 3.0  # A vehicle that stands for this long is not going to pull ahead, whatever room it seems to have.
_CLEAR_M = LEAST_GAP_M + STOP_SHORT_M + 0.1
_SPARE_M = 1.0  # Between the end of a lane change that begins at a dead end, and the end of the lane.


class Swap(NamedTuple):
    """What a vehicle does about all those that it has to swap lanes with."""

    bound: SpeedBound = SpeedBound()
    pulls_ahead: bool = False  # It drives on past its waiting place.


class Swaps:
    def __init__(self) -> None:
        self._standing_since_s: dict[str, float] = {}

    def resolve(self, view: RoadView) -> Swap:
        if view.sight.path.dead_end_m == math.inf:
            return Swap()
        own, now_s = view.own, view.sight.now_s
        others = [body for body in view.here.indicating if can_still_change(view, body) and must_swap_with(view, body)]
        self._standing_since_s = {
            other.seen.track_id: self._standing_since_s.get(other.seen.track_id, now_s)
            for other in others
            if other.speed_mps < STANDING_MPS
        }
        bound, pulls_ahead = SpeedBound(), False
        for other in others:
            own_room = _can_clear(own, view.sight.path.dead_end_m, other.rest_m(FIRM_DECEL_MPS2))
            its_room = _can_clear(other, _dead_end_m(view, other), own.rest_m(FIRM_DECEL_MPS2))
            if other.goes_before(own):
                stalled = now_s - self._standing_since_s.get(other.seen.track_id, now_s) >= _PATIENCE_S
                in_its_way = own.front_m > other.tail_m - LEAST_GAP_M - other.doubt_m
                if own_room and (not its_room or (stalled and in_its_way)):
                    pulls_ahead = True
                else:
                    bound &= _stay_behind(view, other, FIRM_DECEL_MPS2 if its_room else 0.9 * own.kind.max_decel)
            elif own_room:
                pulls_ahead |= other.front_m > own.tail_m - ROOM_M - other.doubt_m
            elif its_room:
                bound &= view.stop_near(own.front_m)
            else:
                pulls_ahead = True  # The other brakes hard, and every metre helps.
        return Swap(bound, pulls_ahead)


def must_swap_with(view: RoadView, merger: Body) -> bool:
    """Whether a vehicle that indicates towards this one's lane is in the lane that this one needs."""
    path, lanes = view.sight.path, view.road.lanes
    if path.dead_end_m == math.inf:
        return False
    last = lanes[path.lanes[-1]]
    to_the_left = (view.route.changes_needed(last.index, path.legs[-1]) or 0) > 0
    return merger.seen.lane == (last.left if to_the_left else last.right)


def can_still_change(view: RoadView, merger: Body) -> bool:
    """Nearer to the junction than this, an indicator announces a turn."""
    left_m = view.road.usable_m(merger.seen.lane) - merger.seen.lane_m
    return left_m >= min(merger.kind.lane_change_m, 2 * merger.length_m)


def leads_into_a_lock(view: RoadView, target: LaneView, side: int) -> bool:
    """Whether the first of several changes could leave it abreast of one that it then has to swap with, for good.

    A change cannot be broken off half way, and the next one cannot be indicated before it is over.
    """
    beyond = target.lane.left if side > 0 else target.lane.right
    if beyond is None or target.dead_end_m > target.end_m or side * (target.changes_needed or 0) <= 0:
        return False
    own, next_lane = view.own, view.on(beyond)
    further = next_lane.lane.left if side > 0 else next_lane.lane.right

    def goes_first(body: Body, lane_view: LaneView) -> bool:
        return body.goes_before(own) and not is_shut_out(body, lane_view)

    def locks(other: Body, rest_m: float, dead_end_m: float) -> bool:
        return not (_can_clear(own, target.dead_end_m, rest_m) or _can_clear(other, dead_end_m, _after_change_m(own)))

    # One that goes first may need several changes too, and so may have no room beyond where it must get anyway.
    for other in (body for body in target.indicating if body.seen.lane == beyond):
        rest_m = other.rest_m(FIRM_DECEL_MPS2)
        if locks(other, rest_m, rest_m if goes_first(other, target) else _dead_end_m(view, other)):
            return True
    coming = [body for body in next_lane.bodies if body.seen.leaving_lane == further]
    coming += [body for body in next_lane.indicating if body.seen.lane == further and goes_first(body, next_lane)]
    return any(locks(other, _after_change_m(other), other.front_m) for other in coming)


def _after_change_m(body: Body) -> float:
    return max(body.front_m + body.kind.lane_change_m + ROOM_M, body.rest_m(FIRM_DECEL_MPS2))


def _dead_end_m(view: RoadView, other: Body) -> float:
    """That of another vehicle, if it needs only the one change that it indicates."""
    left_m = view.road.usable_m(other.seen.lane) - other.seen.lane_m
    return other.front_m + max(left_m - other.kind.lane_change_m - _SPARE_M, 0.0)


def _can_clear(body: Body, dead_end_m: float, other_front_m: float) -> bool:
    """Whether a vehicle at its dead end would have room to change lanes in front of another."""
    return dead_end_m - body.length_m - _CLEAR_M >= other_front_m


def _stay_behind(view: RoadView, other: Body, decel_mps2: float) -> SpeedBound:
    rest_m = min(other.rest_m(EASY_DECEL_MPS2), _dead_end_m(view, other))
    bound = view.stop_near(rest_m - other.length_m - ROOM_M - other.doubt_m, decel_mps2)
    return bound if other.crawling or view.sight.lane_locked else bound & view.fall_in_behind(other)

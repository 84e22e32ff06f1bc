"""The lane changes that a vehicle has no choice about: for its route, and round an obstruction."""

import math
from typing import NamedTuple

from roadtalk.protocols.toolkit.lanes.view import LaneView, RoadView
from roadtalk.world.kinematics import stopping_distance_m
from roadtalk.world.vehicles import EASY_DECEL_MPS2

CLOSE_S = 10.0  # Gipps (1986): from here on the turn is all that counts.
_LEAST_LOOK_AHEAD_M = 200.0
_OPENING_S = 7.0
_SWAP_GAP_M = 3.5


class MandatoryChange(NamedTuple):
    """A lane change that the route or an obstruction demands."""

    side: int  # 1 is left and -1 right.
    wait_m: float  # Where it waits if it finds no gap. Infinite if it can go on in this lane after all.
    urgency: float  # From 0, at 10 s or more before that place, to 1 on reaching it.
    pressing: bool = False  # It is time to ask for room: a gap is slow to open, and should be there before it brakes.


def mandatory_change(view: RoadView, look_ahead_s: float) -> MandatoryChange | None:
    here = view.here
    if (blocked := here.obstruction) and blocked.tail_m < here.dead_end_m + view.route.kind.lane_change_m:
        ways = [
            (abs(other.changes_needed or 0), -side)
            for side in (1, -1)
            if (other := view.beside(side)) and _leads_past(view, other, blocked.front_m)
        ]
        if ways:
            return _change_before(view, -min(ways)[1], waiting_place_m(view, here), 1)
    if not here.changes_needed or not _is_due(view, here, look_ahead_s):
        return None
    side = 1 if here.changes_needed > 0 else -1
    target = view.beside(side)
    if target and target.obstruction and target.obstruction.front_m + view.own.length_m + 2 < here.dead_end_m:
        return None
    if here.dead_end_m > here.end_m:
        # It could change on a later road, but asks for room now if that one leaves little.
        if here.dead_end_m - here.end_m < view.desired_mps * CLOSE_S:
            return _change_before(view, side, here.end_m, abs(here.changes_needed))._replace(wait_m=math.inf)
        return MandatoryChange(side, math.inf, 0.0)
    return _change_before(view, side, waiting_place_m(view, here), abs(here.changes_needed))


def waiting_place_m(view: RoadView, lane_view: LaneView) -> float:
    """Where a vehicle that has to leave a lane stands if it finds no gap; infinite if the lane goes on."""
    # Of two that wait abreast this far back, each needing the other's lane, one can always pull clear of the other.
    others_may_need_it = bool(view.road.links_from[lane_view.lane.index])
    reserve_m = view.own.length_m + _SWAP_GAP_M if others_may_need_it else 0.0
    wait_m = min(max(lane_view.dead_end_m - reserve_m, view.steerable_from_m + 1.0), lane_view.dead_end_m)
    if lane_view.obstruction:
        return min(wait_m, lane_view.obstruction.tail_m - view.own.pull_out_m - 1.0)
    return wait_m


def is_open(view: RoadView, lane_view: LaneView, look_ahead_s: float) -> bool:
    """Whether a vehicle may move into a lane just because it likes it better."""
    return lane_view.lane.oncoming is None and not lane_view.obstruction and not _is_due(view, lane_view, look_ahead_s)


def _is_due(view: RoadView, lane_view: LaneView, look_ahead_s: float) -> bool:
    """Whether it is time to make the changes that the route needs from a lane."""
    look_ahead_m = max(view.desired_mps * look_ahead_s, _LEAST_LOOK_AHEAD_M)
    changes = abs(lane_view.changes_needed or 0)
    return changes > 0 and lane_view.end_m - view.own.front_m < look_ahead_m * (1 + changes) / 2


def _leads_past(view: RoadView, lane_view: LaneView, place_m: float) -> bool:
    clear_m = place_m + view.own.length_m + 2
    blocked_m = lane_view.obstruction.tail_m - view.own.pull_out_m if lane_view.obstruction else math.inf
    return lane_view.lane.oncoming is None and min(lane_view.dead_end_m, blocked_m) > clear_m


def _change_before(view: RoadView, side: int, wait_m: float, changes: int) -> MandatoryChange:
    close_m = view.desired_mps * CLOSE_S * (1 + changes) / 2
    left_m = wait_m - view.own.front_m
    ask_m = stopping_distance_m(view.desired_mps, EASY_DECEL_MPS2) + view.desired_mps * _OPENING_S
    return MandatoryChange(side, wait_m, min(max(1 - left_m / close_m, 0.0), 1.0), left_m < max(close_m, ask_m))

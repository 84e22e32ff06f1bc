"""Whether a lane change is safe. Every safe lane protocol passes this test, by its sensors, as the change begins."""

import math

from roadtalk.protocols.toolkit.lanes.bodies import CLOSING_DECEL_MPS2, LEAST_GAP_M, Body
from roadtalk.protocols.toolkit.lanes.view import LaneView, RoadView

_QUICKEST_CHANGE_S = 2.0


def has_room(view: RoadView, target: LaneView) -> bool:
    """Whether the road lets a change be finished."""
    own, here, change_m = view.own, view.here, view.route.kind.lane_change_m
    if min(here.end_m, target.end_m) - own.front_m < max(change_m, own.speed_mps * _QUICKEST_CHANGE_S):
        return False
    # The dead end of the new lane must not call for harder braking than that of the old one.
    rest_m = own.rest_m(CLOSING_DECEL_MPS2)
    if target.dead_end_m < max(min(rest_m, here.dead_end_m), own.front_m + change_m + 0.5):
        return False
    if target.obstruction and target.obstruction.tail_m < max(rest_m, own.front_m + change_m) + own.pull_out_m:
        return False
    return not here.obstruction or here.obstruction.tail_m - own.front_m >= own.pull_out_m


def gap_is_safe(view: RoadView, target: LaneView, braking_mps2: float, agreed: frozenset[str] = frozenset()) -> bool:
    """Whether a change into `target` makes nobody brake harder than `braking_mps2`.

    Towards the vehicles that it has `agreed` with, the least gap is enough.
    """
    # A change begins only with the indicator already on, so two that aim for one gap see each other. The one behind
    # takes the other to be there already, unless that one is plainly shut out.
    own = view.own
    rivals = [rival for rival in target.indicating if _goes_first(view, rival) and not is_shut_out(rival, target)]
    # One that the sensors have just missed may have begun to indicate, or to change, since.
    beyond = target.lane.left if target.lane.right == view.lane.index else target.lane.right
    if view.sensors.dropout and beyond is not None:
        rivals += [body for body in view.on(beyond).bodies if body.seen.age_s]
    for body in (*target.bodies, *rivals):
        limit_mps2 = math.inf if body.seen.id in agreed else braking_mps2
        if body.front_m >= own.front_m:
            if not own.can_follow(body, limit_mps2):
                return False
        elif body.seen.leaving_lane == view.lane.index:
            continue  # It is still on this lane too, and so is following already.
        elif not body.can_follow(own, limit_mps2):
            return False
    return True


def _goes_first(view: RoadView, rival: Body) -> bool:
    """With noisy sensors two vehicles could disagree on which is ahead, so their lanes decide."""
    return rival.seen.lane > view.lane.index if view.sensors.noise else rival.goes_before(view.own)


def is_shut_out(merger: Body, target: LaneView) -> bool:
    """Whether a vehicle that indicates is sure to have another abreast of it in the lane that it wants."""
    return any(
        max(body.tail_m - merger.front_m, merger.tail_m - body.front_m) + merger.seen.error_m < LEAST_GAP_M
        for body in target.bodies
    )

"""The true-or-false features of a vehicle's situation. Stored tables name them, so a meaning must never change.

A situation takes in one lane beside the vehicle, and does not tell left from right.
"""

import math
from typing import NamedTuple

from roadtalk.protocols.toolkit.lanes import Body, LaneView, RoadView

_LEVEL_M = 2.0
_HEAVY_M = 8.0
_NEAR_END_M = 150.0
_FAR_END_M = 500.0


class Situation(NamedTuple):
    # Its own speed, as a share of the one that it wants.
    crawling: bool  # Under 10%.
    slow: bool  # Under 50%.
    fast: bool  # Over 90%.
    # Its own lane. A lane ends where it stops serving the route, or at an obstruction.
    ahead_near: bool  # The gap to the vehicle ahead is under 3 s.
    ahead_close: bool  # Under 1 s.
    ahead_slow: bool  # That vehicle drives at under 90% of the speed that this one wants.
    ahead_heavy: bool  # It is as long as a truck.
    ends: bool  # Within _FAR_END_M.
    ends_soon: bool  # Within _NEAR_END_M.
    past_end: bool  # It is too late to leave it.
    # The lane beside it.
    side: bool = False  # There is one, and the vehicle can steer.
    side_ends: bool = False
    side_ends_soon: bool = False
    side_leads_on: bool = False  # It ends later than its own, or is fewer changes from one that goes on.
    side_level: bool = False  # A vehicle there is alongside, or within _LEVEL_M of it.
    side_ahead_close: bool = False  # The gap to the one ahead there is under 1 s.
    side_ahead_closing: bool = False  # At their present speeds it is gone within 5 s.
    side_ahead_slow: bool = False
    side_ahead_heavy: bool = False
    side_behind_close: bool = False  # The same for the one behind.
    side_behind_closing: bool = False
    beyond_close: bool = False  # In the lane beyond that one, a vehicle is level, close or closing.

    @property
    def bits(self) -> int:
        """The first feature is the lowest bit."""
        return sum(holds << at for at, holds in enumerate(self))


FEATURES = Situation._fields


def situation_of(view: RoadView, side: int) -> Situation:
    """`side` is that of the lane which it looks at, or 0 for none."""
    own, here = view.own, view.here
    share, left_m = own.speed_mps / view.desired_mps, _left_m(own, here)
    alone = Situation(
        crawling=share < 0.1,
        slow=share < 0.5,
        fast=share > 0.9,
        ahead_near=_within(own, here.leader, 3.0),
        ahead_close=_within(own, here.leader, 1.0),
        ahead_slow=_is_slow(here.leader, view),
        ahead_heavy=_is_heavy(here.leader),
        ends=left_m < _FAR_END_M,
        ends_soon=left_m < _NEAR_END_M,
        past_end=left_m < 0,
    )
    if not side or not (beside := view.beside(side)):
        return alone
    further = beside.lane.left if side > 0 else beside.lane.right
    side_left_m = _left_m(own, beside)
    fewer_changes = abs(beside.changes_needed or 0) < abs(here.changes_needed or 0)
    return alone._replace(
        side=True,
        side_ends=side_left_m < _FAR_END_M,
        side_ends_soon=side_left_m < _NEAR_END_M,
        side_leads_on=not beside.obstruction and (fewer_changes or side_left_m > left_m + _LEVEL_M),
        side_level=_within(own, beside.leader, 0.0) or _within(beside.follower, own, 0.0),
        side_ahead_close=_within(own, beside.leader, 1.0),
        side_ahead_closing=_closing(own, beside.leader),
        side_ahead_slow=_is_slow(beside.leader, view),
        side_ahead_heavy=_is_heavy(beside.leader),
        side_behind_close=_within(beside.follower, own, 1.0),
        side_behind_closing=_closing(beside.follower, own),
        beyond_close=further is not None and _is_crowded(own, view.on(further)),
    )


def _left_m(own: Body, lane_view: LaneView) -> float:
    return min(lane_view.dead_end_m, lane_view.obstruction.tail_m if lane_view.obstruction else math.inf) - own.front_m


def _is_slow(leader: Body | None, view: RoadView) -> bool:
    return leader is not None and leader.speed_mps < 0.9 * view.desired_mps


def _is_heavy(leader: Body | None) -> bool:
    return leader is not None and leader.length_m >= _HEAVY_M


def _within(follower: Body | None, leader: Body | None, gap_s: float) -> bool:
    if follower is None or leader is None:
        return False
    return leader.tail_m - follower.front_m < _LEVEL_M + gap_s * follower.speed_mps


def _closing(follower: Body | None, leader: Body | None) -> bool:
    if follower is None or leader is None:
        return False
    return leader.tail_m - follower.front_m < _LEVEL_M + 5.0 * max(follower.speed_mps - leader.speed_mps, 0.0)


def _is_crowded(own: Body, lane_view: LaneView) -> bool:
    pairs = (own, lane_view.leader), (lane_view.follower, own)
    return any(_within(behind, ahead, 1.0) or _closing(behind, ahead) for behind, ahead in pairs)

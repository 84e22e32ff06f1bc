"""Overtaking in the oncoming lane, by gap acceptance (Neckář 2020, 2.4.4).

A vehicle is out only while it and whoever comes the other way can both still stop, and its command always holds the
place where it does. Nothing is remembered from wake to wake.
"""

import random
from typing import NamedTuple

from roadtalk.protocols import Action
from roadtalk.protocols.toolkit import EASY_DECEL_MPS2, FASTEST_SHARE_OF_LIMIT, stopping_distance_m
from roadtalk.protocols.toolkit.lanes import MANOEUVRE_S, Body, LaneDecision, LaneView, RoadView, SpeedBound

_PERIOD_S = 0.4
_WORTH_PASSING_MPS = 3.0
_CAUGHT_UP_S = 3.0
_LONGEST_S = 20.0
_TICK_S = 0.5
_REACTION_S = 1.0
_APART_M = 11.0  # Between two that stand face to face, on top of the length of the change back.
_MOST_EXTRA_S = 2.0
_RETURN_MPS = 10.0  # One that drops back keeps the room to get up to this speed.
_STANDING_ORDER_S = 1e6


class _Pass(NamedTuple):
    """Up to the start of the change back."""

    duration_s: float
    end_m: float
    end_mps: float


def decide_overtaking(view: RoadView, seed: str, settled: bool, action: Action) -> LaneDecision:
    """For a road with an overtaking lane. `settled` says that it is free to begin a pass."""
    side = next((s for s in (1, -1) if (beside := view.beside(s)) and _is_pair(view.here, beside)), 0)
    other = view.beside(side) if side else None
    if other is None:
        return LaneDecision()
    standing_order_s = view.sight.now_s + _STANDING_ORDER_S
    if view.lane.oncoming is None:
        found = _pass_worth_starting(view, other, seed) if settled else None
        if found is None:
            return LaneDecision()
        return LaneDecision(side, EASY_DECEL_MPS2, bound_on_change=_stop_after(found), expires_s=standing_order_s)

    action.state = "overtaking"
    action.wake_by(view.sight.now_s + _PERIOD_S)
    found = _pass_of(view, other, 0.0)
    if found and found.duration_s and _fits(view, view.here, found, seed=None):
        return LaneDecision(bound=_stop_after(found), expires_s=standing_order_s)
    bound = _stop_after(_Pass(0.0, view.own.front_m, max(view.own.speed_mps, _RETURN_MPS)))
    if other.leader:
        bound &= view.fall_in_behind(other.leader, EASY_DECEL_MPS2)
    bound &= view.stop_near(view.here.end_m - 2 * _apart_m(view))
    return LaneDecision(side, indicate=True, bound=bound, expires_s=standing_order_s)


def _is_pair(here: LaneView, other: LaneView) -> bool:
    return (here.lane.oncoming is None) != (other.lane.oncoming is None)


def _stop_after(found: _Pass) -> SpeedBound:
    """Where the car stops if its node never brings it back."""
    return SpeedBound(stop_at_m=found.end_m + _stop_m(found.end_mps))


def _stop_m(speed_mps: float) -> float:
    return stopping_distance_m(speed_mps, EASY_DECEL_MPS2) + speed_mps * _REACTION_S


def _apart_m(view: RoadView) -> float:
    return view.route.kind.lane_change_m + _APART_M


def _pass_worth_starting(view: RoadView, out: LaneView, seed: str) -> _Pass | None:
    own, leader = view.own, view.here.leader
    if not leader or leader.speed_mps > view.desired_mps - _WORTH_PASSING_MPS:
        return None
    # One at a time: the gap that it means to return to might be another's.
    others_out = (*out.bodies, *(other for other in out.indicating if other.front_m > own.front_m))
    if leader.tail_m - own.front_m > _CAUGHT_UP_S * own.speed_mps or others_out:
        return None
    found = _pass_of(view, view.here, MANOEUVRE_S)
    return found if found and found.duration_s and _fits(view, out, found, seed) else None


def _pass_of(view: RoadView, home: LaneView, held_s: float) -> _Pass | None:
    """The way to the first place to return to, if the others keep their speeds. For `held_s` it stays behind."""
    front_m, speed_mps, time_s = view.own.front_m, view.own.speed_mps, 0.0
    if held_s and home.leader:
        speed_mps = min(speed_mps, home.leader.speed_mps)
        front_m, time_s = front_m + speed_mps * held_s, held_s
    while time_s <= _LONGEST_S:
        if not any(_is_in_the_way(view, body, time_s, front_m, speed_mps) for body in home.bodies):
            return _Pass(time_s, front_m, speed_mps)
        speed_mps = view.free_speed_mps(speed_mps, _TICK_S)
        front_m, time_s = front_m + speed_mps * _TICK_S, time_s + _TICK_S
    return None


def _is_in_the_way(view: RoadView, body: Body, time_s: float, front_m: float, speed_mps: float) -> bool:
    moved_m = body.speed_mps * time_s
    if body.front_m + moved_m > front_m:
        slower = body.speed_mps < view.desired_mps - _WORTH_PASSING_MPS / 2
        return slower and body.tail_m + moved_m - front_m < (_CAUGHT_UP_S + 1) * speed_mps
    return front_m - view.own.length_m - body.front_m - moved_m < body.least_gap.gap_m(body.speed_mps, speed_mps)


def _fits(view: RoadView, out: LaneView, found: _Pass, seed: str | None) -> bool:
    """With a seed it is about to pull out, and wants more room: by an amount drawn anew for each gap.

    Oncoming traffic is taken to be as fast as any driver may be, and an unseen vehicle to be just out of sight.
    """
    assert out.lane.oncoming is not None
    opposite = view.road.lanes[out.lane.oncoming]
    assert opposite.road is not None
    fastest_mps = opposite.speed_limit_mps * FASTEST_SHARE_OF_LIMIT
    fronts_m = {"unseen": min(view.own.front_m + view.sensors.range - _APART_M, out.end_m)}
    lanes = view.road.roads[opposite.road]
    for seen in view.sight.others:
        if seen.lane in lanes:
            front_m = out.start_m + out.lane.length_m * (1 - seen.lane_m / view.road.lanes[seen.lane].length_m)
            if front_m > view.own.front_m:
                fronts_m[seen.track_id] = front_m
    for name, front_m in fronts_m.items():
        extra_s = _REACTION_S + random.Random(f"{seed}/{name}").uniform(0, _MOST_EXTRA_S) if seed else 0.0
        then_m = front_m - fastest_mps * (found.duration_s + extra_s)
        if then_m - found.end_m < _stop_m(found.end_mps) + _stop_m(fastest_mps) + _apart_m(view):
            return False
    return True

"""Overtaking in the oncoming lane, by gap acceptance (Neckář 2020, 2.4.4).

Cruise control does not see oncoming traffic. So a vehicle is out only while it and whoever comes the other way can
both still stop, and its command always holds the place where it does. Nothing is remembered from wake to wake.
"""

import random
from typing import NamedTuple

from roadtalk.protocols import Action
from roadtalk.protocols.toolkit.lanes.courtesy import FREE, Restraint, fall_in_behind, stop_near
from roadtalk.protocols.toolkit.lanes.driver import BUSY_PERIOD_S, Wish
from roadtalk.protocols.toolkit.lanes.gaps import least_gap_m, presumed_kind
from roadtalk.protocols.toolkit.lanes.manoeuvres import MANOEUVRE_S, accelerated_mps
from roadtalk.protocols.toolkit.lanes.surroundings import Body, Surroundings, Track
from roadtalk.world.kinematics import stopping_distance_m
from roadtalk.world.vehicles import EASY_DECEL_MPS2

_WORTH_PASSING_MPS = 3.0
_CAUGHT_UP_S = 3.0
_LONGEST_S = 20.0
_TICK_S = 0.5
_REACTION_S = 1.0
_APART_M = 35.0  # Between two that stand face to face, so that even a bus gets back in.
_MOST_EXTRA_S = 2.0
_SURE_TO_RETURN_MPS = 10.0
_STANDING_ORDER_S = 1e6


class _Oncoming(NamedTuple):
    front_m: float
    speed_mps: float
    id: str


class _Pass(NamedTuple):
    """Up to the start of the change back."""

    duration_s: float
    end_m: float
    end_mps: float


def overtaking_wish(around: Surroundings, seed: str, settled: bool, action: Action) -> Wish:
    """For a road with an overtaking lane."""
    facing = _keep_off_those_facing(around)
    if facing != FREE:
        action.wake_by(around.sight.now_s + BUSY_PERIOD_S)
    side = next((s for s in (1, -1) if (track := around.beside(s)) and _is_pair(around.here, track)), 0)
    other = around.beside(side) if side else None
    if other is None:
        return Wish(restraint=facing)
    standing_order_s = around.sight.now_s + _STANDING_ORDER_S
    if around.lane.oncoming is None:
        found = _pass_worth_starting(around, other, seed) if settled and facing == FREE else None
        if found is None:
            return Wish(restraint=facing)
        return Wish(side, EASY_DECEL_MPS2, on_change=_bound(found), expires_s=standing_order_s)

    action.state = "overtaking"
    action.wake_by(around.sight.now_s + BUSY_PERIOD_S)
    found = _pass_of(around, other, 0.0)
    if found and found.duration_s and _fits(around, around.here, found, seed=None):
        return Wish(restraint=facing & _bound(found), expires_s=standing_order_s)
    own = around.own
    restraint = facing & _bound(_Pass(0.0, own.front_m, max(own.speed_mps, _SURE_TO_RETURN_MPS)))
    if other.leader:
        restraint &= fall_in_behind(around, other.leader, EASY_DECEL_MPS2)
    restraint &= stop_near(around, around.here.end_m - 2 * _APART_M)
    return Wish(side, insist=True, restraint=restraint, expires_s=standing_order_s)


def has_overtaking_lane(around: Surroundings) -> bool:
    return any(around.road.lanes[lane].oncoming is not None for lane in around.lanes)


def _is_pair(here: Track, other: Track) -> bool:
    return (here.lane.oncoming is None) != (other.lane.oncoming is None)


def _bound(found: _Pass) -> Restraint:
    """Where the car stops if its node never brings it back."""
    return Restraint(stop_at_m=found.end_m + _stop_m(found.end_mps))


def _stop_m(speed_mps: float) -> float:
    return stopping_distance_m(speed_mps, EASY_DECEL_MPS2) + speed_mps * _REACTION_S


def _pass_worth_starting(around: Surroundings, out: Track, seed: str) -> _Pass | None:
    own, leader = around.own, around.here.leader
    if not leader or leader.speed_mps > around.desired_mps - _WORTH_PASSING_MPS:
        return None
    # One at a time: the gap that it means to return to might be another's.
    others_out = (*out.bodies, *(asker for asker in out.askers if asker.front_m > own.front_m))
    if leader.tail_m - own.front_m > _CAUGHT_UP_S * own.speed_mps or others_out:
        return None
    found = _pass_of(around, around.here, MANOEUVRE_S)
    return found if found and found.duration_s and _fits(around, out, found, seed) else None


def _pass_of(around: Surroundings, home: Track, held_s: float) -> _Pass | None:
    """The way to the first place to return to, if the others keep their speeds. For `held_s` it stays behind."""
    own, kind = around.own, around.route.kind
    front_m, speed_mps, time_s = own.front_m, own.speed_mps, 0.0
    if held_s and home.leader:
        speed_mps = min(speed_mps, home.leader.speed_mps)
        front_m, time_s = front_m + speed_mps * held_s, held_s
    while time_s <= _LONGEST_S:
        if not any(_is_in_the_way(around, body, time_s, front_m, speed_mps) for body in home.bodies):
            return _Pass(time_s, front_m, speed_mps)
        speed_mps = accelerated_mps(speed_mps, around.desired_mps, kind.max_accel, _TICK_S)
        front_m, time_s = front_m + speed_mps * _TICK_S, time_s + _TICK_S
    return None


def _is_in_the_way(around: Surroundings, body: Body, time_s: float, front_m: float, speed_mps: float) -> bool:
    moved_m = body.speed_mps * time_s
    if body.front_m + moved_m > front_m:
        slower = body.speed_mps < around.desired_mps - _WORTH_PASSING_MPS / 2
        return slower and body.tail_m + moved_m - front_m < (_CAUGHT_UP_S + 1) * speed_mps
    needed_m = least_gap_m(body.speed_mps, speed_mps, presumed_kind(body.length_m).max_decel)
    return front_m - around.own.length_m - body.front_m - moved_m < needed_m


def _fits(around: Surroundings, out: Track, found: _Pass, seed: str | None) -> bool:
    """With a seed it is about to pull out, and wants more room: by an amount drawn anew for each gap."""
    assert out.lane.oncoming is not None
    lanes = around.road.lanes
    opposite, limit_mps = lanes[out.lane.oncoming], lanes[out.lane.oncoming].speed_limit_mps
    unseen = _Oncoming(min(around.own.front_m + around.strips.range_m, out.end_m), limit_mps, "")
    coming = _oncoming(around, {lane.index for lane in lanes if lane.road == opposite.road})
    for other in (*coming, unseen):
        extra_s = _REACTION_S + random.Random(f"{seed}/{other.id}").uniform(0, _MOST_EXTRA_S) if seed else 0.0
        other_mps = max(other.speed_mps, limit_mps)
        then_m = other.front_m - other_mps * (found.duration_s + extra_s)
        if then_m - found.end_m < _stop_m(found.end_mps) + _stop_m(other_mps) + _APART_M:
            return False
    return True


def _keep_off_those_facing(around: Surroundings) -> Restraint:
    lanes, own = around.road.lanes, around.own.seen
    mine = {own.lane, own.leaving_lane} if own.speed_mps < _SURE_TO_RETURN_MPS else {own.lane}
    ground = {lanes[lane].oncoming for lane in mine if lane >= 0} | {
        lane.index for lane in lanes if lane.oncoming in mine
    }
    places_m = [other.front_m - _stop_m(other.speed_mps) - _APART_M for other in _oncoming(around, ground)]
    if not places_m:
        return FREE
    # Room that it gives up now is what the vehicle that is out needs to get back in.
    stop_m = min(places_m) + (around.route.kind.lane_change_m + 2 if around.changing else 0.0)
    return stop_near(around, stop_m)


def _oncoming(around: Surroundings, lanes: set[int] | set[int | None]) -> list[_Oncoming]:
    """Those on the given lanes of the other direction that it has not yet met."""
    found, here = [], around.here
    for seen in around.sight.others:
        returning = around.road.lanes[seen.lane].oncoming is None and seen.speed_mps >= _SURE_TO_RETURN_MPS
        if seen.lane in lanes or (seen.leaving_lane in lanes and not returning):
            front_m = here.start_m + here.lane.length_m * (1 - seen.lane_m / around.road.lanes[seen.lane].length_m)
            if front_m > around.own.front_m:
                found.append(_Oncoming(front_m, seen.speed_mps, seen.id))
    return found

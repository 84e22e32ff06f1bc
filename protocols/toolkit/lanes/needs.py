"""The lane changes that a vehicle has no choice about: for its route, and round an obstruction."""

import math
from typing import NamedTuple

from roadtalk.protocols.toolkit.lanes.gaps import room_to_pull_out_m
from roadtalk.protocols.toolkit.lanes.surroundings import Surroundings, Track
from roadtalk.world.kinematics import stopping_distance_m
from roadtalk.world.vehicles import EASY_DECEL_MPS2

_LEAST_LOOK_AHEAD_M = 200.0
CLOSE_S = 10.0  # Gipps (1986): from here on the turn is all that counts.
_OPENING_S = 7.0
_SWAP_GAP_M = 3.5


class Need(NamedTuple):
    side: int
    wait_m: float  # Where it waits if it finds no gap. Infinite if it can go on in this lane after all.
    urgency: float  # From 0, up to CLOSE_S before that place, to 1 on reaching it.
    pressing: bool = False  # It is time to ask for room: a gap is slow to open, and should be there before it brakes.


def need_of(around: Surroundings, look_ahead_s: float) -> Need | None:
    here = around.here
    if (blocked := here.obstruction) and blocked.tail_m < here.dead_end_m + around.route.kind.lane_change_m:
        ways = [
            (abs(track.changes_needed or 0), -side)
            for side in (1, -1)
            if (track := around.beside(side)) and _leads_past(around, track, blocked.front_m)
        ]
        if ways:
            return _need(around, -min(ways)[1], waiting_place_m(around, here), 1)
    if not here.changes_needed or not _is_due(around, here, look_ahead_s):
        return None
    side = 1 if here.changes_needed > 0 else -1
    target = around.beside(side)
    if target and target.obstruction and target.obstruction.front_m + around.own.length_m + 2 < here.dead_end_m:
        return None
    if here.dead_end_m > here.end_m:
        # It could change on a later road, but asks for room now if that one leaves little.
        if here.dead_end_m - here.end_m < around.desired_mps * CLOSE_S:
            return _need(around, side, here.end_m, abs(here.changes_needed))._replace(wait_m=math.inf)
        return Need(side, math.inf, 0.0)
    return _need(around, side, waiting_place_m(around, here), abs(here.changes_needed))


def waiting_place_m(around: Surroundings, track: Track) -> float:
    """Where a vehicle that has to leave a lane stands if it finds no gap; infinite if the lane goes on."""
    # Two that stand abreast, each needing the other's lane, get apart only if one of them can still pull ahead.
    others_may_need_it = bool(around.road.links_from[track.lane.index])
    reserve_m = around.own.length_m + _SWAP_GAP_M if others_may_need_it else 0.0
    wait_m = min(max(track.dead_end_m - reserve_m, around.steerable_from_m + 1.0), track.dead_end_m)
    if track.obstruction:
        return min(wait_m, track.obstruction.tail_m - room_to_pull_out_m(around.route.kind) - 1.0)
    return wait_m


def _is_due(around: Surroundings, track: Track, look_ahead_s: float) -> bool:
    """Whether it is time to make the changes that the route needs from a lane."""
    look_ahead_m = max(around.desired_mps * look_ahead_s, _LEAST_LOOK_AHEAD_M)
    changes = abs(track.changes_needed or 0)
    return changes > 0 and track.end_m - around.own.front_m < look_ahead_m * (1 + changes) / 2


def is_open(around: Surroundings, track: Track, look_ahead_s: float) -> bool:
    """Whether a vehicle may move into a lane just because it likes it better."""
    return track.lane.oncoming is None and not track.obstruction and not _is_due(around, track, look_ahead_s)


def _leads_past(around: Surroundings, track: Track, place_m: float) -> bool:
    clear_m = place_m + around.own.length_m + 2
    blocked_m = track.obstruction.tail_m - room_to_pull_out_m(around.route.kind) if track.obstruction else math.inf
    return track.lane.oncoming is None and min(track.dead_end_m, blocked_m) > clear_m


def _need(around: Surroundings, side: int, wait_m: float, changes: int) -> Need:
    close_m = around.desired_mps * CLOSE_S * (1 + changes) / 2
    left_m = wait_m - around.own.front_m
    ask_m = stopping_distance_m(around.desired_mps, EASY_DECEL_MPS2) + around.desired_mps * _OPENING_S
    return Need(side, wait_m, min(max(1 - left_m / close_m, 0.0), 1.0), left_m < max(close_m, ask_m))

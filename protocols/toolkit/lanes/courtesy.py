"""Making room for a vehicle that indicates, and falling in behind one in the next lane."""

import math
from typing import NamedTuple

from roadtalk.protocols import Lights
from roadtalk.protocols.toolkit.lanes.gaps import LEAST_GAP_M, braking_for_mps2, presumed_kind
from roadtalk.protocols.toolkit.lanes.surroundings import Body, Surroundings
from roadtalk.world.car_following import idm_free
from roadtalk.world.kinematics import STOP_SHORT_M, stopping_distance_m
from roadtalk.world.vehicles import EASY_DECEL_MPS2

FIRM_DECEL_MPS2 = 3.7
SLOW_MPS = 3.0
_DROP_BACK_MPS2 = 1.5
_DROP_BACK_S = 1.0  # Beside a vehicle that moves there is time to drop back, so this much overlap is no obstacle.
_ROOM_M = 2.0
FAST_MPS = 20.0


class Restraint(NamedTuple):
    """Bounds on cruise control."""

    accel_mps2: float = math.inf
    stop_at_m: float = math.inf

    def __and__(self, other: "Restraint") -> "Restraint":
        return Restraint(min(self.accel_mps2, other.accel_mps2), min(self.stop_at_m, other.stop_at_m))


FREE = Restraint()


def stop_near(around: Surroundings, place_m: float, decel_mps2: float = FIRM_DECEL_MPS2) -> Restraint:
    """Stop at a place, or as soon after it as this braking allows."""
    own = around.own
    soonest_m = own.front_m + stopping_distance_m(own.speed_mps, decel_mps2) + STOP_SHORT_M
    return Restraint(stop_at_m=max(place_m, soonest_m))


def fall_in_behind(around: Surroundings, body: Body, decel_mps2: float = _DROP_BACK_MPS2) -> Restraint:
    own, kind = around.own, around.route.kind
    accel_mps2 = idm_free(own.speed_mps, around.desired_mps, kind.max_accel) - braking_for_mps2(own, body, kind)
    return Restraint(max(accel_mps2, -decel_mps2))


class Courtesy:
    """Whoever is further ahead goes first, so that nobody waits in a circle."""

    def __init__(self) -> None:
        self._letting_in: set[str] = set()
        self.waits_for_somebody = False

    def restraint(self, around: Surroundings, planned: frozenset[str] | None) -> Restraint:
        """A vehicle that is on a plan has allowed for those that move, and for those in `planned` in any case."""
        own, total, on_plan = around.own, FREE, planned is not None
        before, self._letting_in = self._letting_in, set()
        self.waits_for_somebody = False
        for asker in around.here.askers:
            if own.goes_before(asker) or asker.seen.id in (planned or ()):
                continue
            if not _can_still_change(around, asker):
                continue
            rest_m = asker.tail_m + stopping_distance_m(asker.speed_mps, EASY_DECEL_MPS2)
            if _must_swap_with(around, asker):
                total &= _keep_behind_to_swap(around, asker, rest_m)
                self.waits_for_somebody = True
                continue
            if on_plan and asker.speed_mps > SLOW_MPS:
                continue
            braking = asker.seen.id in before and not around.sight.own.on_trajectory
            if not (braking or _is_free_to_yield(around, asker)) or _may_be_turning(around, asker):
                continue
            rest_m += asker.speed_mps * _DROP_BACK_S
            decel_mps2 = FIRM_DECEL_MPS2 if asker.seen.id in before or asker.speed_mps <= SLOW_MPS else EASY_DECEL_MPS2
            in_reach = own.front_m + stopping_distance_m(own.speed_mps, decel_mps2) <= rest_m - LEAST_GAP_M - 0.1
            if in_reach:
                self._letting_in.add(asker.seen.id)
                total &= stop_near(around, rest_m - _ROOM_M)
                if asker.speed_mps > SLOW_MPS:
                    # Braking no harder than the asker does would open no gap.
                    slowing = asker.seen.lights & Lights.BRAKE
                    total &= fall_in_behind(around, asker, FIRM_DECEL_MPS2 if slowing else _DROP_BACK_MPS2)
                else:
                    self.waits_for_somebody = True
        return total


def blocks_swap(around: Surroundings) -> bool:
    """Whether a vehicle just behind needs this lane, and is in the way in its own."""
    own = around.own
    return any(
        own.tail_m - _ROOM_M < asker.front_m and own.goes_before(asker) and _must_swap_with(around, asker)
        for asker in around.here.askers
    )


def _can_still_change(around: Surroundings, asker: Body) -> bool:
    """Nearer to the junction than this, an indicator announces a turn."""
    return around.road.usable_m(asker.seen.lane) - asker.seen.lane_m >= min(
        presumed_kind(asker.length_m).lane_change_m, 2 * asker.length_m
    )


def _may_be_turning(around: Surroundings, asker: Body) -> bool:
    """Some junction protocols indicate their turns, so towards a turn that its lane allows it asks for nothing."""
    turns = ("left", "u-turn") if asker.seen.lights & Lights.LEFT else ("right",)
    links = around.road.links_from[asker.seen.lane]
    return bool(around.road.hold_on(asker.seen.lane)) and any(link.turn in turns for link in links)


def _is_free_to_yield(around: Surroundings, asker: Body) -> bool:
    """A timetabled passage is given up while that is easy, or for one that fast traffic would leave standing."""
    sight = around.sight
    crossing = next((c for c in sight.path.crossings if c.clear_m > sight.odometer_m), None)
    if crossing is None:
        return True
    if asker.tail_m < crossing.hold_m:
        if sight.own.committed:
            return False
        easy_m = stopping_distance_m(sight.speed_mps, EASY_DECEL_MPS2) + sight.speed_mps * _DROP_BACK_S
        return not sight.lane_locked or asker.speed_mps <= SLOW_MPS or crossing.hold_m - sight.odometer_m > easy_m
    # Beyond the junction: braking must not begin where leaving the trajectory means a hard stop at the hold point.
    stop_m, speed_mps = asker.tail_m - _ROOM_M, sight.speed_mps
    no_return_m = crossing.hold_m - stopping_distance_m(speed_mps, around.route.kind.max_decel)
    late_enough = stop_m - stopping_distance_m(speed_mps, FIRM_DECEL_MPS2) > no_return_m
    return asker.speed_mps <= SLOW_MPS and speed_mps > FAST_MPS and stop_m > crossing.clear_m and late_enough


def _must_swap_with(around: Surroundings, asker: Body) -> bool:
    path, lanes = around.sight.path, around.road.lanes
    if path.dead_end_m == math.inf:
        return False
    last = lanes[path.lanes[-1]]
    to_the_left = (around.route.changes_needed(last.index, path.legs[-1]) or 0) > 0
    return asker.seen.lane == (last.left if to_the_left else last.right)


def _keep_behind_to_swap(around: Surroundings, asker: Body, rest_m: float) -> Restraint:
    """Abreast at their dead ends the two would stand for ever, which is worth hard braking if nothing else will do."""
    own, dead_end_m = around.own, around.sight.path.dead_end_m
    behind_m = dead_end_m - asker.length_m - _ROOM_M
    firm_enough = own.front_m + stopping_distance_m(own.speed_mps, FIRM_DECEL_MPS2) <= behind_m + LEAST_GAP_M
    decel_mps2 = FIRM_DECEL_MPS2 if firm_enough else 0.9 * around.route.kind.max_decel
    restraint = stop_near(around, rest_m - _ROOM_M, decel_mps2)
    early = asker.speed_mps > SLOW_MPS and not around.sight.lane_locked
    return restraint & fall_in_behind(around, asker) if early else restraint

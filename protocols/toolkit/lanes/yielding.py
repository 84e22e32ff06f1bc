"""Making room for a vehicle that indicates."""

from roadtalk.protocols import Lights
from roadtalk.protocols.toolkit.lanes.bodies import LEAST_GAP_M, ROOM_M, Body
from roadtalk.protocols.toolkit.lanes.swaps import can_still_change, must_swap_with
from roadtalk.protocols.toolkit.lanes.view import DROP_BACK_MPS2, FIRM_DECEL_MPS2, RoadView, SpeedBound
from roadtalk.world.kinematics import stopping_distance_m
from roadtalk.world.vehicles import EASY_DECEL_MPS2

FAST_MPS = 20.0
_DROP_BACK_S = 1.0  # Beside a vehicle that moves there is time to drop back, so this much overlap is no obstacle.


class Yielding:
    """Whoever is further ahead goes first, so that nobody waits in a circle."""

    def __init__(self) -> None:
        self._letting_in: set[str] = set()
        self.waits_for_somebody = False

    def bound(self, view: RoadView, planned: frozenset[str] | None) -> SpeedBound:
        """A vehicle that is on a plan has allowed for those that move, and for those in `planned` in any case."""
        own, total, on_plan = view.own, SpeedBound(), planned is not None
        before, self._letting_in = self._letting_in, set()
        self.waits_for_somebody = False
        for merger in view.here.indicating:
            name = merger.seen.track_id
            if own.goes_before(merger) or merger.seen.id in (planned or ()) or not can_still_change(view, merger):
                continue
            if must_swap_with(view, merger):
                self.waits_for_somebody = True
                continue
            if on_plan and not merger.crawling:
                continue
            braking = name in before and not view.sight.own.on_trajectory
            if not (braking or _is_free_to_yield(view, merger)) or _may_be_turning(view, merger):
                continue
            tail_m = merger.rest_m(EASY_DECEL_MPS2) - merger.length_m + merger.speed_mps * _DROP_BACK_S - merger.doubt_m
            decel_mps2 = FIRM_DECEL_MPS2 if name in before or merger.crawling else EASY_DECEL_MPS2
            if own.rest_m(decel_mps2) > tail_m - LEAST_GAP_M - 0.1:
                continue
            self._letting_in.add(name)
            total &= view.stop_near(tail_m - ROOM_M)
            if merger.crawling:
                self.waits_for_somebody = True
            else:
                # Braking no harder than the merger does would open no gap.
                slowing = merger.seen.lights & Lights.BRAKE
                total &= view.fall_in_behind(merger, FIRM_DECEL_MPS2 if slowing else DROP_BACK_MPS2)
        return total


def _may_be_turning(view: RoadView, merger: Body) -> bool:
    """Some junction protocols indicate their turns, so towards a turn that its lane allows it asks for nothing."""
    turns = ("left", "u-turn") if merger.seen.lights & Lights.LEFT else ("right",)
    links = view.road.links_from[merger.seen.lane]
    return bool(view.road.hold_on(merger.seen.lane)) and any(link.turn in turns for link in links)


def _is_free_to_yield(view: RoadView, merger: Body) -> bool:
    """A timetabled passage is given up while that is easy, or for one that fast traffic would leave standing."""
    sight = view.sight
    crossing = next((c for c in sight.path.crossings if c.clear_m > sight.odometer_m), None)
    if crossing is None:
        return True
    if merger.tail_m < crossing.hold_m:
        if sight.own.committed:
            return False
        easy_m = stopping_distance_m(sight.speed_mps, EASY_DECEL_MPS2) + sight.speed_mps * _DROP_BACK_S
        return not sight.lane_locked or merger.crawling or crossing.hold_m - sight.odometer_m > easy_m
    # Beyond the junction: braking must not begin where leaving the trajectory means a hard stop at the hold point.
    stop_m, speed_mps = merger.tail_m - ROOM_M, sight.speed_mps
    no_return_m = crossing.hold_m - stopping_distance_m(speed_mps, view.route.kind.max_decel)
    late_enough = stop_m - stopping_distance_m(speed_mps, FIRM_DECEL_MPS2) > no_return_m
    return merger.crawling and speed_mps > FAST_MPS and stop_m > crossing.clear_m and late_enough

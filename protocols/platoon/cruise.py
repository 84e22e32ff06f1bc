"""The control laws. They decide comfort and string stability. Emergency braking, by radar alone, overrides them."""

import math

from roadtalk.protocols import Trajectory
from roadtalk.protocols.platoon.messages import Beacon
from roadtalk.protocols.platoon.settings import PlatoonSettings
from roadtalk.protocols.toolkit import COMFORTABLE_DECEL_MPS2, GUARD_GAP_M, FollowingGap, idm_free
from roadtalk.protocols.toolkit.lanes import Body, RoadView

CONTROL_PERIOD_S = 0.1

_KP, _KD = 0.2, 0.7  # Ploeg: on the error in the gap, and on its rate.
_PATH_AHEAD, _PATH_LEADER, _PATH_GAP = 0.3, 0.1, 0.04  # PATH: on the two differences in speed, and on the gap.
_OPENING_MPS, _CLOSING_MPS = 2.0, 4.0  # The fastest that a gap is changed on purpose.
_PATH_WITHIN_M = 2.0  # Ploeg's law brings it this near, since PATH's is slow to close a gap.
_MARGIN_M = 0.5
_MERGING_MARGIN_M = 2.0


def cruising_mps2(view: RoadView, ahead: Body | None) -> float:
    """What the car would do by itself."""
    return max(_idm_mps2(view, ahead), -COMFORTABLE_DECEL_MPS2)


def _idm_mps2(view: RoadView, ahead: Body | None) -> float:
    own, kind = view.own, view.route.kind
    return idm_free(own.speed_mps, view.desired_mps, kind.max_accel) - own.braking_for_mps2(ahead)


def radar_gap_m(view: RoadView, settings: PlatoonSettings) -> float:
    kind = view.route.kind
    return max(kind.min_gap + kind.headway * view.own.speed_mps, _nominal_gap_m(view, settings))


def merging_gap_m(view: RoadView, settings: PlatoonSettings) -> float:
    """A gap with which a lane change passes the check, which knows only the size of the other vehicles."""
    own, as_others_see_it = view.own, Body.at(view.own.front_m, view.own.seen)
    least_m = max(body.least_gap.gap_m(own.speed_mps, own.speed_mps) for body in (own, as_others_see_it))
    return max(least_m + _MERGING_MARGIN_M, _nominal_gap_m(view, settings))


def close_gap_m(view: RoadView, settings: PlatoonSettings, step_s: float) -> float:
    """Never less than its emergency braking defends, which is more for one with weak or slow brakes."""
    speed_mps = view.own.speed_mps
    late_s = max(step_s, CONTROL_PERIOD_S) + _brake_lag_s(view)
    defended = FollowingGap(GUARD_GAP_M + _MARGIN_M, late_s, COMFORTABLE_DECEL_MPS2, view.route.kind.max_decel)
    return max(defended.gap_m(speed_mps, speed_mps), _nominal_gap_m(view, settings))


def _nominal_gap_m(view: RoadView, settings: PlatoonSettings) -> float:
    if settings.controller == "path":
        return settings.gap
    return view.route.kind.min_gap + settings.headway * view.own.speed_mps


class Cruise:
    """Holds the acceleration that the vehicle wants: u in Ploeg's law."""

    def __init__(self, settings: PlatoonSettings, step_s: float) -> None:
        self._settings = settings
        self._step_s = step_s
        self._accel_mps2 = 0.0
        self._at_s = -math.inf

    def follow(
        self, view: RoadView, ahead: Body, gap_m: float, told: Beacon | None, leader: Beacon | None = None
    ) -> float:
        """The acceleration that keeps this gap. `told` is the beacon of the vehicle ahead; without it, radar alone."""
        own, kind, settings, now_s = view.own, view.route.kind, self._settings, view.sight.now_s
        elapsed_s, self._at_s = now_s - self._at_s, now_s
        if not 0 <= elapsed_s <= 3 * CONTROL_PERIOD_S:
            self._accel_mps2, elapsed_s = view.sight.own.accel_mps2, CONTROL_PERIOD_S
        error_m, faster_mps = ahead.tail_m - own.front_m - gap_m, ahead.speed_mps - own.speed_mps
        told_mps2 = told.accel_mps2 if told else 0.0
        if settings.controller == "path" and told and leader and abs(error_m) <= _PATH_WITHIN_M:
            damping_mps2 = _PATH_AHEAD * faster_mps + _PATH_LEADER * (leader.speed_mps - own.speed_mps)
            accel_mps2 = (told_mps2 + leader.accel_mps2) / 2 + damping_mps2 + _PATH_GAP * error_m
        else:
            headway_s = settings.headway if told else max(kind.headway, settings.headway)
            pull_mps2 = min(max(_KP * error_m, -_KD * _OPENING_MPS), _KD * _CLOSING_MPS)
            input_mps2 = pull_mps2 + _KD * (faster_mps - headway_s * view.sight.own.accel_mps2) + told_mps2
            accel_mps2 = self._accel_mps2 + min(elapsed_s / headway_s, 1.0) * (input_mps2 - self._accel_mps2)
        if error_m > 0 and faster_mps < -_CLOSING_MPS:  # A linear law would brake for a queue that is still far off.
            accel_mps2 = max(accel_mps2, min(_idm_mps2(view, ahead), 0.0))
        top_mps = min(view.desired_mps, view.sight.planning_limit_mps)
        most_mps2 = min(kind.max_accel, (top_mps - own.speed_mps) / CONTROL_PERIOD_S)
        # It begins to brake hard only when told that the vehicle ahead does.
        hardest_mps2 = min(-COMFORTABLE_DECEL_MPS2, told_mps2, self._accel_mps2)
        least_mps2 = max(hardest_mps2, -kind.max_decel, -own.speed_mps / CONTROL_PERIOD_S)
        self._accel_mps2 = max(min(accel_mps2, most_mps2), least_mps2)
        return min([self._accel_mps2, *(_safe_mps2(view, body, self._step_s) for body in view.leaders)])


def _safe_mps2(view: RoadView, ahead: Body, step_s: float) -> float:
    """The most acceleration after which it can still stop behind the vehicle ahead, however hard that one brakes."""
    own, hardest_mps2, period_s = view.own, view.route.kind.max_decel, max(step_s, CONTROL_PERIOD_S)
    gap_m, lead_mps = ahead.tail_m - own.front_m - ahead.seen.error_m, max(ahead.speed_mps - ahead.seen.error_mps, 0.0)
    most_mps2 = math.inf
    for decel_mps2 in (COMFORTABLE_DECEL_MPS2, hardest_mps2):
        rule = FollowingGap(GUARD_GAP_M, _brake_lag_s(view), decel_mps2, hardest_mps2)
        top_mps = rule.top_speed_mps(gap_m, own.speed_mps, lead_mps, period_s)
        most_mps2 = min(most_mps2, max((top_mps - own.speed_mps) / period_s, -decel_mps2))
    return most_mps2


def _brake_lag_s(view: RoadView) -> float:
    return view.road.handling.brake_lag_s if view.road.handling else 0.0


def ramp(view: RoadView, accel_mps2: float) -> Trajectory:
    """Takes the place of the car's following model. It is rounded up, so that a bound on the acceleration rules."""
    speeds_mps = view.own.speed_mps, max(view.own.speed_mps + accel_mps2, 0.0)
    return Trajectory(view.sight.now_s, view.own.front_m, 1.0, tuple(math.ceil(100 * v) for v in speeds_mps))

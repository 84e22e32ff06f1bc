"""The state space of Janovský (2011, 4.2): which manoeuvres a state allows, and whom the others conflict with."""

import math
from collections.abc import Collection, Iterable

from msgspec import Struct

from roadtalk.protocols.toolkit.lanes.bodies import presumed_kind
from roadtalk.protocols.toolkit.lanes.forecast import Forecast, Prediction
from roadtalk.world.car_following import FollowingGap
from roadtalk.world.kinematics import safe_speed_mps
from roadtalk.world.vehicles import EASY_DECEL_MPS2, VehicleType

PLAN_DECEL_MPS2 = 3.5  # No plan brakes harder.
_LANE_END_DECEL_MPS2 = 3.0
_PLANNED_RESERVE_M = 3.0
_SENSED_RESERVE_M = 6.0
_OPENING_MPS = 1.5  # How fast a gap that is too short already has to grow.
_COMPANY_M = 90.0
_SLOWEST_MPS = 10.0


class SearchState(Struct, frozen=True, gc=False):
    depth: int  # Manoeuvres made so far.
    front_m: float
    speed_mps: float
    lane: int
    lanes: int  # Those that the last manoeuvre took up.
    trailing: int  # A bit for each course that is behind it in its lane, and so has to mind it.


class _Other(Struct, frozen=True, gc=False):
    """A course during one manoeuvre."""

    bit: int
    lanes: int
    lanes_before: int
    from_m: float
    to_m: float
    from_mps: float
    to_mps: float
    length_m: float
    relief_m: float
    behind_it: FollowingGap
    ahead_of_it: FollowingGap
    binding: bool
    id: str


class ManoeuvreLimits(Struct, frozen=True, gc=False):
    """What the traffic leaves of a manoeuvre."""

    top_mps: float
    held_by: str | None  # Whose course sets that speed.
    trailing: int
    followers: list[_Other]  # Those that must be left their gap at its end.


class StateSpace:
    """A vehicle minds those ahead of it and those that it cuts in on. Any other has to mind it, unless `binding`."""

    def __init__(
        self,
        forecast: Forecast,
        predictions: Iterable[Prediction],
        headway_s: float,
        binding: Collection[str] = (),
        gap: FollowingGap | None = None,
    ) -> None:
        self.road, self._durations_s, self._gap = forecast.road, forecast.durations_s, gap
        own, lane = forecast.view.own, forecast.view.lanes.index(forecast.view.lane.index)
        self.start = SearchState(0, own.front_m, own.speed_mps, lane, forecast.own_lanes, 0)
        self._others: list[list[_Other]] = [[] for _ in forecast.durations_s]
        for number, prediction in enumerate(predictions):
            self._add(1 << number, prediction, headway_s, prediction.id in binding)

    def bounds(self, state: SearchState, side: int, slack_m: float = 0.0) -> ManoeuvreLimits | str:
        """Or else the id of a vehicle that is in the way from the start. `slack_m` is taken off every gap."""
        depth, front_m, speed_mps = state.depth, state.front_m, state.speed_mps
        road, lane, lanes_before = self.road, state.lane, state.lanes
        lanes = 1 << lane + side | (1 << lane if depth else lanes_before)
        duration_s, tail_m = self._durations_s[depth], front_m - road.kind.length
        top_mps, held_by, trailing, followers = math.inf, None, 0, []
        if (stop_m := road.stops_m[lane + side]) < math.inf:
            top_mps = safe_speed_mps(stop_m + slack_m - front_m, speed_mps, _LANE_END_DECEL_MPS2, duration_s)
        for other in self._others[depth]:
            if not other.lanes & lanes:
                continue
            meeting = not other.lanes_before & lanes_before
            if other.from_m > front_m and not other.bit & state.trailing:
                lead_m = other.length_m + front_m - slack_m
                if meeting and other.from_m - lead_m < other.behind_it.gap_m(speed_mps, other.from_mps):
                    return other.id
                room_m = other.to_m - lead_m + other.relief_m
                if (allowed := other.behind_it.top_speed_mps(room_m, speed_mps, other.to_mps, duration_s)) < top_mps:
                    top_mps, held_by = allowed, other.id
                continue
            trailing |= other.bit
            if other.binding or (meeting and side):
                if meeting and tail_m - other.from_m + slack_m < other.ahead_of_it.gap_m(other.from_mps, speed_mps):
                    return other.id
                followers.append(other)
        return ManoeuvreLimits(top_mps, held_by, trailing, followers)

    def after(
        self, state: SearchState, side: int, speed_mps: float, bounds: ManoeuvreLimits, slack_m: float = 0.0
    ) -> SearchState | str:
        """The state that a manoeuvre leads to, or else the id of a follower that it leaves too little room."""
        front_m = state.front_m + (state.speed_mps + speed_mps) / 2 * self._durations_s[state.depth]
        tail_m = front_m - self.road.kind.length + slack_m
        for other in bounds.followers:
            if tail_m - other.to_m + other.relief_m < other.ahead_of_it.gap_m(other.to_mps, speed_mps):
                return other.id
        lanes = 1 << state.lane + side | (1 << state.lane if state.depth else state.lanes)
        return SearchState(state.depth + 1, front_m, speed_mps, state.lane + side, lanes, bounds.trailing)

    def imposed_s(self, state: SearchState) -> float:
        """The time that the trailing vehicles lose if they have to queue up behind this state."""
        lost_s, tail_m, speed_mps = 0.0, state.front_m - self.road.kind.length, state.speed_mps
        queue = [o for o in self._others[state.depth - 1] if o.bit & state.trailing and o.lanes & 1 << state.lane]
        for other in sorted(queue, key=lambda other: -other.to_m):
            front_m = min(other.to_m, tail_m - other.ahead_of_it.gap_m(speed_mps, speed_mps))
            lost_s += (other.to_m - front_m) / max(other.to_mps, _SLOWEST_MPS)
            tail_m = front_m - other.length_m
        return lost_s

    def has_company(self, state: SearchState) -> bool:
        """Whether anyone is near in another lane. If not, nothing is gained by going slower than it may."""
        other_lanes, front_m = ~(1 << state.lane), state.front_m
        for other in self._others[state.depth]:
            if other.lanes & other_lanes and -_COMPANY_M < other.from_m - front_m < _COMPANY_M:
                return True
        return False

    def _add(self, bit: int, prediction: Prediction, headway_s: float, binding: bool) -> None:
        road, start = self.road, self.start
        behind_it = self._gap or _following_gap(road.kind, prediction, headway_s)
        ahead_of_it = self._gap or _following_gap(presumed_kind(prediction.length_m), prediction, headway_s)
        short_m = 0.0
        if prediction.lanes[0] & start.lanes:
            ahead_m, speed_mps = prediction.fronts_m[0] - start.front_m, min(prediction.speeds_mps[0], start.speed_mps)
            if ahead_m > 0:
                short_m = behind_it.gap_m(speed_mps, speed_mps) - (ahead_m - prediction.length_m)
            else:
                short_m = ahead_of_it.gap_m(speed_mps, speed_mps) + ahead_m + road.kind.length
        for depth, duration_s in enumerate(self._durations_s):
            if prediction.fronts_m[depth] >= road.arrival_m:
                break
            if depth:
                short_m -= _OPENING_MPS * duration_s
            self._others[depth].append(
                _Other(
                    bit,
                    prediction.lanes[depth + 1],
                    prediction.lanes[depth],
                    prediction.fronts_m[depth],
                    prediction.fronts_m[depth + 1],
                    prediction.speeds_mps[depth],
                    prediction.speeds_mps[depth + 1],
                    prediction.length_m,
                    short_m if short_m > 0 else 0.0,
                    behind_it,
                    ahead_of_it,
                    binding,
                    prediction.id,
                )
            )


def _following_gap(follower: VehicleType, prediction: Prediction, headway_s: float) -> FollowingGap:
    if prediction.planned:
        return FollowingGap(_PLANNED_RESERVE_M, headway_s, EASY_DECEL_MPS2, follower.max_decel)
    return FollowingGap(_SENSED_RESERVE_M, max(follower.headway, headway_s), EASY_DECEL_MPS2, follower.max_decel)

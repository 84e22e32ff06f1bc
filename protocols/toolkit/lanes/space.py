"""The state space of Janovský (2011, 4.2): which manoeuvres a state allows, and whom the others conflict with."""

import math
from collections.abc import Collection, Iterable
from functools import cached_property

import numpy as np
from msgspec import Struct

from roadtalk.protocols.toolkit.lanes.forecast import Course, Forecast
from roadtalk.protocols.toolkit.lanes.gaps import presumed_kind
from roadtalk.protocols.toolkit.lanes.manoeuvres import MANOEUVRE_S, accelerated_mps
from roadtalk.protocols.toolkit.lanes.needs import waiting_place_m
from roadtalk.protocols.toolkit.lanes.spacing import Spacing
from roadtalk.world.kinematics import safe_speed_mps
from roadtalk.world.vehicles import EASY_DECEL_MPS2, VehicleType

PLAN_DECEL_MPS2 = 3.5  # No plan brakes harder.
_LANE_END_DECEL_MPS2 = 3.0
_PLANNED_RESERVE_M = 3.0
_SENSED_RESERVE_M = 6.0
_OPENING_MPS = 1.5  # How fast a gap that is too short already has to grow.
_CAP_CELL_M = 25.0
_COMPANY_M = 90.0
_SLOWEST_MPS = 10.0


class State(Struct, frozen=True, gc=False):
    depth: int  # Manoeuvres made so far.
    front_m: float
    speed_mps: float
    track: int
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
    behind_it: Spacing
    ahead_of_it: Spacing
    binding: bool
    id: str


class Bounds(Struct, frozen=True, gc=False):
    """What the traffic leaves of a manoeuvre."""

    top_mps: float
    held_by: str | None  # Whose course sets that speed.
    trailing: int
    followers: list[_Other]  # Those that must be left their gap at its end.


class Terrain:
    """The road ahead: its speed limits, its end, and where each lane has to be left."""

    def __init__(self, forecast: Forecast) -> None:
        around = forecast.around
        self.forecast, self.kind = forecast, around.route.kind
        self.stops_m = [waiting_place_m(around, track) for track in forecast.tracks]
        self.usable = [track.changes_needed is not None and track.lane.oncoming is None for track in forecast.tracks]
        self.kerb_track = len(forecast.tracks) - 1 if around.kerb > 0 else 0
        self.steerable_from_m = around.steerable_from_m
        self.steerable_to_m = min(track.end_m for track in forecast.tracks)
        self.arrival_m = min(track.arrival_m for track in forecast.tracks)
        self._from_m = around.own.front_m

    @cached_property
    def _caps_mps(self) -> list[float]:
        """Cell by cell. Only a search needs them, and most wakes make none."""
        around, path = self.forecast.around, self.forecast.around.sight.path
        reach_m = sum(self.forecast.durations_s) * around.desired_mps
        at_m = self._from_m + np.arange(0.0, reach_m + 2 * _CAP_CELL_M, _CAP_CELL_M)
        caps_mps: list[float] = np.sqrt(around.route.speed_caps(path.lanes, path.starts_m, at_m)[1]).tolist()
        return caps_mps

    def free_mps(self, state: State) -> float:
        duration_s, caps_mps = self.forecast.durations_s[state.depth], self._caps_mps
        first = int((state.front_m - self._from_m) / _CAP_CELL_M)
        passed_mps = caps_mps[first : first + int(state.speed_mps * duration_s / _CAP_CELL_M) + 2] or caps_mps[-1:]
        return accelerated_mps(state.speed_mps, min(passed_mps), self.kind.max_accel, duration_s)

    def may_change(self, state: State, side: int) -> bool:
        target, way_m = state.track + side, state.speed_mps * MANOEUVRE_S
        return (
            0 <= target < len(self.usable)
            and self.usable[target]
            and state.lanes == 1 << state.track
            and way_m >= 1.5 * self.kind.lane_change_m
            and self.steerable_from_m <= state.front_m <= self.steerable_to_m - way_m
        )


class Space:
    """A vehicle minds those ahead of it and those that it cuts in on. Any other has to mind it, unless `binding`."""

    def __init__(
        self, terrain: Terrain, courses: Iterable[Course], headway_s: float, binding: Collection[str] = ()
    ) -> None:
        self.terrain = terrain
        forecast = terrain.forecast
        own = forecast.around.own
        self.start = State(0, own.front_m, own.speed_mps, forecast.own_track, forecast.own_lanes, 0)
        self._others: list[list[_Other]] = [[] for _ in forecast.durations_s]
        for number, course in enumerate(courses):
            self._add(1 << number, course, headway_s, course.id in binding)

    def bounds(self, state: State, side: int, slack_m: float = 0.0) -> Bounds | str:
        """Or else the id of a vehicle that is in the way from the start. `slack_m` is taken off every gap."""
        depth, front_m, speed_mps = state.depth, state.front_m, state.speed_mps
        terrain, track, lanes_before = self.terrain, state.track, state.lanes
        lanes = 1 << track + side | (1 << track if depth else lanes_before)
        duration_s, tail_m = terrain.forecast.durations_s[depth], front_m - terrain.kind.length
        top_mps, held_by, trailing, followers = math.inf, None, 0, []
        if (stop_m := terrain.stops_m[track + side]) < math.inf:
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
        return Bounds(top_mps, held_by, trailing, followers)

    def after(self, state: State, side: int, speed_mps: float, bounds: Bounds, slack_m: float = 0.0) -> State | str:
        """The state that a manoeuvre leads to, or else the id of a follower that it leaves too little room."""
        front_m = state.front_m + (state.speed_mps + speed_mps) / 2 * self.terrain.forecast.durations_s[state.depth]
        tail_m = front_m - self.terrain.kind.length + slack_m
        for other in bounds.followers:
            if tail_m - other.to_m + other.relief_m < other.ahead_of_it.gap_m(other.to_mps, speed_mps):
                return other.id
        lanes = 1 << state.track + side | (1 << state.track if state.depth else state.lanes)
        return State(state.depth + 1, front_m, speed_mps, state.track + side, lanes, bounds.trailing)

    def imposed_s(self, state: State) -> float:
        """The time that the trailing vehicles lose if they have to queue up behind this state."""
        lost_s, tail_m, speed_mps = 0.0, state.front_m - self.terrain.kind.length, state.speed_mps
        queue = [o for o in self._others[state.depth - 1] if o.bit & state.trailing and o.lanes & 1 << state.track]
        for other in sorted(queue, key=lambda other: -other.to_m):
            front_m = min(other.to_m, tail_m - other.ahead_of_it.gap_m(speed_mps, speed_mps))
            lost_s += (other.to_m - front_m) / max(other.to_mps, _SLOWEST_MPS)
            tail_m = front_m - other.length_m
        return lost_s

    def has_company(self, state: State) -> bool:
        """Whether anyone is near in another lane. If not, nothing is gained by going slower than it may."""
        other_lanes, front_m = ~(1 << state.track), state.front_m
        for other in self._others[state.depth]:
            if other.lanes & other_lanes and -_COMPANY_M < other.from_m - front_m < _COMPANY_M:
                return True
        return False

    def _add(self, bit: int, course: Course, headway_s: float, binding: bool) -> None:
        terrain, start = self.terrain, self.start
        behind_it = _spacing(terrain.kind, course, headway_s)
        ahead_of_it = _spacing(presumed_kind(course.length_m), course, headway_s)
        short_m = 0.0
        if course.lanes[0] & start.lanes:
            ahead_m, speed_mps = course.fronts_m[0] - start.front_m, min(course.speeds_mps[0], start.speed_mps)
            if ahead_m > 0:
                short_m = behind_it.gap_m(speed_mps, speed_mps) - (ahead_m - course.length_m)
            else:
                short_m = ahead_of_it.gap_m(speed_mps, speed_mps) + ahead_m + terrain.kind.length
        for depth, duration_s in enumerate(terrain.forecast.durations_s):
            if course.fronts_m[depth] >= terrain.arrival_m:
                break
            if depth:
                short_m -= _OPENING_MPS * duration_s
            self._others[depth].append(
                _Other(
                    bit,
                    course.lanes[depth + 1],
                    course.lanes[depth],
                    course.fronts_m[depth],
                    course.fronts_m[depth + 1],
                    course.speeds_mps[depth],
                    course.speeds_mps[depth + 1],
                    course.length_m,
                    short_m if short_m > 0 else 0.0,
                    behind_it,
                    ahead_of_it,
                    binding,
                    course.id,
                )
            )


def _spacing(follower: VehicleType, course: Course, headway_s: float) -> Spacing:
    if course.planned:
        return Spacing(_PLANNED_RESERVE_M, headway_s, EASY_DECEL_MPS2, follower.max_decel)
    return Spacing(_SENSED_RESERVE_M, max(follower.headway, headway_s), EASY_DECEL_MPS2, follower.max_decel)

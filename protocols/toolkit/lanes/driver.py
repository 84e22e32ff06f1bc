"""The agent that every lane protocol extends. A protocol says what it wishes; this decides what is safe."""

import math
from collections.abc import Sequence
from typing import ClassVar, Literal, NamedTuple

from roadtalk.protocols import Action, Command, LaneAgent, Overlay, Received, Trajectory, VehicleSight
from roadtalk.protocols.agent import SettingsType
from roadtalk.protocols.toolkit.lanes.courtesy import (
    FAST_MPS,
    FREE,
    SLOW_MPS,
    Courtesy,
    Restraint,
    blocks_swap,
    fall_in_behind,
    stop_near,
)
from roadtalk.protocols.toolkit.lanes.gaps import gap_is_safe, has_room
from roadtalk.protocols.toolkit.lanes.manoeuvres import MANOEUVRE_S, Tally
from roadtalk.protocols.toolkit.lanes.needs import Need, is_open, need_of
from roadtalk.protocols.toolkit.lanes.surroundings import INDICATORS, Strips, Surroundings, Track
from roadtalk.world.kinematics import stopping_distance_m
from roadtalk.world.vehicles import COMFORTABLE_DECEL_MPS2, EASY_DECEL_MPS2

BUSY_PERIOD_S = 0.4
_WATCH_PERIOD_S = 1.0
_ALONE_PERIOD_S = 2.0
_ASLEEP_S = 3 * MANOEUVRE_S
_SETTLE_S = 4.0  # Between the end of one change and the next that it is free not to make.
_JUNCTION_AHEAD_S = 8.0  # No such change this near to a junction...
_JUNCTION_AHEAD_M = 100.0
_JUNCTION_BEHIND_M = 20.0  # ...or this soon after one.
_SWAP_WATCH_M = 80.0
_OPEN_ROAD_M = 100.0
_PLANNING_MPS = 6.0


class Wish(NamedTuple):
    side: int = 0
    braking_mps2: float = COMFORTABLE_DECEL_MPS2  # The most that the change may ask of anyone.
    insist: bool = False  # It keeps indicating while there is no gap, which asks others to make one.
    restraint: Restraint = FREE
    trajectory: Trajectory | None = None
    ready: bool = True  # If not, it only indicates.
    checked: bool = True  # If not, the change begins whatever the sensors say.
    on_change: Restraint = FREE  # Takes the place of `restraint` as the change begins.
    planned: frozenset[str] | None = None  # Set while it is on a plan: those whose plans it knows.
    agreed: frozenset[str] = frozenset()  # Those towards whom the least gap is enough.
    expires_s: float | None = None


class LaneDriver(LaneAgent[SettingsType]):
    look_ahead_s: ClassVar[float] = 20.0  # How long before a lane has to be left it starts to look for a gap.

    def start(self) -> None:
        self.strips = Strips(self.route, self.node.sensor_range_m)
        self.courtesy = Courtesy()
        self._tally = Tally()
        self._changed_s = -math.inf

    def listen(self, inbox: Sequence[Received]) -> None:
        """Take in messages. `decide` follows with the next fresh sensor frame."""

    def preferred_side(self, around: Surroundings, options: dict[int, Track]) -> Wish:
        """Choose among the lanes beside it, by side, when nothing forces a change."""
        return Wish()

    def accepted_braking_mps2(self, need: Need) -> float:
        """The most that a change which has to be made may ask of anyone."""
        return COMFORTABLE_DECEL_MPS2 * (0.6 + 0.3 * need.urgency)

    def decide(self, around: Surroundings, action: Action) -> Wish:
        if len(around.lanes) == 1:
            return Wish()
        if need := need_of(around, self.look_ahead_s):
            return self.meet(need, around, action)
        options = self.options(around)
        return self.preferred_side(around, options) if options else Wish()

    def free_to_change(self, around: Surroundings) -> bool:
        settled = around.may_steer and around.sight.now_s >= self._changed_s + _SETTLE_S
        return settled and around.own.speed_mps >= SLOW_MPS and not self._near_junction_or_halt(around)

    def on_open_road(self, around: Surroundings) -> bool:
        """Whether it may drive a trajectory of its own: it is moving, and no junction is near."""
        moving = around.sight.speed_mps >= _PLANNING_MPS
        return moving and around.lane.oncoming is None and self.far_from_junctions(around)

    def far_from_junctions(self, around: Surroundings, for_s: float = 0.0) -> bool:
        """Whether no junction or halt is near, nor will be for this long."""
        sight, top_mps = around.sight, max(around.desired_mps, around.own.speed_mps)
        reach_m = _OPEN_ROAD_M + stopping_distance_m(top_mps, EASY_DECEL_MPS2) + (_JUNCTION_AHEAD_S + for_s) * top_mps
        places_m = [(crossing.hold_m, crossing.clear_m) for crossing in sight.path.crossings]
        places_m += [(halt_m, halt_m) for halt_m in sight.path.stops_m.values()]
        if any(map(around.road.hold_on, around.lanes)):
            places_m.append((around.here.end_m, math.inf))
        return not any(hold_m - reach_m < sight.odometer_m < clear_m + _OPEN_ROAD_M for hold_m, clear_m in places_m)

    def options(self, around: Surroundings) -> dict[int, Track]:
        """The lanes that it is free to move into now."""
        if not self.free_to_change(around):
            return {}
        tracks = {side: around.beside(side) for side in (-1, 1)}
        return {side: track for side, track in tracks.items() if track and is_open(around, track, self.look_ahead_s)}

    def meet(self, need: Need, around: Surroundings, action: Action) -> Wish:
        """Look for a gap, ask for one when it gets urgent, and wait where the change can still be made."""
        braking_mps2 = self.accepted_braking_mps2(need)
        if not need.pressing or (need.wait_m == math.inf and around.sight.lane_locked):
            return Wish(need.side, braking_mps2)
        action.wake_by(around.sight.now_s + BUSY_PERIOD_S)
        action.state, restraint = "merging", FREE
        if around.may_steer:
            if not blocks_swap(around):
                restraint = stop_near(around, need.wait_m)
            target = around.beside(need.side)
            if target and target.leader and target.leader.speed_mps > SLOW_MPS:
                restraint &= fall_in_behind(around, target.leader)
        return Wish(need.side, braking_mps2, insist=True, restraint=restraint)

    def act(self, sight: VehicleSight, inbox: Sequence[Received]) -> Action:
        self.listen(inbox)
        if not sight.fresh:
            return Action(wake_s=sight.now_s)
        action, around = Action(state=""), Surroundings(sight, self.strips)
        self._note_progress(around, action)
        wish = self.decide(around, action)
        restraint = wish.restraint
        if self._set_alarm(around, action) and (yielding := self.courtesy.restraint(around, wish.planned)) != FREE:
            restraint &= yielding
            action.state = action.state or "making room"
            action.wake_by(sight.now_s + BUSY_PERIOD_S)
        lights, lane_change = self._steer(around, wish, action)
        if lane_change:
            restraint = wish.on_change
        action.command = Command(
            trajectory=wish.trajectory,
            accel_mps2=restraint.accel_mps2,
            stop_at_m=restraint.stop_at_m,
            lane_change=1 if lane_change > 0 else -1 if lane_change else 0,
            lights=lights,
            expires_s=wish.expires_s,
        )
        return action

    def _steer(self, around: Surroundings, wish: Wish, action: Action) -> tuple[int, int]:
        """The lights, and the change to begin. The indicator must have been on for all to see for a step."""
        target = around.beside(wish.side) if wish.side and not around.changing else None
        if target is None:
            return 0, 0
        indicator, now_s = INDICATORS[wish.side], around.sight.now_s
        possible = wish.ready and around.may_steer and has_room(around, target)
        if not possible or (wish.checked and not gap_is_safe(around, target, wish.braking_mps2, wish.agreed)):
            return (indicator if wish.insist and around.own.front_m >= around.here.start_m else 0), 0
        action.wake_by(now_s)
        if not around.own.seen.lights & indicator:
            return indicator, 0
        action.overlays = [change_overlay(around, target, 0.0, around.own.speed_mps, "go", now_s + MANOEUVRE_S)]
        return 0, wish.side

    def _note_progress(self, around: Surroundings, action: Action) -> None:
        side = 0
        if around.changing:
            side = 1 if around.own.seen.leaving_lane == around.lane.right else -1
            self._changed_s, action.state = around.sight.now_s, "changing lanes"
        self._tally.update(around.sight.now_s, around.own.speed_mps, side, action)

    def _set_alarm(self, around: Surroundings, action: Action) -> bool:
        """Returns whether there is traffic to mind. On a single lane the vehicle sleeps until the road widens."""
        sight, path, lanes = around.sight, around.sight.path, around.road.lanes
        watch_from_m = path.dead_end_m - _SWAP_WATCH_M
        if len(around.lanes) == 1 and sight.odometer_m < watch_from_m:
            at = path.index_at(sight.odometer_m)
            wider_m = (
                start_m
                for lane, start_m in zip(path.lanes[at:], path.starts_m[at:], strict=False)
                if lanes[lane].left is not None or lanes[lane].right is not None
            )
            action.wake_m = min(action.wake_m, next(wider_m, math.inf), watch_from_m)
            action.wake_by(sight.now_s + _ASLEEP_S)
            return False
        if around.here.changes_needed:
            marks_m = (around.here.start_m, around.steerable_from_m)
            action.wake_m = min([action.wake_m, *(mark_m for mark_m in marks_m if mark_m > sight.odometer_m)])
        quiet = not sight.others or sight.speed_mps < SLOW_MPS / 10
        if sight.lane_locked and sight.speed_mps > FAST_MPS:
            action.wake_by(sight.now_s + BUSY_PERIOD_S)
        action.wake_by(sight.now_s + (_ALONE_PERIOD_S if quiet else _WATCH_PERIOD_S))
        return True

    @staticmethod
    def _near_junction_or_halt(around: Surroundings) -> bool:
        sight = around.sight
        if around.leg and sight.odometer_m < around.steerable_from_m + _JUNCTION_BEHIND_M:
            return True
        crossing = sight.path.next_crossing(sight.odometer_m)
        ahead_m = max(_JUNCTION_AHEAD_M, sight.speed_mps * _JUNCTION_AHEAD_S)
        place_m = min(crossing.hold_m if crossing else math.inf, sight.path.next_halt_m(sight.odometer_m))
        return place_m - sight.odometer_m < ahead_m


def change_overlay(
    around: Surroundings, target: Track, ahead_m: float, speed_mps: float, tone: Literal["go", "plan"], until_s: float
) -> Overlay:
    """A line along a lane change that begins `ahead_m` from here."""
    from_m = around.own.front_m + ahead_m
    to_m = from_m + max(speed_mps * MANOEUVRE_S, around.route.kind.lane_change_m)
    points_m = [
        around.road.point_on([track.lane.index], [track.start_m], at_m)
        for track, at_m in ((around.here, from_m), (target, to_m))
    ]
    return Overlay("manoeuvres", "line", points_m, tone, 0.4, until_s=until_s)

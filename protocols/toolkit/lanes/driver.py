"""The agent that lane protocols extend. A protocol says which lane it would like, and this says when it is safe."""

import math
from collections.abc import Sequence
from typing import ClassVar, Literal, NamedTuple

from roadtalk.protocols import Action, Command, LaneAgent, Overlay, Received, Trajectory, VehicleSight
from roadtalk.protocols.agent import SettingsType
from roadtalk.protocols.toolkit.lanes.bodies import CRAWL_MPS
from roadtalk.protocols.toolkit.lanes.gaps import gap_is_safe, has_room
from roadtalk.protocols.toolkit.lanes.mandatory import MandatoryChange, is_open, mandatory_change
from roadtalk.protocols.toolkit.lanes.manoeuvres import MANOEUVRE_S
from roadtalk.protocols.toolkit.lanes.swaps import Swap, Swaps, leads_into_a_lock
from roadtalk.protocols.toolkit.lanes.view import INDICATORS, LaneView, RoadObserver, RoadView, SpeedBound
from roadtalk.protocols.toolkit.lanes.yielding import FAST_MPS, Yielding
from roadtalk.world.kinematics import stopping_distance_m
from roadtalk.world.vehicles import COMFORTABLE_DECEL_MPS2, EASY_DECEL_MPS2

_BUSY_PERIOD_S = 0.4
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
_CREEP_M = 1.0
_ROLLING_MPS = 0.8


class LaneDecision(NamedTuple):
    """What a lane protocol wants at one wake. The default is to cruise on in its lane."""

    side: int = 0  # Change lanes: 1 is left and -1 right.
    braking_mps2: float = COMFORTABLE_DECEL_MPS2  # The most that the change may ask of anyone.
    indicate: bool = False  # It keeps indicating while there is no gap, which asks others to make one.
    bound: SpeedBound = SpeedBound()  # On its speed.
    trajectory: Trajectory | None = None  # Takes the place of car following.
    ready: bool = True  # If not, it only indicates.
    checked: bool = True  # If not, the change begins whatever the sensors say.
    bound_on_change: SpeedBound = SpeedBound()  # Takes the place of `bound` as the change begins.
    planned: frozenset[str] | None = None  # Set while it is on a plan: those whose plans it knows.
    agreed: frozenset[str] = frozenset()  # Those towards whom the least gap is enough.
    expires_s: float | None = None  # Of the command.


class LaneDriver(LaneAgent[SettingsType]):
    """A lane agent that makes the changes that its route needs, lets others in, and changes only into safe gaps.

    Override `discretionary_change` to choose lanes, or `decide` to take over more.
    """

    look_ahead_s: ClassVar[float] = 20.0  # How long before a lane has to be left it starts to look for a gap.

    def start(self) -> None:
        self._observer = RoadObserver(self.node, self.route)
        self._yielding = Yielding()
        self._swaps = Swaps()
        self._swap = Swap()
        self._changed_s = -math.inf

    def listen(self, inbox: Sequence[Received]) -> None:
        """Take in messages. `decide` follows with the next fresh sensor frame."""

    def decide(self, view: RoadView, action: Action) -> LaneDecision:
        """Make a mandatory change if there is one, and else a discretionary one."""
        if change := self.mandatory_change(view):
            return self.merge(change, view, action)
        options = self.options(view)
        return self.discretionary_change(view, options) if options else LaneDecision()

    def discretionary_change(self, view: RoadView, options: dict[int, LaneView]) -> LaneDecision:
        """Choose among the lanes beside it, which `options` has by side, when nothing forces a change."""
        return LaneDecision()

    def accepted_braking_mps2(self, change: MandatoryChange) -> float:
        """The most braking that a mandatory change may ask of anyone."""
        return COMFORTABLE_DECEL_MPS2 * (0.6 + 0.3 * change.urgency)

    def mandatory_change(self, view: RoadView, sooner_s: float = 0.0) -> MandatoryChange | None:
        """The change that is due now, or will be within `sooner_s`."""
        return mandatory_change(view, self.look_ahead_s + sooner_s) if len(view.lanes) > 1 else None

    def merge(self, change: MandatoryChange, view: RoadView, action: Action) -> LaneDecision:
        """Look for a gap, ask for one when it gets urgent, and wait where the change can still be made."""
        braking_mps2, bound = self.accepted_braking_mps2(change), SpeedBound()
        # Commanded from far off, so that the car also waits there if its node fails on the way.
        if (view.may_steer or view.changing) and not self._swap.pulls_ahead:
            bound = view.stop_near(change.wait_m)
        if not change.pressing or (change.wait_m == math.inf and view.sight.lane_locked):
            return LaneDecision(change.side, braking_mps2, bound=bound)
        action.wake_by(view.sight.now_s + _BUSY_PERIOD_S)
        action.state, target = "merging", view.beside(change.side)
        leader = target.leader if target and view.may_steer and not self._swap.pulls_ahead else None
        # Beside a queue it holds back only in a lane that ends, where that blocks nobody who could drive on. The two
        # queues then interleave as they roll, instead of each vehicle merging from a standstill at the very end.
        if leader and (not leader.crawling or not (leader.obstructs or view.road.links_from[view.lane.index])):
            bound &= view.fall_in_behind(leader)
        return LaneDecision(change.side, braking_mps2, indicate=True, bound=bound)

    def options(self, view: RoadView) -> dict[int, LaneView]:
        """The lanes that it is free to move into now, by side."""
        if len(view.lanes) == 1 or not (self.free_to_change(view) or self._trails_a_crawler(view)):
            return {}
        beside = {side: view.beside(side) for side in (-1, 1)}
        return {
            side: other
            for side, other in beside.items()
            if other and is_open(view, other, self.look_ahead_s) and not (view.own.crawling and other.leader)
        }

    def free_to_change(self, view: RoadView) -> bool:
        """Whether it may make a discretionary change: it is moving, has not just made one, and no junction is near."""
        return not view.own.crawling and self._is_settled(view)

    def _trails_a_crawler(self, view: RoadView) -> bool:
        """Nobody weaves through a queue, but one that is held to a crawl by a slow vehicle may take a free lane."""
        leader = view.here.leader if view.own.crawling and view.own.speed_mps > _ROLLING_MPS else None
        return leader is not None and leader.speed_mps > _ROLLING_MPS and self._is_settled(view)

    def _is_settled(self, view: RoadView) -> bool:
        settled = view.may_steer and view.sight.now_s >= self._changed_s + _SETTLE_S
        return settled and not _near_junction_or_halt(view)

    def on_open_road(self, view: RoadView) -> bool:
        """Whether it may drive a trajectory of its own: it is moving, no app slows it, and no junction is near."""
        moving = view.sight.speed_mps >= _PLANNING_MPS and not view.sight.slowed_by_apps
        return moving and view.lane.oncoming is None and self.far_from_junctions(view)

    def far_from_junctions(self, view: RoadView, for_s: float = 0.0) -> bool:
        """Whether no junction or halt is near, nor will be for this long."""
        sight, top_mps = view.sight, max(view.desired_mps, view.own.speed_mps)
        reach_m = _OPEN_ROAD_M + stopping_distance_m(top_mps, EASY_DECEL_MPS2) + (_JUNCTION_AHEAD_S + for_s) * top_mps
        places_m = [(crossing.hold_m, crossing.clear_m) for crossing in sight.path.crossings]
        places_m += [(halt_m, halt_m) for halt_m in sight.path.stops_m.values()]
        if any(map(view.road.hold_on, view.lanes)):
            places_m.append((view.here.end_m, math.inf))
        return not any(hold_m - reach_m < sight.odometer_m < clear_m + _OPEN_ROAD_M for hold_m, clear_m in places_m)

    def act(self, sight: VehicleSight, inbox: Sequence[Received]) -> Action:
        self.listen(inbox)
        if not sight.fresh:
            return Action(wake_s=sight.now_s)
        action = Action(state="")
        view = self._observer.look(sight, action)
        if view.changing:
            self._changed_s, action.state = sight.now_s, "changing lanes"
        watching = _set_alarm(view, action)
        self._swap = self._swaps.resolve(view) if watching else Swap()
        decision = self.decide(view, action)
        bound = decision.bound
        if watching and (yielding := self._yielding.bound(view, decision.planned) & self._swap.bound):
            bound &= yielding
            action.state = action.state or "making room"
            action.wake_by(sight.now_s + _BUSY_PERIOD_S)
        lights, lane_change = self._steer(view, decision, action)
        if lane_change:
            bound = decision.bound_on_change
        elif view.changing and view.lane.oncoming is None and bound.stop_at_m < view.own.front_m + _CREEP_M:
            # Standing half way, it would block two lanes and could not indicate its next change.
            bound = bound._replace(stop_at_m=view.own.front_m + _CREEP_M)
        action.command = Command(
            trajectory=decision.trajectory,
            max_speed_mps=view.top_mps,
            accel_mps2=bound.accel_mps2,
            stop_at_m=bound.stop_at_m,
            lane_change=1 if lane_change > 0 else -1 if lane_change else 0,
            lights=lights,
            expires_s=decision.expires_s,
        )
        return action

    def _steer(self, view: RoadView, decision: LaneDecision, action: Action) -> tuple[int, int]:
        """The lights, and the change to begin. The indicator must have been on for all to see for a step."""
        side = decision.side
        target = view.beside(side) if side and not view.changing else None
        if target is None:
            return 0, 0
        indicator, now_s = INDICATORS[side], view.sight.now_s
        possible = decision.ready and view.may_steer and has_room(view, target)
        if possible and decision.checked:
            safe = gap_is_safe(view, target, decision.braking_mps2, decision.agreed)
            possible = safe and not leads_into_a_lock(view, target, side)
        if not possible:
            return (indicator if decision.indicate and view.own.front_m >= view.here.start_m else 0), 0
        action.wake_by(now_s)
        if not view.own.seen.lights & indicator:
            return indicator, 0
        action.overlays = [change_overlay(view, target, 0.0, view.own.speed_mps, "go", now_s + MANOEUVRE_S)]
        return 0, side


def _set_alarm(view: RoadView, action: Action) -> bool:
    """Returns whether there is traffic to mind. On a single lane the vehicle sleeps until the road widens."""
    sight, path, lanes = view.sight, view.sight.path, view.road.lanes
    watch_from_m = path.dead_end_m - _SWAP_WATCH_M
    if len(view.lanes) == 1 and sight.odometer_m < watch_from_m:
        at = path.index_at(sight.odometer_m)
        wider_m = (
            start_m
            for lane, start_m in zip(path.lanes[at:], path.starts_m[at:], strict=False)
            if lanes[lane].left is not None or lanes[lane].right is not None
        )
        action.wake_m = min(next(wider_m, math.inf), watch_from_m)
        action.wake_by(sight.now_s + _ASLEEP_S)
        return False
    if view.here.changes_needed:
        marks_m = (view.here.start_m, view.steerable_from_m)
        action.wake_m = min((mark_m for mark_m in marks_m if mark_m > sight.odometer_m), default=math.inf)
    quiet = not sight.others or sight.speed_mps < CRAWL_MPS / 10
    if sight.lane_locked and sight.speed_mps > FAST_MPS:
        action.wake_by(sight.now_s + _BUSY_PERIOD_S)
    action.wake_by(sight.now_s + (_ALONE_PERIOD_S if quiet else _WATCH_PERIOD_S))
    return True


def _near_junction_or_halt(view: RoadView) -> bool:
    sight = view.sight
    if view.leg and sight.odometer_m < view.steerable_from_m + _JUNCTION_BEHIND_M:
        # At a crawl this stretch takes long, so it is waived where nobody comes out on a grant.
        ways_in = (link for lane in view.lanes for link in view.road.links_into[lane])
        if not view.own.crawling or any(view.road.hold_on(link.source) for link in ways_in):
            return True
    crossing = sight.path.next_crossing(sight.odometer_m)
    ahead_m = max(_JUNCTION_AHEAD_M, sight.speed_mps * _JUNCTION_AHEAD_S)
    place_m = min(crossing.hold_m if crossing else math.inf, sight.path.next_halt_m(sight.odometer_m))
    return place_m - sight.odometer_m < ahead_m


def change_overlay(
    view: RoadView, target: LaneView, ahead_m: float, speed_mps: float, tone: Literal["go", "plan"], until_s: float
) -> Overlay:
    """A line along a lane change that begins `ahead_m` from here."""
    from_m = view.own.front_m + ahead_m
    to_m = from_m + max(speed_mps * MANOEUVRE_S, view.route.kind.lane_change_m)
    points_m = [
        view.road.point_on([lane_view.lane.index], [lane_view.start_m], at_m)
        for lane_view, at_m in ((view.here, from_m), (target, to_m))
    ]
    return Overlay("manoeuvres", "line", points_m, tone, 0.4, until_s=until_s)

"""A* over manoeuvres (Janovský 2011, 4.2). It is bounded by counts of nodes, so it is the same on every machine."""

import heapq
import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import count
from typing import NamedTuple

from msgspec import Struct

from roadtalk.protocols.toolkit.lanes.forecast import Forecast, Prediction
from roadtalk.protocols.toolkit.lanes.mandatory import CLOSE_S
from roadtalk.protocols.toolkit.lanes.manoeuvres import STEADY_MPS2, decelerated_mps
from roadtalk.protocols.toolkit.lanes.plans import PlanStep, Side
from roadtalk.protocols.toolkit.lanes.state_space import PLAN_DECEL_MPS2, SearchState, StateSpace
from roadtalk.world.car_following import FollowingGap

# Costs are seconds lost against the desired speed. These few only choose among plans that are about as quick.
_CHANGE_COST_S = 0.15
_OUTER_LANE_COST_S = 0.055
_ENDING_LANE_COST_S = 0.02
_BRAKING_COST_S_PER_MPS = 0.02
_STRANDED_S = 10.0
_SLACK_M = 2.0  # A plan that has been made stands until it is this much too close.
_NOTICE_S = 0.45  # To put the indicator on.
_CELL_M, _CELL_MPS = 12.0, 3.0  # States within one cell count as the same.
_SIDES: tuple[Side, ...] = (0, -1, 1)


class PlanConflict(NamedTuple):
    """Where a plan stops being possible."""

    depth: int  # The index of its first manoeuvre that has a conflict.
    vehicle: str | None  # None if it is with the road.


class CostedPlan(NamedTuple):
    """What a search finds. Costs are seconds lost against the desired speed."""

    steps: tuple[PlanStep, ...]  # Its manoeuvres.
    cost_s: float  # What the vehicle itself loses.
    imposed_s: float  # What those behind it will lose, by their present courses.

    @property
    def total_s(self) -> float:
        """Its own loss and that of the others."""
        return self.cost_s + self.imposed_s


class _Node(Struct, frozen=True, gc=False):
    state: SearchState
    cost_s: float
    steps: tuple[PlanStep, ...]


class PlanSearch:
    """A* for the plan that loses the least time among some predicted vehicles.

    The vehicle keeps its gap to those ahead of it and to those that it cuts in on. Any other has to keep clear of it,
    unless it is named in `binding`. `headway_s` is the time gap to a vehicle whose plan is known. `late_merge_s`
    is added to the cost of each manoeuvre that ends within 10 s of the end of its lane. `gap`, if given, is the one
    rule for all gaps, in place of those that allow for braking.
    """

    def __init__(
        self,
        forecast: Forecast,
        predictions: Iterable[Prediction],
        headway_s: float,
        binding: Collection[str] = (),
        late_merge_s: float = 0.0,
        gap: FollowingGap | None = None,
    ) -> None:
        self._space = StateSpace(forecast, predictions, headway_s, binding, gap)
        self._road = forecast.road
        self._late_merge_s = late_merge_s
        self._durations_s = forecast.durations_s
        self._desired_mps = forecast.view.desired_mps
        self._depth = len(self._durations_s)
        self.in_the_way: dict[str, None] = {}  # Those who barred a manoeuvre, in the order that they did.

    def first_conflict(self, steps: Sequence[PlanStep]) -> PlanConflict | None:
        """In which of these manoeuvres (`depth`) a gap is first too short, and to whom (`vehicle`)."""
        return self._replay(steps)[1]

    def best(
        self, depth: int, open_limit: int, prefix: Sequence[PlanStep] = (), forced: bool = False
    ) -> CostedPlan | None:
        """The cheapest plan that starts with `prefix`, or None. A `forced` prefix stands in spite of conflicts."""
        states, conflict = self._replay(prefix, forced)
        if conflict:
            return None
        root = _Node(self._space.start, 0.0, ())
        for reached, (side, _) in zip(states, prefix, strict=False):
            root = self._child(root, reached, side)
        order, closed = count(), set()
        deepest = (self._estimate_s(root), root)
        open_list = [(deepest[0], 0, next(order), root)]
        while open_list:
            estimate_s, _, _, node = heapq.heappop(open_list)
            state = node.state
            if node.steps and (state.depth >= depth or state.front_m >= self._road.arrival_m):
                return CostedPlan(node.steps, estimate_s, self._space.imposed_s(state))
            cell = state.depth, state.lanes, state.lane, state.front_m // _CELL_M, state.speed_mps // _CELL_MPS
            if cell in closed:
                continue
            closed.add(cell)
            if state.depth > deepest[1].state.depth:
                deepest = estimate_s, node
            if len(open_list) + len(closed) > open_limit:
                return self._cut_short(*deepest, depth)
            for child in self._children(node):
                heapq.heappush(open_list, (self._estimate_s(child), -child.state.depth, next(order), child))
        return None

    def _cut_short(self, estimate_s: float, node: _Node, depth: int) -> CostedPlan | None:
        """The rest of the way is costed at the speed reached, so that a short plan does not look cheap."""
        rest_s = sum(self._durations_s[node.state.depth : depth]) * (1 - node.state.speed_mps / self._desired_mps)
        return CostedPlan(node.steps, estimate_s + rest_s, self._space.imposed_s(node.state)) if node.steps else None

    def _children(self, node: _Node) -> Iterator[_Node]:
        space, state = self._space, node.state
        duration_s = self._durations_s[state.depth]
        free_mps = self._road.free_mps(state.front_m, state.speed_mps, duration_s)
        least_mps = max(state.speed_mps - PLAN_DECEL_MPS2 * duration_s, 0.0)
        slower_mps = decelerated_mps(state.speed_mps, duration_s)
        in_time = state.depth > 1 or (state.depth == 1 and self._durations_s[0] >= _NOTICE_S)
        settled = in_time and state.lanes == 1 << state.lane  # Two changes do not follow each other directly.
        for side in _SIDES:
            if side and not (settled and self._road.may_change(state.lane, side, state.front_m, state.speed_mps)):
                continue
            bounds = space.bounds(state, side)
            if isinstance(bounds, str):
                self.in_the_way[bounds] = None
                continue
            top_mps = bounds.top_mps if bounds.top_mps < free_mps else free_mps
            if not state.depth:
                top_mps = max(top_mps, least_mps)  # What is left of this manoeuvre may be too short to put it right.
            if top_mps < (min(slower_mps, free_mps) if side else least_mps):
                if bounds.held_by:
                    self.in_the_way[bounds.held_by] = None
                continue
            speeds_mps = [math.floor(top_mps * 100) / 100]
            if not side and space.has_company(state):
                speeds_mps += [
                    round(v, 2) for v in (state.speed_mps, slower_mps) if v < top_mps - STEADY_MPS2 * duration_s
                ]
            for speed_mps in speeds_mps:
                reached = space.after(state, side, speed_mps, bounds)
                if isinstance(reached, str):
                    self.in_the_way[reached] = None
                else:
                    yield self._child(node, reached, side)

    def _replay(self, steps: Sequence[PlanStep], forced: bool = False) -> tuple[list[SearchState], PlanConflict | None]:
        """The states that the steps lead through, up to the route's end or the first conflict."""
        space, state, slack_m = self._space, self._space.start, math.inf if forced else _SLACK_M
        states: list[SearchState] = []
        for side, speed_mps in steps:
            if states and state.front_m >= self._road.arrival_m:
                break
            if not 0 <= state.lane + side < len(self._road.usable):
                return states, PlanConflict(state.depth, None)
            bounds = space.bounds(state, side, slack_m)
            if isinstance(bounds, str):
                return states, PlanConflict(state.depth, bounds)
            least_mps = state.speed_mps - PLAN_DECEL_MPS2 * self._durations_s[0] if not state.depth else 0.0
            if speed_mps > bounds.top_mps and speed_mps > least_mps + 0.5:
                return states, PlanConflict(state.depth, bounds.held_by)
            reached = space.after(state, side, speed_mps, bounds, slack_m)
            if isinstance(reached, str):
                return states, PlanConflict(state.depth, reached)
            states.append(state := reached)
        return states, None

    def _child(self, node: _Node, reached: SearchState, side: Side) -> _Node:
        state, road = node.state, self._road
        way_m, left_m = reached.front_m - state.front_m, road.arrival_m - state.front_m
        cost_s = self._durations_s[state.depth] - way_m / self._desired_mps
        if way_m and left_m < way_m:
            cost_s *= left_m / way_m
        cost_s += _CHANGE_COST_S * abs(side) + _OUTER_LANE_COST_S * abs(reached.lane - road.kerb_lane)
        if (stop_m := road.stops_m[reached.lane]) < math.inf:
            late = stop_m - reached.front_m < self._desired_mps * CLOSE_S
            cost_s += _ENDING_LANE_COST_S + late * self._late_merge_s
        if reached.speed_mps < state.speed_mps:
            cost_s += _BRAKING_COST_S_PER_MPS * (state.speed_mps - reached.speed_mps)
        return _Node(reached, node.cost_s + cost_s, (*node.steps, (side, reached.speed_mps)))

    def _estimate_s(self, node: _Node) -> float:
        """With the time that it must still lose in getting back up to speed, at the most that it can accelerate."""
        state, desired_mps = node.state, self._desired_mps
        if state.front_m >= self._road.arrival_m:
            return node.cost_s
        stop_m = self._road.stops_m[state.lane]
        if state.depth >= self._depth and stop_m - state.front_m < desired_mps * CLOSE_S:
            # A plan that ends before it has left an ending lane must not look cheap for putting that off.
            return node.cost_s + _STRANDED_S + desired_mps / (2 * self._road.kind.max_accel)
        short_mps = desired_mps - state.speed_mps if state.speed_mps < desired_mps else 0.0
        return node.cost_s + short_mps * short_mps / (2 * self._road.kind.max_accel * desired_mps)

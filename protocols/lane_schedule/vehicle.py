"""The vehicle's side of `lane-schedule`. It changes lanes only when it must, is ordered to, and senses a safe gap."""

import math
from collections.abc import Sequence
from typing import TypeVar

from roadtalk.protocols import Action, Received, Stretch
from roadtalk.protocols.lane_schedule.messages import Blocked, Intent, LaneScheduleSettings, OpenGap, Order
from roadtalk.protocols.toolkit import EASY_DECEL_MPS2, Retry, VersionFilter, stretches_of
from roadtalk.protocols.toolkit.lanes import (
    Body,
    LaneDecision,
    LaneDriver,
    LaneView,
    MandatoryChange,
    RoadView,
    SpeedBound,
)

Instruction = TypeVar("Instruction", Order, OpenGap, Blocked)

_ROOM_M = 2.0


class Vehicle(LaneDriver[LaneScheduleSettings]):
    def start(self) -> None:
        super().start()
        self._newest: dict[type, Order | OpenGap | Blocked] = {}
        self._stretches: dict[str, list[Stretch]] = {}  # By road.
        self._versions = VersionFilter(memory_s=self.settings.lease)
        self._retry = Retry(self.settings.period)

    def listen(self, inbox: Sequence[Received]) -> None:
        for _, message, arrived_s in inbox:
            if not isinstance(message, Order | OpenGap | Blocked):
                continue
            if self._versions.accept(type(message), message.sent_s, arrived_s):
                self._newest[type(message)] = message

    def decide(self, view: RoadView, action: Action) -> LaneDecision:
        decision = LaneDecision()
        change = self.mandatory_change(view) or self._warned_change(view)
        if change and not view.changing and (target := view.beside(change.side)):
            decision = self._as_subject(change, target, view, action)
        if opening := self._as_lag_vehicle(view):
            action.state = action.state or "making room"
            action.wake_by(view.sight.now_s + self.settings.period)
            decision = decision._replace(bound=decision.bound & opening)
        return decision

    def _standing(self, kind: type[Instruction], view: RoadView) -> Instruction | None:
        message = self._newest.get(kind)
        if isinstance(message, kind) and view.sight.now_s < message.sent_s + self.settings.lease:
            return message
        return None

    def _warned_change(self, view: RoadView) -> MandatoryChange | None:
        blocked, here = self._standing(Blocked, view), view.here
        if not blocked or blocked.lane != here.lane.index:
            return None
        wait_m = here.start_m + blocked.tail_m - view.own.pull_out_m - 1.0
        for side in (1, -1):
            other = view.beside(side)
            if other and other.lane.index in blocked.free_lanes and view.own.front_m < wait_m < other.dead_end_m:
                return MandatoryChange(side, wait_m, 0.0)
        return None

    def _as_subject(self, change: MandatoryChange, target: LaneView, view: RoadView, action: Action) -> LaneDecision:
        now_s, here = view.sight.now_s, view.here
        if self._retry.due(now_s, action):
            critical_m = min(change.wait_m, here.end_m) - here.start_m
            action.send(self._supervisor(view), Intent(now_s, here.lane.index, target.lane.index, critical_m))
        decision = self.merge(change, view, action)
        order = self._standing(Order, view)
        if order and order.target_lane != target.lane.index:
            order = None
        action.state, bound = "merging" if order else "asking", decision.bound
        leader = next((body for body in target.bodies if order and body.seen.id == order.leader), None)
        if leader and view.may_steer and leader.front_m > view.own.front_m and not leader.crawling:
            bound &= view.fall_in_behind(leader, self.settings.gap_braking)
        # Gaps are the supervisor's to open. The indicator asks for one only in a queue, and where two vehicles might
        # need each other's lane: those must get apart even while no supervisor can be heard.
        indicate = decision.indicate and (view.own.crawling or bool(view.road.links_from[here.lane.index]))
        return decision._replace(indicate=indicate, bound=bound, ready=bool(order and order.change))

    def _as_lag_vehicle(self, view: RoadView) -> SpeedBound:
        """One that is on a junction's timetable keeps to that."""
        order, sight = self._standing(OpenGap, view), view.sight
        if not order or sight.lane_locked or sight.own.committed:
            return SpeedBound()
        subject = next((seen for seen in sight.others if seen.id == order.subject), None)
        if subject is None or subject.leaving_lane >= 0:
            return SpeedBound()
        lane = view.road.lanes[subject.lane]
        for beside in (other for other in (lane.left, lane.right) if other is not None):
            front_m = view.here.position_m(beside, view.road.abreast_m(subject.lane, subject.lane_m, beside))
            if front_m is not None and front_m > view.own.front_m:
                body = Body.at(front_m, subject)
                if not body.crawling:
                    return view.fall_in_behind(body, self.settings.gap_braking)
                return view.stop_near(body.rest_m(EASY_DECEL_MPS2) - body.length_m - _ROOM_M - body.doubt_m)
        return SpeedBound()

    def _supervisor(self, view: RoadView) -> str:
        """That of the stretch that it is on, or is coming to."""
        if (name := self.route.roads[view.leg]) not in self._stretches:
            self._stretches[name] = stretches_of(self.node.road, name)
        stretches, here = self._stretches[name], view.here
        share = (view.own.front_m - here.start_m) / here.lane.length_m
        return stretches[min(max(math.floor(share * len(stretches)), 0), len(stretches) - 1)].supervisor

"""The vehicle's side of `lane-schedule`. It changes lanes only when it must, is ordered to, and senses a safe gap."""

import math
from collections.abc import Sequence
from typing import TypeVar

from roadtalk.protocols import Action, Received, Stretch
from roadtalk.protocols.lane_schedule.messages import Blocked, Intent, LaneScheduleSettings, OpenGap, Order
from roadtalk.protocols.toolkit import EASY_DECEL_MPS2, stopping_distance_m, stretches_of
from roadtalk.protocols.toolkit.lanes import (
    FREE,
    SLOW_MPS,
    Body,
    LaneDriver,
    Need,
    Restraint,
    Surroundings,
    Track,
    Wish,
    fall_in_behind,
    need_of,
    room_to_pull_out_m,
    stop_near,
)

Word = TypeVar("Word", Order, OpenGap, Blocked)

_ROOM_M = 2.0


class Vehicle(LaneDriver[LaneScheduleSettings]):
    def start(self) -> None:
        super().start()
        self._newest: dict[type, Order | OpenGap | Blocked] = {}
        self._stretches: dict[int, list[Stretch]] = {}  # By leg.
        self._speak_s = 0.0

    def listen(self, inbox: Sequence[Received]) -> None:
        for _, message, _ in inbox:
            if not isinstance(message, Order | OpenGap | Blocked):
                continue
            if message.sent_s >= self._newest.get(type(message), message).sent_s:
                self._newest[type(message)] = message

    def decide(self, around: Surroundings, action: Action) -> Wish:
        wish = Wish()
        need = (need_of(around, self.look_ahead_s) or self._warned_need(around)) if len(around.lanes) > 1 else None
        if need and not around.changing and (target := around.beside(need.side)):
            wish = self._as_subject(need, target, around, action)
        if (opening := self._as_lag_vehicle(around)) != FREE:
            action.state = action.state or "making room"
            action.wake_by(around.sight.now_s + self.settings.period)
            wish = wish._replace(restraint=wish.restraint & opening)
        return wish

    def _standing(self, kind: type[Word], around: Surroundings) -> Word | None:
        message = self._newest.get(kind)
        if isinstance(message, kind) and around.sight.now_s < message.sent_s + self.settings.lease:
            return message
        return None

    def _warned_need(self, around: Surroundings) -> Need | None:
        blocked, here = self._standing(Blocked, around), around.here
        if not blocked or blocked.lane != here.lane.index:
            return None
        wait_m = here.start_m + blocked.tail_m - room_to_pull_out_m(self.route.kind) - 1.0
        for side in (1, -1):
            track = around.beside(side)
            if track and track.lane.index in blocked.free_lanes and around.own.front_m < wait_m < track.dead_end_m:
                return Need(side, wait_m, 0.0)
        return None

    def _as_subject(self, need: Need, target: Track, around: Surroundings, action: Action) -> Wish:
        now_s, here = around.sight.now_s, around.here
        if now_s >= self._speak_s - 1e-6:
            critical_m = min(need.wait_m, here.end_m) - here.start_m
            action.send(self._supervisor(around), Intent(now_s, here.lane.index, target.lane.index, critical_m))
            self._speak_s = now_s + self.settings.period
        wish = self.meet(need, around, action)
        action.wake_by(self._speak_s)
        order = self._standing(Order, around)
        if order and order.target_lane != target.lane.index:
            order = None
        action.state, restraint = "merging" if order else "asking", wish.restraint
        leader = next((body for body in target.bodies if order and body.seen.id == order.leader), None)
        if leader and around.may_steer and leader.front_m > around.own.front_m and leader.speed_mps > SLOW_MPS:
            restraint &= fall_in_behind(around, leader, self.settings.gap_braking)
        # Gaps are the supervisor's to open. The indicator asks for one only in a queue, and where two vehicles might
        # need each other's lane: those must get apart even while no supervisor can be heard.
        insist = wish.insist and (around.own.speed_mps < SLOW_MPS or bool(around.road.links_from[here.lane.index]))
        return wish._replace(insist=insist, restraint=restraint, ready=bool(order and order.change))

    def _as_lag_vehicle(self, around: Surroundings) -> Restraint:
        """One that is on a junction's timetable keeps to that."""
        order, sight = self._standing(OpenGap, around), around.sight
        if not order or sight.lane_locked or sight.own.committed:
            return FREE
        subject = next((seen for seen in sight.others if seen.id == order.subject), None)
        if subject is None or subject.leaving_lane >= 0:
            return FREE
        lane = around.road.lanes[subject.lane]
        for beside in (other for other in (lane.left, lane.right) if other is not None):
            front_m = around.here.position_m(beside, around.road.abreast_m(subject.lane, subject.lane_m, beside))
            if front_m is not None and front_m > around.own.front_m:
                body = Body(front_m, front_m - subject.length_m, subject.speed_mps, subject)
                if body.speed_mps > SLOW_MPS:
                    return fall_in_behind(around, body, self.settings.gap_braking)
                return stop_near(around, body.tail_m + stopping_distance_m(body.speed_mps, EASY_DECEL_MPS2) - _ROOM_M)
        return FREE

    def _supervisor(self, around: Surroundings) -> str:
        """That of the stretch that it is on, or is coming to."""
        if around.leg not in self._stretches:
            self._stretches[around.leg] = stretches_of(self.node.road, self.route.roads[around.leg])
        stretches, here = self._stretches[around.leg], around.here
        share = (around.own.front_m - here.start_m) / here.lane.length_m
        return stretches[min(max(math.floor(share * len(stretches)), 0), len(stretches) - 1)].supervisor

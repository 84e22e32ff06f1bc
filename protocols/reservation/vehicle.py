"""The vehicle's side of `reservation`."""

import math
from collections.abc import Sequence

from roadtalk.protocols import Action, Conflict, Crossing, Received, Sweep, VehicleSight
from roadtalk.protocols.reservation.messages import (
    AskGeometry,
    Geometry,
    Grant,
    Refuse,
    Release,
    Request,
    ReservationSettings,
)
from roadtalk.protocols.toolkit import EASY_DECEL_MPS2, stopping_distance_m
from roadtalk.protocols.toolkit.junction import Negotiator, Passage, Planner, is_next, next_from_m, vehicle_in_front

_BACK_OFF_S = 0.5  # Between questions, when the answer was that it has to wait.
_QUEUEING_S = 2.0
_NEAR_M = 15.0
_WORTH_ASKING_S = 0.5  # The least gain for which it changes its slot.


class Vehicle(Negotiator[ReservationSettings]):
    def start(self) -> None:
        super().start()
        self._points: dict[Sweep, Conflict] = {}
        self._timetable: list[Passage] | None = None  # Not yet planned on.
        self._planned_on: list[Passage] | None = None
        self._heard_version = 0  # Answers to anything older are stale.
        self._heard_s = -math.inf
        self._made_way_for: list[Passage] = []  # What its grant was planned around.
        self._request: Request | None = None  # Unanswered.
        self._answer: Grant | Refuse | None = None
        self._switch_by_s = 0.0  # Until when the plan and a requested earlier one are the same.
        self._wanting_s: float | None = None
        self._speak_s = 0.0
        self._delayed = False

    def listen(self, sight: VehicleSight, inbox: Sequence[Received], action: Action) -> None:
        for sender, message, arrived_s in inbox:
            if sender != self.junction.supervisor:
                continue
            if isinstance(message, Geometry):
                if message.version > self._heard_version and message.sent_s > self._heard_s and not self._request:
                    self._points, self._timetable, self._heard_s = (
                        dict(message.points),
                        message.timetable,
                        message.sent_s,
                    )
                    if message.asked_s is not None:
                        patience_s = arrived_s - message.asked_s + 2 * self.settings.period + self.node.step_s
                        self.expect_consent_in(max(patience_s, self.lead_s * 0.9))
            elif isinstance(message, Grant | Refuse):
                asked = self._request and message.version == self._request.passage.version
                if asked or (self.plan and message.version == self.plan.version and isinstance(message, Refuse)):
                    self._answer = message

    def drop_plan(self) -> None:
        super().drop_plan()
        self._request = self._answer = None
        # After a missed answer the last timetable is worth another try: a refusal will bring a new one anyway.
        self._timetable, self._planned_on = self._planned_on, None
        self._heard_version, self._speak_s = self.node.next_version(), 0.0

    def negotiate(self, sight: VehicleSight, crossing: Crossing | None, action: Action) -> None:
        if crossing is None or not is_next(sight, crossing):
            if crossing and sight.odometer_m < (from_m := next_from_m(sight, crossing)):
                action.wake_m = from_m
            return
        if self._answer or self._request:
            self._take_answer(sight, crossing, action)
        if self._timetable is not None:
            timetable, self._timetable = self._timetable, None
            self._propose(sight, crossing, timetable)
        if sight.now_s >= self._speak_s - 1e-6:
            self._speak(sight, crossing, action)
        action.wake_by(self._speak_s)

    def _take_answer(self, sight: VehicleSight, crossing: Crossing, action: Action) -> None:
        answer, request, self._answer = self._answer, self._request, None
        if request and request.passage is not self.plan:
            # It asked for an earlier slot. Either way, the supervisor must hear which of the two it keeps.
            in_time = sight.now_s <= self._switch_by_s
            if isinstance(answer, Grant) and in_time:
                self.plan = request.passage
                action.count("earlier_slots")
            if answer or not in_time:
                assert self.plan
                action.send(self.junction.supervisor, Release(self.node.next_version(), self.plan.version))
                self._request, self._speak_s = None, sight.now_s + self.settings.improve_period
            if not answer or answer.version == request.passage.version:
                return
        if isinstance(answer, Grant):
            self.cleared, self._request, self._wanting_s, self._planned_on = True, None, None, None
            self._speak_s = sight.now_s + self.settings.improve_period
        elif isinstance(answer, Refuse):
            self.drop_plan()
            self._timetable = answer.timetable if answer.reason == "taken" else None
            if self._timetable is None:
                self._speak_s = sight.now_s + (_QUEUEING_S if answer.reason == "restarting" else _BACK_OFF_S / 2)

    def _propose(self, sight: VehicleSight, crossing: Crossing, timetable: list[Passage]) -> None:
        in_front = vehicle_in_front(sight, crossing)
        self._speak_s = sight.now_s + (self.settings.improve_period if self.cleared else _BACK_OFF_S)
        if in_front and all(other.vehicle != in_front.id for other in timetable):
            # The supervisor will call. Near the hold point a lost call would cost time, so it asks again sooner.
            near = crossing.hold_m - sight.odometer_m < _NEAR_M + stopping_distance_m(sight.speed_mps, EASY_DECEL_MPS2)
            self._wanting_s, self._speak_s = None, sight.now_s + (_BACK_OFF_S if near else _QUEUEING_S)
            return
        held_until_s = sight.now_s + self.lead_s
        if self.plan:
            freed = any(o.motion.end_s > held_until_s and o not in timetable for o in self._made_way_for)
            if not freed or self.commit_s(crossing) < held_until_s + _WORTH_ASKING_S:
                return
        planner, self._made_way_for = Planner(self.route, sight, crossing, held_until_s), timetable
        if self.plan:
            planner.keep_to(self.plan.motion)
        passage = planner.earliest(self.node.next_version(), timetable, self._points, self.settings.security_factor)
        if not self.plan:
            self._delayed = planner.blocked_by_others or in_front is not None
            wanting = passage or planner.blocked_by_others
            self._wanting_s = (self._wanting_s or sight.now_s) if wanting else None
        elif passage and passage.clear_s(self.junction) > self.plan.clear_s(self.junction) - _WORTH_ASKING_S:
            return
        if passage:
            keep = self.plan.version if self.plan else None
            self._request = Request(passage, keep, in_front.id if in_front else None, self._wanting_s or sight.now_s)
            if not self.plan:
                self.plan, self._planned_on = passage, timetable
            self._heard_version, self._switch_by_s, self._speak_s = passage.version, held_until_s, sight.now_s

    def _speak(self, sight: VehicleSight, crossing: Crossing, action: Action) -> None:
        # A long queue that has lost its supervisor would otherwise fill the air.
        in_front = vehicle_in_front(sight, crossing)
        queueing = not self.plan and sight.speed_mps < 1 and in_front
        self._speak_s = sight.now_s + (_BACK_OFF_S if queueing else self.settings.period)
        if self._request:
            action.send(self.junction.supervisor, self._request)
            return
        if self.plan:
            too_near = self.commit_s(crossing) < sight.now_s + 2 * self.lead_s + _WORTH_ASKING_S
            self._speak_s = math.inf if too_near or not self._delayed else sight.now_s + self.settings.improve_period
            if self._speak_s == math.inf:
                return
        keep, ahead = self.plan.version if self.plan else None, in_front.id if in_front else None
        question = AskGeometry(self.node.next_version(), crossing.sweep, keep, ahead, sight.now_s, self._wanting_s)
        action.send(self.junction.supervisor, question)

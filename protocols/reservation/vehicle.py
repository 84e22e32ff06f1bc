"""The vehicle's side of `reservation`."""

import math
from collections.abc import Sequence
from enum import Enum, auto

from msgspec.structs import replace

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
from roadtalk.protocols.toolkit import EASY_DECEL_MPS2, Retry, StateMachine, stopping_distance_m
from roadtalk.protocols.toolkit.junction import Negotiator, Passage, SpeedPlanner, vehicle_in_front

_BACK_OFF_S = 0.5  # Between questions, when the answer was that it has to wait.
_QUEUEING_S = 2.0
_NEAR_M = 15.0
_WORTH_ASKING_S = 0.5  # The least gain for which it changes its slot.


class State(Enum):
    QUERYING = auto()  # It asks for the timetable until it finds a passage that fits.
    REQUESTING = auto()  # It drives that passage, and repeats its request.
    GRANTED = auto()  # If it was delayed, it asks for the timetable now and then.
    IMPROVING = auto()  # It keeps its grant, and repeats a request for an earlier slot.


class Event(Enum):
    SLOT_FOUND = auto()
    GRANT = auto()
    REFUSAL = auto()
    TIMEOUT = auto()
    PLAN_LOST = auto()  # It strayed, its grant was taken back, or it sensed hazard lights in its way.


TRANSITIONS = {
    State.QUERYING: {Event.SLOT_FOUND: State.REQUESTING},
    State.REQUESTING: {Event.GRANT: State.GRANTED, Event.REFUSAL: State.QUERYING, Event.PLAN_LOST: State.QUERYING},
    State.GRANTED: {Event.SLOT_FOUND: State.IMPROVING, Event.PLAN_LOST: State.QUERYING},
    State.IMPROVING: {
        Event.GRANT: State.GRANTED,
        Event.REFUSAL: State.GRANTED,
        Event.TIMEOUT: State.GRANTED,
        Event.PLAN_LOST: State.QUERYING,
    },
}


class Vehicle(Negotiator[ReservationSettings]):
    follows_detours = True

    def start(self) -> None:
        super().start()
        self.retry = Retry(self.settings.period)
        self._exchange = StateMachine(TRANSITIONS, State.QUERYING)
        self._request: Request | None = None  # While it is REQUESTING or IMPROVING.
        self._answers: dict[int, Grant | Refuse] = {}  # By version; not yet acted on.
        self._points: dict[Sweep, Conflict] = {}
        self._timetable: list[Passage] | None = None  # Not yet planned on.
        self._planned_on: list[Passage] = []
        self._newest_geometry = 0, -math.inf  # The version and the time of sending that the next one must exceed.
        self._switch_by_s = 0.0  # Until when the plan and a requested earlier one are the same.
        self._wanting_s: float | None = None
        self._delayed = False

    def listen(self, sight: VehicleSight, inbox: Sequence[Received], action: Action) -> None:
        for sender, message, arrived_s in inbox:
            if sender != self.junction.supervisor or not isinstance(message, Geometry | Grant | Refuse):
                continue
            if message.asked_s is not None:
                self.retry.answered(message.asked_s, arrived_s)
            if not isinstance(message, Geometry):
                self._answers[message.version] = message
            elif not self._request and (message.version, message.sent_s) > self._newest_geometry:
                self._newest_geometry = message.version, message.sent_s
                self._points, self._timetable = dict(message.points), message.timetable
                self.expect_consent_in(0.9 * self.lead_s)

    def negotiate(self, sight: VehicleSight, crossing: Crossing, action: Action) -> None:
        answers, self._answers = self._answers, {}
        if self._request:
            answer = answers.get(self._request.passage.version)
            if self._exchange.state is State.IMPROVING:
                self._settle_improvement(answer, sight.now_s, action)
            elif answer:
                self._settle_request(answer, sight.now_s)
        if self.plan and isinstance(revoked := answers.get(self.plan.version), Refuse):
            self.drop_plan()
            self._heed(revoked, sight.now_s)
        if self._timetable is not None:
            timetable, self._timetable = self._timetable, None
            self._look_for_slot(sight, crossing, timetable)
        if self.retry.due(sight.now_s):
            self._speak(sight, crossing, action)
        action.wake_by(self.retry.next_s)

    def drop_plan(self) -> None:
        super().drop_plan()
        # After a missed answer the last timetable is worth another try: a refusal will bring a new one anyway.
        self._timetable = self._planned_on if self._exchange.state is State.REQUESTING else None
        if self._exchange.allows(Event.PLAN_LOST):
            self._exchange.fire(Event.PLAN_LOST)
        self._request, self._newest_geometry = None, (self.node.next_version(), math.inf)
        self.retry.restart()

    def _settle_request(self, answer: Grant | Refuse, now_s: float) -> None:
        if isinstance(answer, Grant):
            self._exchange.fire(Event.GRANT)
            self.accept()
            self._request = self._wanting_s = None
            self.retry.postpone(now_s + self.settings.improve_period)
        else:
            self._exchange.fire(Event.REFUSAL)
            self.drop_plan()
            self._heed(answer, now_s)

    def _heed(self, refusal: Refuse, now_s: float) -> None:
        if refusal.reason == "taken":
            self._timetable = refusal.timetable
        else:
            self.retry.postpone(now_s + (_QUEUEING_S if refusal.reason == "restarting" else _BACK_OFF_S / 2))

    def _settle_improvement(self, answer: Grant | Refuse | None, now_s: float, action: Action) -> None:
        """However it ends, the supervisor must hear which of the two slots the vehicle keeps."""
        assert self._request
        if now_s > self._switch_by_s:
            self._exchange.fire(Event.TIMEOUT)
        elif isinstance(answer, Grant):
            self._exchange.fire(Event.GRANT)
            self.accept(self._request.passage)
            action.count("earlier_slots")
        elif answer:
            self._exchange.fire(Event.REFUSAL)
        else:
            return
        assert self.plan
        action.send(self.junction.supervisor, Release(self.node.next_version(), self.plan.version))
        self._request = None
        self.retry.postpone(now_s + self.settings.improve_period)

    def _look_for_slot(self, sight: VehicleSight, crossing: Crossing, timetable: list[Passage]) -> None:
        in_front = vehicle_in_front(sight, crossing)
        self.retry.postpone(sight.now_s + (self.settings.improve_period if self.cleared else _BACK_OFF_S))
        if in_front and all(other.vehicle != in_front.id for other in timetable):
            # The supervisor will call. Near the hold point a lost call would cost time, so it asks again sooner.
            near = crossing.hold_m - sight.odometer_m < _NEAR_M + stopping_distance_m(sight.speed_mps, EASY_DECEL_MPS2)
            self.retry.postpone(sight.now_s + (_BACK_OFF_S if near else _QUEUEING_S))
            self._wanting_s = None
            return
        held_until_s = sight.now_s + self.lead_s
        find = self._earlier_passage if self.plan else self._first_passage
        if passage := find(sight, crossing, timetable, held_until_s):
            self._exchange.fire(Event.SLOT_FOUND)
            keep = self.plan.version if self.plan else None
            self._request = Request(passage, keep, in_front.id if in_front else None, self._wanting_s or sight.now_s)
            self._newest_geometry, self._switch_by_s = (passage.version, math.inf), held_until_s
            if not self.plan:
                self.propose(passage)
            self.retry.restart()

    def _first_passage(
        self, sight: VehicleSight, crossing: Crossing, timetable: list[Passage], held_until_s: float
    ) -> Passage | None:
        planner, self._planned_on = SpeedPlanner(self.route, sight, crossing, held_until_s), timetable
        passage = planner.earliest(self.node.next_version(), timetable, self.settings.security_factor, self._points)
        self._delayed = planner.blocked_by_others or vehicle_in_front(sight, crossing) is not None
        self._wanting_s = (self._wanting_s or sight.now_s) if passage or planner.blocked_by_others else None
        return passage

    def _earlier_passage(
        self, sight: VehicleSight, crossing: Crossing, timetable: list[Passage], held_until_s: float
    ) -> Passage | None:
        """It is worth looking only if one of the grants that the plan gave way to has been given back."""
        assert self.plan
        freed = any(other.motion.end_s > held_until_s and other not in timetable for other in self._planned_on)
        if not freed or self.commit_s(crossing) < held_until_s + _WORTH_ASKING_S:
            return None
        planner, self._planned_on = SpeedPlanner(self.route, sight, crossing, held_until_s), timetable
        planner.keep_to(self.plan.motion)
        passage = planner.earliest(self.node.next_version(), timetable, self.settings.security_factor, self._points)
        latest_s = self.plan.clear_s(self.junction) - _WORTH_ASKING_S
        return passage if passage and passage.clear_s(self.junction) <= latest_s else None

    def _speak(self, sight: VehicleSight, crossing: Crossing, action: Action) -> None:
        now_s, supervisor = sight.now_s, self.junction.supervisor
        if self._request:
            action.send(supervisor, replace(self._request, asked_s=now_s))
            return
        in_front = vehicle_in_front(sight, crossing)
        if self.plan:
            if not self._delayed or self.commit_s(crossing) < now_s + 2 * self.lead_s + _WORTH_ASKING_S:
                self.retry.postpone(math.inf)
                return
            self.retry.postpone(now_s + self.settings.improve_period)
        elif in_front and sight.speed_mps < 1:
            self.retry.postpone(now_s + _BACK_OFF_S)  # A long queue that has lost its supervisor would fill the air.
        keep, ahead = self.plan.version if self.plan else None, in_front.id if in_front else None
        question = AskGeometry(self.node.next_version(), crossing.sweep, keep, ahead, now_s, self._wanting_s)
        action.send(supervisor, question)

"""The vehicle's side of `reservation`."""

import math
from collections.abc import Sequence
from enum import Enum, auto

from msgspec.structs import replace

from roadtalk.protocols import Action, Crossing, Received, VehicleSight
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
from roadtalk.protocols.toolkit.junction import (
    Negotiator,
    Passage,
    SpeedPlanner,
    sightings,
    standing_room_m,
    vehicle_in_front,
)

_BACK_OFF_S = 0.5  # Between questions, when the answer was that it has to wait.
_QUEUEING_S = 2.0
_LONGEST_QUEUEING_S = 8.0  # Well within the time for which the supervisor remembers whom to call.
_NEAR_M = 15.0
_ROUNDING_S = 1e-6
_WORTH_ASKING_S = 0.5  # The least gain for which it changes its slot.


class State(Enum):
    QUERYING = auto()  # It asks for the timetable until it finds a passage that fits.
    REQUESTING = auto()  # It drives that passage, and repeats its request.
    GRANTED = auto()  # If it was delayed, it tries for an earlier slot when it hears that one is given back.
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
        self._timetable: list[Passage] | None = None  # Not yet planned on.
        self._planned_on: list[Passage] = []
        self._newest_geometry = 0, -math.inf  # The version and the time of sending that the next one must exceed.
        self._switch_by_s = 0.0  # Until when the plan and a requested earlier one are the same.
        self._wanting_s: float | None = None
        self._delayed = False
        self._improve_from_s = 0.0
        self._asked = self.node.restarted  # Whether the supervisor may have heard from it.
        self._unsaid = self.node.restarted  # The supervisor may be keeping a grant or a precedence that is void.
        self._unanswered = self._lossy = False  # The radio is lossy once a message has had to be repeated.
        self._calls_awaited = 0  # How often in a row it has been told to wait for the vehicle in front.
        self._awaited: str | None = None  # That vehicle...
        self._ask_again_s = 0.0  # ...and until when it does not ask, as long as that one stays in front.

    def listen(self, sight: VehicleSight, inbox: Sequence[Received], action: Action) -> None:
        for sender, message, arrived_s in inbox:
            if sender != self.junction.supervisor or not isinstance(message, Geometry | Grant | Refuse):
                continue
            if message.asked_s is not None:
                self.retry.answered(message.asked_s, arrived_s)
                self._unanswered = False
            if not isinstance(message, Geometry):
                self._answers[message.version] = message
            elif not self._request and (message.version, message.sent_s) > self._newest_geometry:
                self._newest_geometry = message.version, message.sent_s
                self._timetable, self._unsaid = message.timetable, False
                self.expect_consent_in(0.9 * self.lead_s)

    def negotiate(self, sight: VehicleSight, crossing: Crossing, action: Action) -> None:
        answers, self._answers = self._answers, {}
        if not self._asked and self._is_alone(sight, crossing):
            self._look_for_slot(sight, crossing, [])
        if self._request:
            answer = answers.get(self._request.passage.version)
            if self._exchange.state is State.IMPROVING:
                self._settle_improvement(answer, sight.now_s, action)
            elif answer:
                self._settle_request(answer, sight.now_s)
            elif not self._request.informed and not self._has_time_to_ask(sight, crossing):
                self.drop_plan()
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
        missed = self._exchange.state is State.REQUESTING and self._request and self._request.informed
        self._timetable, self._unsaid = self._planned_on if missed else None, True
        if self._exchange.allows(Event.PLAN_LOST):
            self._exchange.fire(Event.PLAN_LOST)
        self._request, self._newest_geometry = None, (self.node.next_version(), math.inf)
        self.retry.restart()

    def _is_alone(self, sight: VehicleSight, crossing: Crossing) -> bool:
        """If so, the timetable is likely to be empty, and it requests a passage without asking for it."""
        if not self._has_time_to_ask(sight, crossing) or vehicle_in_front(sight, crossing):
            return False
        return not sightings(self.junction, sight.others)

    def _has_time_to_ask(self, sight: VehicleSight, crossing: Crossing) -> bool:
        speed_mps = sight.speed_mps
        return (
            sight.odometer_m + speed_mps * self.lead_s + stopping_distance_m(speed_mps, EASY_DECEL_MPS2)
            < crossing.hold_m
        )

    def _settle_request(self, answer: Grant | Refuse, now_s: float) -> None:
        if isinstance(answer, Grant):
            self._exchange.fire(Event.GRANT)
            self.accept()
            self._request = self._wanting_s = None
            self._newest_geometry, self._unsaid = (answer.version, -math.inf), False
            self._improve_from_s = now_s + self.settings.improve_period
            self._await_offer()
        else:
            self._exchange.fire(Event.REFUSAL)
            self.drop_plan()
            self._heed(answer, now_s)

    def _await_offer(self) -> None:
        """The supervisor calls when a slot is given back. On a radio that may lose the call, the vehicle asks too."""
        self.retry.postpone(self._improve_from_s if self._delayed and self._lossy else math.inf)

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
        self._request, self._improve_from_s = None, now_s + self.settings.improve_period
        self.retry.postpone(self._improve_from_s)  # Its next question makes up for a lost Release.

    def _look_for_slot(self, sight: VehicleSight, crossing: Crossing, timetable: list[Passage]) -> None:
        if not self.cleared:
            self.retry.postpone(sight.now_s + _BACK_OFF_S)
        elif sight.now_s < self._improve_from_s - _ROUNDING_S:
            self.retry.postpone(self._improve_from_s)
            return
        else:
            self._improve_from_s = sight.now_s + self.settings.improve_period
            self._await_offer()
        in_front = vehicle_in_front(sight, crossing)
        if in_front and all(other.vehicle != in_front.id for other in timetable):
            self._await_call(sight, crossing, in_front.id)
            return
        self._calls_awaited, self._awaited = 0, None
        held_until_s = sight.now_s + self.lead_s
        find = self._earlier_passage if self.plan else self._first_passage
        if passage := find(sight, crossing, timetable, held_until_s):
            self._exchange.fire(Event.SLOT_FOUND)
            keep = self.plan.version if self.plan else None
            ahead, wanting_s = in_front.id if in_front else None, self._wanting_s or sight.now_s
            self._request = Request(passage, keep, ahead, wanting_s, informed=self._asked)
            self._newest_geometry, self._switch_by_s = (passage.version, math.inf), held_until_s
            if not self.plan:
                self.propose(passage)
            self.retry.restart()

    def _await_call(self, sight: VehicleSight, crossing: Crossing, in_front: str) -> None:
        """The supervisor calls once the vehicle in front has a grant. In case the call is lost, it asks again."""
        look_s = _look_interval_s(sight, crossing)
        wait_s = look_s if self._lossy else min(look_s * 2 ** min(self._calls_awaited, 4), _LONGEST_QUEUEING_S)
        self.retry.postpone(sight.now_s + look_s)
        self._awaited, self._ask_again_s = in_front, sight.now_s + wait_s - _ROUNDING_S
        self._wanting_s, self._calls_awaited = None, self._calls_awaited + 1

    def _first_passage(
        self, sight: VehicleSight, crossing: Crossing, timetable: list[Passage], held_until_s: float
    ) -> Passage | None:
        planner, self._planned_on = SpeedPlanner(self.route, sight, crossing, held_until_s), timetable
        passage = planner.earliest(self.node.next_version(), timetable, self.settings.security_factor)
        self._delayed = planner.blocked_by_others or vehicle_in_front(sight, crossing) is not None
        wanting_s = (self._wanting_s or sight.now_s) if passage or planner.blocked_by_others else None
        self._unsaid |= self._wanting_s is not None and wanting_s is None
        self._wanting_s = wanting_s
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
        passage = planner.earliest(self.node.next_version(), timetable, self.settings.security_factor)
        latest_s = self.plan.clear_s(self.junction) - _WORTH_ASKING_S
        return passage if passage and passage.clear_s(self.junction) <= latest_s else None

    def _speak(self, sight: VehicleSight, crossing: Crossing, action: Action) -> None:
        message: Request | AskGeometry | None
        if self._request:
            message = replace(self._request, asked_s=sight.now_s)
            if not self._asked:  # The supervisor did not expect it, and waits for its next sensor frame.
                self.retry.postpone(self.retry.next_s + self.node.step_s)
        elif (message := self._question(sight, crossing)) is None:
            return
        action.send(self.junction.supervisor, message)
        self._lossy |= self._unanswered
        self._asked = self._unanswered = True

    def _question(self, sight: VehicleSight, crossing: Crossing) -> AskGeometry | None:
        """None if the timetable would be of no use to it now."""
        now_s, in_front = sight.now_s, vehicle_in_front(sight, crossing)
        if self.plan:
            if not self._delayed or self.commit_s(crossing) < now_s + 2 * self.lead_s + _WORTH_ASKING_S:
                self.retry.postpone(math.inf)
                return None
            self.retry.postpone(now_s + self.settings.improve_period)
        elif in_front and in_front.id == self._awaited and now_s < self._ask_again_s and not self._unsaid:
            self.retry.postpone(now_s + _look_interval_s(sight, crossing))
            return None
        elif not (in_front or self._unsaid or self._wanting_s) and standing_room_m(sight, crossing, self.route) is None:
            self.retry.postpone(now_s + _BACK_OFF_S)
            return None
        elif in_front and sight.speed_mps < 1:
            self.retry.postpone(now_s + _BACK_OFF_S)  # A long queue that has lost its supervisor would fill the air.
        keep, ahead = self.plan.version if self.plan else None, in_front.id if in_front else None
        return AskGeometry(self.node.next_version(), crossing.sweep, keep, ahead, now_s, self._wanting_s, True)


def _look_interval_s(sight: VehicleSight, crossing: Crossing) -> float:
    """While it waits for the vehicle in front, which may also end its trip or leave the lane without any call."""
    near = crossing.hold_m - sight.odometer_m < _NEAR_M + stopping_distance_m(sight.speed_mps, EASY_DECEL_MPS2)
    return _BACK_OFF_S if near else _QUEUEING_S

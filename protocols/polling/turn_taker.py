"""The vehicle's side of a junction that one vehicle uses at a time. `turns.py` is the supervisor's."""

import math
from collections.abc import Sequence
from typing import Annotated, NamedTuple, TypeVar

from roadtalk.protocols import Action, Crossing, Junction, Message, Received, Settings, Sweep, VehicleSight, quantity
from roadtalk.protocols.toolkit import Retry
from roadtalk.protocols.toolkit.junction import Negotiator, Passage, SpeedPlanner, standing_room_m, vehicle_in_front

_STAND_ASIDE_S = 1.0  # After it has found no passage, it lets others be called for at least this long.
_SPARE_S = 0.001


class TurnSettings(Settings, frozen=True, kw_only=True):
    period: Annotated[float, quantity("s", 0.01, 2, "Between repeats of an unanswered message")] = 0.2
    window: Annotated[float, quantity("s", 3, 20, "How long a vehicle has to take its turn")] = 8.0


class Call(Message, frozen=True):
    """Supervisor to vehicle: it is next, and may propose a passage that comes after these."""

    version: int
    timetable: list[Passage]
    asked_s: float | None = None  # Of the message that it answers, which measures the round trip.


class Ask(NamedTuple):
    """All that a vehicle has to say. Each protocol puts it into a message of its own."""

    version: int
    in_front: str | None  # The vehicle between it and the junction.
    has_room: bool  # Beyond the junction. If not, others go first.
    sent_s: float | None
    plans: bool  # If not, it wants the empty junction and a time to enter by.
    passage: Passage | None


class Zones(NamedTuple):
    """The stretch of each way through a junction that a vehicle has to itself."""

    junction: Junction
    until_joined: bool  # At a merge it goes on until the two lanes are one.

    def ends_m(self, sweep: Sweep) -> tuple[float, float]:
        """From where a vehicle could first touch any other, to where it last could."""
        conflicts, hold_m = self.junction.conflicts[sweep].values(), self.junction.movements[sweep[0]].hold_m
        ends_m = [conflict.end_m for conflict in conflicts]
        ends_m += [conflict.joined_m for conflict in conflicts if conflict.merging and self.until_joined]
        return min((conflict.start_m for conflict in conflicts), default=hold_m), max(ends_m, default=hold_m)

    def free_from_s(self, timetable: Sequence[Passage]) -> float:
        """When the last of these passages leaves its zone."""
        ends_s = (min(each.motion.time_at(self.ends_m(each.sweep)[1]), each.motion.end_s) for each in timetable)
        return max(ends_s, default=-math.inf)


TurnSettingsType = TypeVar("TurnSettingsType", bound=TurnSettings)


class TurnTaker(Negotiator[TurnSettingsType]):
    """When it is called, it plans to reach its zone at speed just as the vehicle before it leaves its own."""

    follows_detours = True
    until_joined = False  # As in `Zones`. Its supervisor must agree.

    def start(self) -> None:
        super().start()
        self.retry = Retry(self.settings.period)
        self.version = self.node.next_version()  # It changes with each plan, so an answer cannot be for an older one.
        self._timetable: list[Passage] | None = None
        self._enter_by_s = -math.inf
        self._aside_until_s = -math.inf

    def ask(self, sight: VehicleSight, crossing: Crossing, ask: Ask, action: Action) -> None:
        """Override this to send `ask`. It is called whenever a repeat is due."""
        raise NotImplementedError

    def listen(self, sight: VehicleSight, inbox: Sequence[Received], action: Action) -> None:
        for sender, message, arrived_s in inbox:
            if not isinstance(message, Call) or sender != self.junction.supervisor:
                continue
            if self.is_answered(message.version, message.asked_s, arrived_s):
                self._timetable = message.timetable

    def is_answered(self, version: int, asked_s: float | None, arrived_s: float) -> bool:
        """Take in the timing of an answer. Returns whether it is to the newest version."""
        if asked_s is not None:
            self.retry.answered(asked_s, arrived_s)
        return version == self.version

    def may_enter_by(self, time_s: float) -> None:
        """The supervisor's leave, for the newest version."""
        self._enter_by_s = max(self._enter_by_s, time_s)

    def drop_plan(self) -> None:
        super().drop_plan()
        if not self.plan:
            self._renew(self.node.next_version())

    def negotiate(self, sight: VehicleSight, crossing: Crossing, action: Action) -> None:
        if not self.cleared and sight.now_s < self._enter_by_s:
            self._take_leave(sight, crossing)
        if self.cleared:
            return
        if self._timetable is not None:
            self._answer_call(sight, crossing, self._timetable)
        if self.retry.due(sight.now_s):
            in_front = vehicle_in_front(sight, crossing)
            has_room = bool(self.plan) or (
                sight.now_s >= self._aside_until_s and standing_room_m(sight, crossing, self.route) is not None
            )
            ask = Ask(self.version, in_front.id if in_front else None, has_room, sight.now_s, True, self.plan)
            self.ask(sight, crossing, ask, action)
        action.wake_by(self.retry.next_s)

    def _renew(self, version: int) -> None:
        self.version, self._timetable, self._enter_by_s = version, None, -math.inf
        self.retry.restart()

    def _answer_call(self, sight: VehicleSight, crossing: Crossing, timetable: list[Passage]) -> None:
        if refused := self.plan is not None:
            self.drop_plan()
        zones = Zones(self.junction, self.until_joined)
        after = zones.ends_m(crossing.sweep)[0], zones.free_from_s(timetable) + _SPARE_S
        planner = SpeedPlanner(self.route, sight, crossing, sight.now_s + self.lead_s)
        self._renew(self.node.next_version())
        if passage := planner.earliest(self.version, timetable, reach_no_sooner=after):
            self.propose(passage)
        else:
            self._aside_until_s = sight.now_s + max(_STAND_ASIDE_S, 2 * self.lead_s)
        if refused:
            self.retry.postpone(sight.now_s + self.settings.period)

    def _take_leave(self, sight: VehicleSight, crossing: Crossing) -> None:
        """A supervisor that knows nothing of passages lends the empty junction, so the vehicle then plans alone."""
        passage = self.plan or SpeedPlanner(self.route, sight, crossing, sight.now_s).earliest(self.version, ())
        if passage and passage.entry_s(self.junction) + Passage.MARGIN_S <= self._enter_by_s:
            if not self.plan:
                self.propose(passage)
            self.accept()
            self.expect_consent_in(0.9 * self.lead_s)

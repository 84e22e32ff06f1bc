"""The vehicle's side of `tiles`. It drives the approach that it announced until a trip is confirmed."""

from collections.abc import Sequence

from roadtalk.protocols import Action, Crossing, Received, Trajectory, VehicleSight
from roadtalk.protocols.tiles.messages import Cancel, Confirm, Done, Reject, Request, TilesSettings, Way
from roadtalk.protocols.tiles.motion import RUN_OUT_M, Course, guards_of
from roadtalk.protocols.tiles.timetable import limits_behind
from roadtalk.protocols.toolkit import Retry
from roadtalk.protocols.toolkit.junction import (
    Negotiator,
    Passage,
    standing_room_m,
    vehicle_in_front,
)

_APPROACH_S = 7.0
_BACK_OFF_S = 0.5
_RENEW_S = 0.8  # Before its approach runs out, it announces a new one.
_LONGEST_LEAD_S = 20.0  # A trip must still be able to enter within the horizon.
_SAME_PLACE_M = 0.1
_SAME_SPEED_MPS = 0.4


class Vehicle(Negotiator[TilesSettings]):
    follows_detours = True

    def start(self) -> None:
        super().start()
        self.retry = Retry(self.settings.period)
        self._request: Request | None = None  # Neither confirmed nor rejected for good.
        self._confirmed: Trajectory | None = None  # Not yet taken up.
        self._to_cancel: int | None = None
        self._revoked = self._done = False

    def listen(self, sight: VehicleSight, inbox: Sequence[Received], action: Action) -> None:
        for sender, message, arrived_s in inbox:
            if sender != self.junction.supervisor or not isinstance(message, Confirm | Reject):
                continue
            if message.sent_s is not None:
                # The supervisor plans from when it answers, so only the way back counts towards the lead time.
                self.retry.answered(message.sent_s, arrived_s)
            if not self.plan or message.version != self.plan.version:
                continue
            if isinstance(message, Confirm):
                self._confirmed = message.motion if self._request else None
            elif message.reason == "early":
                self.retry.postpone(max(self.retry.next_s, message.retry_s + self.node.step_s + self.settings.period))
            elif self._request and not self._confirmed:
                self._request = None
                self.retry.postpone(message.retry_s)
            elif self.cleared and message.reason == "in_front":
                self._revoked = True

    def drop_plan(self) -> None:
        if self.plan:
            self._to_cancel = self.plan.version
        super().drop_plan()
        self._request, self._confirmed, self._revoked = None, None, False
        self.retry.restart()

    def negotiate(self, sight: VehicleSight, crossing: Crossing, action: Action) -> None:
        if self._revoked:
            self.drop_plan()
        if self._confirmed:
            self._take_up(self._confirmed, sight, crossing)
        if not self.cleared:
            if self.retry.due(sight.now_s):
                self._ask(sight, crossing, action)
            action.wake_by(self.retry.next_s)
        self._send_cancel(action)

    def stand_by(self, sight: VehicleSight, action: Action) -> None:
        self._send_cancel(action)

    def on_the_way(self, sight: VehicleSight, crossing: Crossing, action: Action) -> None:
        if self.plan and sight.odometer_m >= crossing.clear_m and not self._done:
            self._done = True
            action.send(self.junction.supervisor, Done(self.plan.version))

    def _take_up(self, motion: Trajectory, sight: VehicleSight, crossing: Crossing) -> None:
        """A confirmation that comes after the trip has parted from the approach is of no use."""
        assert self.plan
        (trip_m, trip_mps), (own_m, own_mps) = motion.at(sight.now_s), self.plan.motion.at(sight.now_s)
        if abs(trip_m - own_m) > _SAME_PLACE_M or abs(trip_mps - own_mps) > _SAME_SPEED_MPS:
            self.expect_consent_in(min(1.5 * self.lead_s, sight.now_s - motion.start_s))
            self.drop_plan()
        else:
            self.accept(self._passage(self.plan.version, crossing, motion))
            self._request = self._confirmed = None

    def _send_cancel(self, action: Action) -> None:
        if self._to_cancel:
            action.send(self.junction.supervisor, Cancel(self._to_cancel))
        self._to_cancel = None

    def _ask(self, sight: VehicleSight, crossing: Crossing, action: Action) -> None:
        in_front = vehicle_in_front(sight, crossing)
        if not self._request or self._request.approach.end_s < sight.now_s + _RENEW_S:
            room_m = standing_room_m(sight, crossing, self.route)
            if room_m is None:
                self.drop_plan()
                self.retry.postpone(sight.now_s + _BACK_OFF_S)
                return
            way, lead_s = self._way(sight, crossing, room_m), min(self.lead_s, _LONGEST_LEAD_S)
            approach, version = self._approach(sight, crossing, way, _APPROACH_S + 2 * lead_s), self.node.next_version()
            self.propose(self._passage(version, crossing, approach))
            self._request = Request(version, way, approach, lead_s, in_front.id if in_front else None)
        action.send(self.junction.supervisor, self._request)
        # A long queue that has lost its supervisor would otherwise fill the air.
        self.retry.postpone(sight.now_s + (_BACK_OFF_S if in_front and sight.speed_mps < 1 else self.retry.interval_s))

    def _way(self, sight: VehicleSight, crossing: Crossing, room_m: float) -> Way:
        path, origin_m = sight.path, crossing.origin_m
        first, last = path.index_at(sight.odometer_m), path.index_at(crossing.clear_m + 2 * RUN_OUT_M)
        return Way(
            self.route.kind,
            self.route.speed_factor,
            crossing.movement.index,
            path.lanes[first : last + 1],
            path.starts_m[first] - origin_m,
            path.arrival_m - origin_m,
            room_m - origin_m,
        )

    def _approach(self, sight: VehicleSight, crossing: Crossing, way: Way, duration_s: float) -> Trajectory:
        at_m = sight.odometer_m - crossing.origin_m
        front_m, leader = sight.ahead[0] if sight.ahead else (0.0, None)
        course = Course(self.node.road, crossing.movement, way, at_m, sight.now_s)
        elapsed_s = course.model.sample_times_s(duration_s + course.model.interval_s)
        limits = limits_behind(leader, front_m - crossing.origin_m, guards_of(way.kind, self.node.step_s), elapsed_s)
        return course.approach(sight.now_s, at_m, sight.speed_mps, limits)

    def _passage(self, version: int, crossing: Crossing, motion: Trajectory) -> Passage:
        return Passage(self.node.id, version, crossing.movement.index, self.route.kind.length, motion)

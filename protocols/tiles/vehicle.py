"""The vehicle's side of `tiles`. It drives the approach that it announced until a trip is confirmed."""

from collections.abc import Sequence

from roadtalk.protocols import Action, Crossing, Received, Trajectory, VehicleSight
from roadtalk.protocols.tiles.messages import Cancel, Confirm, Done, Reject, Request, TilesSettings, Way
from roadtalk.protocols.tiles.motion import RUN_OUT_M, Course, guards_of
from roadtalk.protocols.tiles.timetable import limits_behind
from roadtalk.protocols.toolkit.junction import (
    Negotiator,
    Passage,
    has_room,
    hazard_in_the_way,
    is_next,
    next_from_m,
    standing_room_m,
    vehicle_in_front,
)

_APPROACH_S = 7.0
_BACK_OFF_S = 0.5
_SAME_PLACE_M = 0.1
_SAME_SPEED_MPS = 0.4


class Vehicle(Negotiator[TilesSettings]):
    def start(self) -> None:
        super().start()
        self._request: Request | None = None  # Neither confirmed nor rejected for good.
        self._confirmed: Trajectory | None = None  # Not yet taken up.
        self._to_cancel: int | None = None
        self._speak_s = 0.0
        self._revoked = self._done = False

    def listen(self, sight: VehicleSight, inbox: Sequence[Received], action: Action) -> None:
        for sender, message, _ in inbox:
            if sender != self.junction.supervisor or not isinstance(message, Confirm | Reject):
                continue
            if not self.plan or message.version != self.plan.version:
                continue
            if isinstance(message, Confirm):
                self._confirmed = message.motion if self._request else None
            elif message.reason == "early":
                self._speak_s = max(self._speak_s, message.retry_s + self.node.step_s + self.settings.period)
            elif self._request and not self._confirmed:
                self._request, self._speak_s = None, message.retry_s
            elif self.cleared and message.reason == "in_front":
                self._revoked = True

    def drop_plan(self) -> None:
        if self.plan:
            self._to_cancel = self.plan.version
        super().drop_plan()
        self._request, self._confirmed, self._revoked, self._speak_s = None, None, False, 0.0

    def negotiate(self, sight: VehicleSight, crossing: Crossing | None, action: Action) -> None:
        if self._revoked:
            self.drop_plan()
        if crossing and self._confirmed:
            self._take_up(self._confirmed, sight, crossing)
        if self.cleared:
            return
        if crossing and is_next(sight, crossing):
            if sight.now_s >= self._speak_s - 1e-6:
                self._ask(sight, crossing, action)
            action.wake_by(self._speak_s)
        elif crossing and sight.odometer_m < (from_m := next_from_m(sight, crossing)):
            action.wake_m = from_m
        if self._to_cancel:
            action.send(self.junction.supervisor, Cancel(self._to_cancel))
        self._to_cancel = None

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
        elif hazard_in_the_way(sight, crossing):
            self.drop_plan()
        else:
            self.plan = self._passage(self.plan.version, crossing, motion)
            self.cleared, self._request, self._confirmed = True, None, None

    def _ask(self, sight: VehicleSight, crossing: Crossing, action: Action) -> None:
        in_front = vehicle_in_front(sight, crossing)
        if not self._request or self._request.approach.end_s < sight.now_s + self.lead_s + _BACK_OFF_S:
            room_m = standing_room_m(sight, crossing, self.node.road, self.route.kind.min_gap, {})
            if not has_room(sight, crossing, room_m):
                self.drop_plan()
                self._speak_s = sight.now_s + _BACK_OFF_S
                return
            way = self._way(sight, crossing, room_m)
            approach = self._approach(sight, crossing, way)
            self.plan = self._passage(self.node.next_version(), crossing, approach)
            self._request = Request(self.plan.version, way, approach, self.lead_s, in_front.id if in_front else None)
        action.send(self.junction.supervisor, self._request)
        # A long queue that has lost its supervisor would otherwise fill the air.
        self._speak_s = sight.now_s + (_BACK_OFF_S if in_front and sight.speed_mps < 1 else self.settings.period)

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

    def _approach(self, sight: VehicleSight, crossing: Crossing, way: Way) -> Trajectory:
        at_m = sight.odometer_m - crossing.origin_m
        front_m, leader = sight.ahead[0] if sight.ahead else (0.0, None)
        course = Course(self.node.road, crossing.movement, way, at_m)
        limits = limits_behind(
            leader, front_m - crossing.origin_m, guards_of(way.kind, self.node.step_s), course.elapsed_s
        )
        return course.approach(sight.now_s, at_m, sight.speed_mps, limits, _APPROACH_S + self.lead_s)

    def _passage(self, version: int, crossing: Crossing, motion: Trajectory) -> Passage:
        return Passage(self.node.id, version, crossing.movement.index, self.route.kind.length, motion)

"""Driving on the virtual lane, by sensors alone. The argument for its safety is in docs/protocols/gsd.md."""

import math
from collections.abc import Iterator, Sequence
from typing import Annotated

from msgspec.structs import replace

from roadtalk.protocols import Action, Crossing, Received, VehicleSight, quantity
from roadtalk.protocols.toolkit import EASY_DECEL_MPS2, STANDING_MPS, safe_speed_mps, stopping_distance_m
from roadtalk.protocols.toolkit.junction import HeadlightAgent, HeadlightSettings, Rival, RivalWay, vehicle_in_front

_QUEUEING_MPS = 1.0
_MERGE_GAP_M = 2.0  # The zone of a merge includes this gap, for which `reserve` stands here.
_FALL_BACK_MPS2 = 2.0  # The hardest that it brakes to open a gap in the virtual lane.
_FOLLOW_S = 0.3  # Between looks, once it has claimed.
_SORT_S = 0.6  # Before that.


class GsdSettings(HeadlightSettings, frozen=True, kw_only=True):
    reserve: Annotated[float, quantity("m", 2, 50, "Kept between bumpers on the virtual lane, at rest")] = 6.0
    lead_braking: Annotated[float, quantity("m/s²", 2.5, 8, "How hard a virtual leader is expected to brake")] = 4.0
    period: Annotated[float, quantity("s", 0.1, 5, "Between broadcasts of a plan")] = 1.0
    patience: Annotated[float, quantity("s", 1, 60, "How long a standing vehicle keeps its place in the order")] = 6.0


class VirtualLaneDriver(HeadlightAgent[GsdSettings]):
    """Follows those that cross its path and are ahead of it. It reads their turns from their indicators."""

    def start(self) -> None:
        super().start()
        self._standing_since_s: dict[str, float] = {}  # Of those at the head of a queue, itself included.
        self._moving_up = False  # It has lost its place, and drives up to its hold point to wait there.
        self._has_looked = False

    def has_turn(self, sight: VehicleSight, crossing: Crossing, rivals: list[Rival]) -> bool:
        claiming = [rival for rival in rivals if rival.claiming]
        if any(not rival.claiming for rival in self._ahead_in_order(sight, crossing, rivals)):
            return False
        if claiming and self.lock.line_of_sight.blind:  # It could lose sight of a leader.
            return False
        for rival in claiming:
            # One that stands before its hold point may be waiting for all claims to end, so it cannot be followed.
            if rival.to_hold_m >= -rival.seen.error_m and rival.seen.speed_mps <= STANDING_MPS:
                return False
            for way in rival.ways:
                behind = self._virtual_tail_m(crossing, rival, way) >= sight.odometer_m
                if not behind or self._virtual_stop_m(crossing, rival, way) <= crossing.hold_m:
                    return False
        merging = [rival.seen for rival in claiming if any(way.conflict.merging for way in rival.ways)]
        if merging and not self.finds_room(sight, crossing, merging):
            return False
        self.followed = {rival.seen.track_id for rival in claiming}
        return True

    def act(self, sight: VehicleSight, inbox: Sequence[Received]) -> Action:
        action = super().act(sight, inbox)
        crossing = sight.crossing(self.leg)
        if not sight.fresh:
            return action
        first_look, self._has_looked = not self._has_looked, True
        if crossing is None or sight.odometer_m >= crossing.clear_m:
            return action
        entered = sight.odometer_m > crossing.hold_m
        if not entered and sight.path.next_crossing(sight.odometer_m) is not crossing:
            return action
        if entered or self.lock.held:
            if first_look and not self.lock.line_of_sight.blind:
                self._recall_leaders(sight, crossing)
            if self.followed:
                self._follow(sight, crossing, action)
        else:
            self._sort_in(sight, crossing, action)
        return action

    def _sort_in(self, sight: VehicleSight, crossing: Crossing, action: Action) -> None:
        """Fall in behind those ahead on the virtual lane. The hold point is still closed, so this is only comfort."""
        in_front = vehicle_in_front(sight, crossing)
        if in_front and max(in_front.speed_mps, sight.speed_mps) < _QUEUEING_MPS:
            return
        action.wake_by(sight.now_s + _SORT_S)
        ahead = list(self._ahead_in_order(sight, crossing, self.rivals(sight, crossing)))
        self._moving_up |= self._has_stalled(sight.own.body.track_id, sight.now_s)
        if ahead and not self._moving_up:
            stop_m = min(self._virtual_stop_m(crossing, rival, way) for rival in ahead for way in rival.ways)
            self._keep_distance(sight, stop_m, _SORT_S, action)

    def _follow(self, sight: VehicleSight, crossing: Crossing, action: Action) -> None:
        """Name a place to stop behind the earlier claimants, which holds even if this node then dies."""
        leaders = [r for r in self.rivals(sight, crossing) if r.claiming and r.seen.track_id in self.followed]
        self.followed = {rival.seen.track_id for rival in leaders}
        easy_stop_m = sight.odometer_m + stopping_distance_m(sight.speed_mps, EASY_DECEL_MPS2)
        stop_m = math.inf
        for rival in leaders:
            for way in rival.ways:
                start_m = crossing.origin_m + way.conflict.start_m
                if self._virtual_tail_m(crossing, rival, way) >= sight.odometer_m:
                    stop_m = min(stop_m, max(self._virtual_stop_m(crossing, rival, way), min(start_m, easy_stop_m)))
                elif sight.odometer_m <= start_m:
                    stop_m = min(stop_m, start_m)
        if leaders:
            action.wake_by(sight.now_s + _FOLLOW_S)
        if stop_m < math.inf:
            assert action.command
            action.command = replace(action.command, stop_at_m=min(stop_m, action.command.stop_at_m))
            self._keep_distance(sight, stop_m, _FOLLOW_S, action)

    def _recall_leaders(self, sight: VehicleSight, crossing: Crossing) -> None:
        """A restarted node finds those that it was following still ahead of it on the virtual lane."""
        self.followed = {
            rival.seen.track_id
            for rival in self.rivals(sight, crossing)
            if any(self._virtual_tail_m(crossing, rival, way) >= sight.odometer_m for way in rival.ways)
        }

    def _ahead_in_order(self, sight: VehicleSight, crossing: Crossing, rivals: list[Rival]) -> Iterator[Rival]:
        """The order is by distance to the hold point, so it has no cycles. A queue that has stalled is left out."""
        heads = self.queue_heads([*sight.others, sight.own.body])
        self._standing_since_s = {
            h.track_id: self._standing_since_s.get(h.track_id, sight.now_s) for h in heads.values()
        }
        own = round(crossing.hold_m - sight.odometer_m, 2), sight.own.body.lane
        for rival in rivals:
            head = heads.get(rival.seen.lane)
            stalled = head and head.lane_m >= rival.seen.lane_m and self._has_stalled(head.track_id, sight.now_s)
            if (round(rival.to_hold_m, 2), rival.seen.lane) < own and not stalled:
                yield rival

    def _has_stalled(self, vehicle: str, now_s: float) -> bool:
        return now_s - self._standing_since_s.get(vehicle, now_s) > self.settings.patience

    @staticmethod
    def _virtual_tail_m(crossing: Crossing, rival: Rival, way: RivalWay) -> float:
        """The odometer reading that, keeping pace with a rival, reaches the critical point as that one leaves it."""
        conflict, abreast_m = way.conflict, crossing.origin_m + way.at_m
        tail_m = abreast_m + conflict.start_m - conflict.other_end_m
        if not conflict.merging:
            return tail_m
        following_m = abreast_m + conflict.shift_m - rival.seen.length_m
        # Paths may cross, or a long body may swing out, before following is enough to keep the two apart.
        return min(following_m, tail_m + _MERGE_GAP_M) if way.at_m < conflict.other_end_m else following_m

    def _virtual_stop_m(self, crossing: Crossing, rival: Rival, way: RivalWay) -> float:
        """Where the vehicle must be able to stop, should the rival brake now."""
        braking_m = stopping_distance_m(rival.seen.speed_mps, self.settings.lead_braking)
        return self._virtual_tail_m(crossing, rival, way) + braking_m - self.settings.reserve

    @staticmethod
    def _keep_distance(sight: VehicleSight, stop_m: float, for_s: float, action: Action) -> None:
        speed_mps = safe_speed_mps(stop_m - sight.odometer_m, sight.speed_mps, EASY_DECEL_MPS2, for_s)
        assert action.command
        action.command = replace(
            action.command, accel_mps2=max((speed_mps - sight.speed_mps) / for_s, -_FALL_BACK_MPS2)
        )

"""The safe-distance method (Kubeša 2015, 6.1): the first manoeuvre, in order of preference, that ends safely."""

import math
from typing import Annotated

from roadtalk.protocols import Action, Protocol, Settings, Trajectory, quantity
from roadtalk.protocols.toolkit import COMFORTABLE_DECEL_MPS2, FollowingGap
from roadtalk.protocols.toolkit.lanes import (
    MANOEUVRE_S,
    Body,
    LaneDecision,
    LaneDriver,
    LaneView,
    RoadView,
    gap_is_safe,
)


class SafeDistanceSettings(Settings, frozen=True, kw_only=True):
    reserve: Annotated[float, quantity("m", 2, 100, "Added to every safe distance, between bumpers")] = 6.0
    braking: Annotated[float, quantity("m/s²", 1, 8, "With which a safe distance makes up a difference in speed")] = 6.0
    period: Annotated[float, quantity("s", 0.1, 1, "Between decisions")] = 0.5


class Vehicle(LaneDriver[SafeDistanceSettings]):
    """The order is: finish a lane change, right, accelerate, straight, left, decelerate."""

    look_ahead_s = 10.0  # 6.1.4: a lane that ends is good for as long as there is room to stop in it.

    def decide(self, view: RoadView, action: Action) -> LaneDecision:
        decision = super().decide(view, action)
        if not self.on_open_road(view):
            return decision
        own = view.own
        top_mps = min((self._top_speed_mps(view, leader) for leader in view.leaders), default=math.inf)
        end_mps = view.free_speed_mps(own.speed_mps, MANOEUVRE_S)
        if end_mps > top_mps:
            end_mps = max(min(own.speed_mps, top_mps), own.speed_mps - COMFORTABLE_DECEL_MPS2 * MANOEUVRE_S)
        action.wake_by(view.sight.now_s + self.settings.period)
        speeds_cmps = round(100 * own.speed_mps), round(100 * end_mps)
        return decision._replace(trajectory=Trajectory(view.sight.now_s, own.front_m, MANOEUVRE_S, speeds_cmps))

    def discretionary_change(self, view: RoadView, options: dict[int, LaneView]) -> LaneDecision:
        inward, outward = view.kerb, -view.kerb
        if inward in options and self._change_is_safe(view, options[inward]):
            return LaneDecision(inward)
        straight_is_safe = view.own.speed_mps <= self._top_speed_mps(view, view.here.leader)
        if outward in options and not straight_is_safe and self._change_is_safe(view, options[outward]):
            return LaneDecision(outward)
        return LaneDecision()

    def _change_is_safe(self, view: RoadView, target: LaneView) -> bool:
        own = view.own
        if own.speed_mps > self._top_speed_mps(view, target.leader):
            return False
        if behind := target.follower:
            moved_m, behind_mps = _predicted(behind)
            gap_m = own.tail_m + own.speed_mps * MANOEUVRE_S - behind.front_m - moved_m
            gaps = self._gaps(behind)
            if gap_m < max(gap.gap_m(behind_mps, own.speed_mps) for gap in gaps):
                return False
        return gap_is_safe(view, target, COMFORTABLE_DECEL_MPS2)

    def _top_speed_mps(self, view: RoadView, leader: Body | None) -> float:
        """The fastest that a manoeuvre may end, a safe distance behind a leader."""
        if not leader:
            return math.inf
        moved_m, lead_mps = _predicted(leader)
        room_m = leader.tail_m + moved_m - view.own.front_m
        return min(gap.top_speed_mps(room_m, view.own.speed_mps, lead_mps, MANOEUVRE_S) for gap in self._gaps(view.own))

    def _gaps(self, follower: Body) -> tuple[FollowingGap, FollowingGap]:
        """The thesis's safe distance, and the one inside which cruise control would step in."""
        return (
            FollowingGap(self.settings.reserve, 0.0, self.settings.braking, follower.kind.max_decel),
            FollowingGap(
                follower.kind.min_gap, follower.least_gap.headway_s, COMFORTABLE_DECEL_MPS2, follower.kind.max_decel
            ),
        )


def _predicted(body: Body) -> tuple[float, float]:
    """How far a neighbour gets in one manoeuvre, and its speed then. One that changes lanes is on both already."""
    end_mps = body.speed_after_mps(MANOEUVRE_S)
    return (body.speed_mps + end_mps) / 2 * MANOEUVRE_S, end_mps


class SafeDistance(Protocol):
    """Take the first manoeuvre that keeps a safe distance from the five neighbours. No radio."""

    safety_rests_on = ("sensors", "guard")
    perception = "tracked"
    vehicle = Vehicle
    settings = SafeDistanceSettings
    safe = True

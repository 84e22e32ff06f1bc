"""The safe-distance method (Kubeša 2015, 6.1): the first manoeuvre, in order of preference, that ends safely."""

import math
from typing import Annotated

from roadtalk.protocols import Action, Lights, Protocol, Settings, Trajectory, VehicleType, quantity
from roadtalk.protocols.toolkit import COMFORTABLE_DECEL_MPS2
from roadtalk.protocols.toolkit.lanes import (
    CLOSE_S,
    MANOEUVRE_S,
    REACTION_S,
    Body,
    LaneDriver,
    Spacing,
    Surroundings,
    Track,
    Wish,
    accelerated_mps,
    decelerated_mps,
    gap_is_safe,
    presumed_kind,
)


class SafeDistanceSettings(Settings, frozen=True, kw_only=True):
    reserve: Annotated[float, quantity("m", 2, 100, "Added to every safe distance, between bumpers")] = 6.0
    braking: Annotated[float, quantity("m/s²", 1, 8, "With which a safe distance makes up a difference in speed")] = 6.0
    period: Annotated[float, quantity("s", 0.1, 1, "Between decisions")] = 0.5


class Vehicle(LaneDriver[SafeDistanceSettings]):
    """The order is: finish a lane change, right, accelerate, straight, left, decelerate."""

    look_ahead_s = CLOSE_S  # 6.1.4: a lane that ends is good for as long as there is room to stop in it.

    def decide(self, around: Surroundings, action: Action) -> Wish:
        wish = super().decide(around, action)
        if not self.on_open_road(around):
            return wish
        own = around.own
        leaving = own.seen.leaving_lane
        tracks = [around.here, *([around.track(leaving)] if leaving in around.lanes else [])]
        top_mps = min(self._top_speed_mps(around, track) for track in tracks)
        end_mps = accelerated_mps(own.speed_mps, around.desired_mps, self.route.kind.max_accel, MANOEUVRE_S)
        if end_mps > top_mps:
            end_mps = max(min(own.speed_mps, top_mps), own.speed_mps - COMFORTABLE_DECEL_MPS2 * MANOEUVRE_S)
        action.wake_by(around.sight.now_s + self.settings.period)
        speeds_cmps = round(100 * own.speed_mps), round(100 * end_mps)
        return wish._replace(trajectory=Trajectory(around.sight.now_s, own.front_m, MANOEUVRE_S, speeds_cmps))

    def preferred_side(self, around: Surroundings, options: dict[int, Track]) -> Wish:
        inward, outward = around.kerb, -around.kerb
        if inward in options and self._change_is_safe(around, options[inward]):
            return Wish(inward)
        straight_is_safe = around.own.speed_mps <= self._top_speed_mps(around, around.here)
        if outward in options and not straight_is_safe and self._change_is_safe(around, options[outward]):
            return Wish(outward)
        return Wish()

    def _change_is_safe(self, around: Surroundings, target: Track) -> bool:
        own = around.own
        if own.speed_mps > self._top_speed_mps(around, target):
            return False
        if behind := target.follower:
            moved_m, behind_mps = _predicted(behind)
            gap_m = own.tail_m + own.speed_mps * MANOEUVRE_S - behind.front_m - moved_m
            spacings = self._spacings(presumed_kind(behind.length_m))
            if gap_m < max(spacing.gap_m(behind_mps, own.speed_mps) for spacing in spacings):
                return False
        return gap_is_safe(around, target, COMFORTABLE_DECEL_MPS2)

    def _top_speed_mps(self, around: Surroundings, track: Track) -> float:
        """The fastest that a manoeuvre may end, a safe distance behind the lane's leader."""
        if not track.leader:
            return math.inf
        moved_m, lead_mps = _predicted(track.leader)
        room_m = track.leader.tail_m + moved_m - around.own.front_m
        return min(
            spacing.top_speed_mps(room_m, around.own.speed_mps, lead_mps, MANOEUVRE_S)
            for spacing in self._spacings(self.route.kind)
        )

    def _spacings(self, follower: VehicleType) -> tuple[Spacing, Spacing]:
        """The thesis's safe distance, and the one inside which cruise control would step in."""
        return (
            Spacing(self.settings.reserve, 0.0, self.settings.braking, follower.max_decel),
            Spacing(follower.min_gap, REACTION_S, COMFORTABLE_DECEL_MPS2, follower.max_decel),
        )


def _predicted(body: Body) -> tuple[float, float]:
    """How far a neighbour gets in one manoeuvre, and its speed then. One that changes lanes is on both already."""
    end_mps = decelerated_mps(body.speed_mps, MANOEUVRE_S) if body.seen.lights & Lights.BRAKE else body.speed_mps
    return (body.speed_mps + end_mps) / 2 * MANOEUVRE_S, end_mps


class SafeDistance(Protocol):
    """Take the first manoeuvre that keeps a safe distance from the five neighbours. No radio."""

    safety_rests_on = ("sensors", "guard")
    perception = "tracked"
    vehicle = Vehicle
    settings = SafeDistanceSettings
    safe = True

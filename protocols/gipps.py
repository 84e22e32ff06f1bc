"""The decisions of Gipps (1986), as Hewitt (2017, 2.3) gives them. Numbers are nodes of its flow chart."""

from typing import Annotated

from roadtalk.protocols import Protocol, Settings, quantity
from roadtalk.protocols.toolkit import GIPPS_REACTION_S, safe_speed_mps, stopping_distance_m
from roadtalk.protocols.toolkit.lanes import (
    Body,
    LaneDecision,
    LaneDriver,
    LaneView,
    MandatoryChange,
    RoadView,
    gap_is_safe,
)


class GippsSettings(Settings, frozen=True, kw_only=True):
    braking: Annotated[
        float, quantity("m/s²", 0.5, 2, "The most that a change may make anyone brake; it doubles towards a turn")
    ] = 2.0
    advantage: Annotated[float, quantity("m/s", 0, 20, "The gain in speed that is worth a change")] = 1.0


class Vehicle(LaneDriver[GippsSettings]):
    """Being close to the turn (3) and obstructions (9) come before all this, as they do for every lane protocol."""

    def accepted_braking_mps2(self, change: MandatoryChange) -> float:
        return self.settings.braking * (1 + change.urgency)  # 4

    def discretionary_change(self, view: RoadView, options: dict[int, LaneView]) -> LaneDecision:
        for side, target in options.items():
            if self._prefers(view, side, target) and gap_is_safe(view, target, self.settings.braking):
                return LaneDecision(side, self.settings.braking)
        return LaneDecision()

    def _prefers(self, view: RoadView, side: int, target: LaneView) -> bool:
        here = view.here
        if _is_reserved(target) != _is_reserved(here):  # 5. A vehicle is offered only lanes that admit it.
            return _is_reserved(target)
        for leader_in in (_next_heavy_vehicle, _next_vehicle):  # 10, then 11.
            gain_mps = self._speed_mps(view, leader_in(view, target)) - self._speed_mps(view, leader_in(view, here))
            if abs(gain_mps) > self.settings.advantage:
                return gain_mps > 0
        return side == view.kerb and gain_mps >= 0

    def _speed_mps(self, view: RoadView, leader: Body | None) -> float:
        """The safe speed of Gipps (1981) behind a leader."""
        if leader is None:
            return view.desired_mps
        own, decel_mps2 = view.own, self.settings.braking
        room_m = (
            leader.tail_m - own.front_m - self.route.kind.min_gap + stopping_distance_m(leader.speed_mps, decel_mps2)
        )
        safe_mps = safe_speed_mps(room_m, own.speed_mps, decel_mps2, GIPPS_REACTION_S, GIPPS_REACTION_S / 2)
        return min(safe_mps, view.desired_mps)


def _is_reserved(lane_view: LaneView) -> bool:
    return not lane_view.lane.admits("passenger")


def _next_vehicle(view: RoadView, lane_view: LaneView) -> Body | None:
    return lane_view.leader


def _next_heavy_vehicle(view: RoadView, lane_view: LaneView) -> Body | None:
    ahead = (body for body in lane_view.bodies if body.front_m > view.own.front_m)
    return next((body for body in ahead if body.heavy), None)


class Gipps(Protocol):
    """Change lanes for a turn, a reserved lane, a heavy vehicle or a gain in speed. No radio."""

    safety_rests_on = ("sensors", "guard")
    perception = "tracked"
    vehicle = Vehicle
    settings = GippsSettings
    safe = True

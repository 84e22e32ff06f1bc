"""MOBIL (Kesting, Treiber and Helbing 2007), as Hewitt (2017, 2.3.2) gives it, with the keep-right rules as well."""

from typing import Annotated, Literal

from msgspec import Meta

from roadtalk.protocols import Action, Settings, quantity
from roadtalk.protocols.mobil.overtaking import decide_overtaking
from roadtalk.protocols.toolkit.lanes import (
    Body,
    LaneDecision,
    LaneDriver,
    LaneView,
    MandatoryChange,
    RoadView,
    gap_is_safe,
)

_CONGESTED_MPS = 60 / 3.6  # v_crit: slower traffic may be passed on the right.


class MobilSettings(Settings, frozen=True, kw_only=True):
    rules: Annotated[
        Literal["symmetric", "keep-right"], Meta(description="Pass on either side, or keep right and pass on the left")
    ] = "symmetric"
    politeness: Annotated[float, quantity("", 0, 2, "The weight of the followers' gains and losses")] = 0.3
    threshold: Annotated[float, quantity("m/s²", 0, 5, "The least gain for which a vehicle changes lanes")] = 0.1
    safe_braking: Annotated[float, quantity("m/s²", 0.5, 4, "The most that a change may make anyone brake")] = 4.0
    bias: Annotated[float, quantity("m/s²", 0, 5, "The pull to the right under keep-right rules")] = 0.3


class Vehicle(LaneDriver[MobilSettings]):
    def decide(self, view: RoadView, action: Action) -> LaneDecision:
        if view.two_way:
            return decide_overtaking(view, self.node.seed, self.free_to_change(view), action)
        decision = super().decide(view, action)
        if not decision.side and not view.sight.lane_locked and (fast := view.beside(-view.kerb)):
            barred = self._not_to_be_passed(view, fast)
            if barred and barred.tail_m > view.own.front_m:
                return decision._replace(bound=decision.bound & view.fall_in_behind(barred))
        return decision

    def accepted_braking_mps2(self, change: MandatoryChange) -> float:
        return min(super().accepted_braking_mps2(change), self.settings.safe_braking)

    def discretionary_change(self, view: RoadView, options: dict[int, LaneView]) -> LaneDecision:
        settings = self.settings
        for gain_mps2, side in sorted(((self._gain_mps2(view, s, t), s) for s, t in options.items()), reverse=True):
            if gain_mps2 > settings.threshold and gap_is_safe(view, options[side], settings.safe_braking):
                return LaneDecision(side, settings.safe_braking)
        return LaneDecision()

    def _gain_mps2(self, view: RoadView, side: int, target: LaneView) -> float:
        """The incentive criterion. The free-road terms of the IDM cancel, which leaves what each leader costs."""
        own, here, settings = view.own, view.here, self.settings
        now_mps2, then_mps2 = (own.braking_for_mps2(lane_view.leader) for lane_view in (here, target))
        relief_mps2, burden_mps2 = _cost_to_follower_mps2(own, here), _cost_to_follower_mps2(own, target)
        if settings.rules == "symmetric":
            return now_mps2 - then_mps2 + settings.politeness * (relief_mps2 - burden_mps2)
        if side != view.kerb:
            now_mps2 = max(now_mps2, then_mps2) if self._not_to_be_passed(view, target) else now_mps2
            return now_mps2 - then_mps2 - settings.politeness * burden_mps2 - settings.bias
        then_mps2 = max(now_mps2, then_mps2) if self._not_to_be_passed(view, here) else then_mps2
        return now_mps2 - then_mps2 + settings.politeness * relief_mps2 + settings.bias

    def _not_to_be_passed(self, view: RoadView, fast: LaneView) -> Body | None:
        if self.settings.rules == "symmetric" or not fast.leader:
            return None
        return fast.leader if view.own.speed_mps > fast.leader.speed_mps > _CONGESTED_MPS else None


def _cost_to_follower_mps2(own: Body, lane_view: LaneView) -> float:
    if not lane_view.follower:
        return 0.0
    return lane_view.follower.braking_for_mps2(own) - lane_view.follower.braking_for_mps2(lane_view.leader)

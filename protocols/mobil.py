"""MOBIL (Kesting, Treiber and Helbing 2007), as Hewitt (2017, 2.3.2) gives it, with the keep-right rules as well."""

from typing import Annotated, Literal

from msgspec import Meta

from roadtalk.protocols import Action, Protocol, Settings, quantity
from roadtalk.protocols.toolkit.lanes import (
    Body,
    LaneDriver,
    Need,
    Surroundings,
    Track,
    Wish,
    braking_for_mps2,
    fall_in_behind,
    gap_is_safe,
    has_overtaking_lane,
    overtaking_wish,
)

__all__ = ["Mobil", "MobilSettings", "Vehicle"]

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
    def decide(self, around: Surroundings, action: Action) -> Wish:
        if has_overtaking_lane(around):
            return overtaking_wish(around, self.node.seed, self.free_to_change(around), action)
        wish = super().decide(around, action)
        if not wish.side and not around.sight.lane_locked and (fast := around.beside(-around.kerb)):
            barred = self._not_to_be_passed(around, fast)
            if barred and barred.tail_m > around.own.front_m:
                return wish._replace(restraint=wish.restraint & fall_in_behind(around, barred))
        return wish

    def accepted_braking_mps2(self, need: Need) -> float:
        return min(super().accepted_braking_mps2(need), self.settings.safe_braking)

    def preferred_side(self, around: Surroundings, options: dict[int, Track]) -> Wish:
        settings = self.settings
        for gain_mps2, side in sorted(((self._gain_mps2(around, s, t), s) for s, t in options.items()), reverse=True):
            if gain_mps2 > settings.threshold and gap_is_safe(around, options[side], settings.safe_braking):
                return Wish(side, settings.safe_braking)
        return Wish()

    def _gain_mps2(self, around: Surroundings, side: int, target: Track) -> float:
        """The incentive criterion. The free-road terms of the IDM cancel, which leaves what each leader costs."""
        own, here, kind, settings = around.own, around.here, self.route.kind, self.settings
        now_mps2, then_mps2 = (braking_for_mps2(own, track.leader, kind) for track in (here, target))
        relief_mps2, burden_mps2 = _cost_to_follower_mps2(own, here), _cost_to_follower_mps2(own, target)
        if settings.rules == "symmetric":
            return now_mps2 - then_mps2 + settings.politeness * (relief_mps2 - burden_mps2)
        if side != around.kerb:
            now_mps2 = max(now_mps2, then_mps2) if self._not_to_be_passed(around, target) else now_mps2
            return now_mps2 - then_mps2 - settings.politeness * burden_mps2 - settings.bias
        then_mps2 = max(now_mps2, then_mps2) if self._not_to_be_passed(around, here) else then_mps2
        return now_mps2 - then_mps2 + settings.politeness * relief_mps2 + settings.bias

    def _not_to_be_passed(self, around: Surroundings, fast: Track) -> Body | None:
        if self.settings.rules == "symmetric" or not fast.leader:
            return None
        return fast.leader if around.own.speed_mps > fast.leader.speed_mps > _CONGESTED_MPS else None


def _cost_to_follower_mps2(own: Body, track: Track) -> float:
    if not track.follower:
        return 0.0
    return braking_for_mps2(track.follower, own) - braking_for_mps2(track.follower, track.leader)


class Mobil(Protocol):
    """Change lanes when the gain in acceleration outweighs the loss to others. No radio."""

    safety_rests_on = ("sensors", "guard")
    perception = "tracked"
    vehicle = Vehicle
    settings = MobilSettings
    safe = True

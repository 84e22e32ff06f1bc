"""Entering a junction behind earlier claimants, and stopping short of each conflict zone until they have left it.

A vehicle that does so shows `Lights.FOLLOWING`. Behind one that shows it too, it also stays further from their zone
than that one is. The order can therefore be read off lights and positions, and a node that restarts finds it again.
"""

import math

from roadtalk.protocols import Crossing, Lights, VehicleSight
from roadtalk.protocols.toolkit.junction.rivals import GIVE_WAY, Rival, RivalWay
from roadtalk.world.kinematics import stopping_distance_m
from roadtalk.world.vehicles import EASY_DECEL_MPS2

FOLLOWING = int(Lights.FOLLOWING)

_HAZARD = int(Lights.HAZARD)
_MOVING_OFF_MPS = 3.0
_LEAD_M = 1.0  # By at least this much, an earlier vehicle that follows others is nearer to the zone.


def may_follow(sight: VehicleSight, crossing: Crossing, rival: Rival) -> bool:
    """It may follow a claimant that is on its way through. One that stands may be waiting for all claims to end."""
    seen = rival.seen
    if not rival.claiming or seen.lights & (GIVE_WAY | _HAZARD):
        return False
    if rival.creeping and not (seen.lights & FOLLOWING and rival.to_hold_m < -seen.error_m):
        return False
    if any(way.movement.entry == crossing.movement.entry for way in rival.ways):
        return False
    easy_stop_m = sight.odometer_m + stopping_distance_m(sight.speed_mps, EASY_DECEL_MPS2)
    return _stop_m(crossing, rival, keep_back=bool(seen.lights & FOLLOWING)) >= max(easy_stop_m, crossing.hold_m)


class EarlierClaims:
    """What one vehicle remembers of those that it follows. Sets hold track ids."""

    def __init__(self) -> None:
        self._leading: set[str] = set()  # They have been seen to follow nobody.
        self._entered: set[str] = set()  # They have been seen so inside the junction, where nobody claims anew.

    def follow(self, leaders: list[Rival]) -> set[str]:
        """Start afresh, behind these."""
        self._leading, self._entered = set(), set()
        return self._note(leaders)

    def recall(self, sight: VehicleSight, crossing: Crossing, rivals: list[Rival]) -> set[str]:
        """For a node that has restarted: all that its former self may have been following."""
        at_m = sight.odometer_m - crossing.origin_m

        def is_earlier(rival: Rival) -> bool:
            keep_back = rival.seen.lights & FOLLOWING
            return all(max(_to_zone_m(w) if keep_back else 0.0, 0.0) <= w.conflict.start_m - at_m for w in rival.ways)

        leaders = [rival for rival in rivals if rival.claiming and is_earlier(rival)]
        self._leading = {rival.seen.track_id for rival in leaders if not rival.seen.lights & FOLLOWING}
        return self._note(leaders)

    def still_earlier(self, followed: set[str], rivals: list[Rival]) -> set[str]:
        """One that has begun to follow others has given up its claim and made a later one."""
        leaders = [rival for rival in rivals if rival.claiming and rival.seen.track_id in followed]
        may_claim_anew = self._leading - self._entered
        return self._note([r for r in leaders if not (r.seen.lights & FOLLOWING and r.seen.track_id in may_claim_anew)])

    def stop_m(self, crossing: Crossing, leaders: list[Rival]) -> float:
        """How far the vehicle may go behind them, as an odometer reading."""
        stops_m = (_stop_m(crossing, rival, rival.seen.track_id not in self._leading) for rival in leaders)
        return min(stops_m, default=math.inf)

    def _note(self, leaders: list[Rival]) -> set[str]:
        for rival in filter(_follows_nobody, leaders):
            self._leading.add(rival.seen.track_id)
            if rival.to_hold_m < -rival.seen.error_m:
                self._entered.add(rival.seen.track_id)
        return {rival.seen.track_id for rival in leaders}


def measured_at_the_zone(sight: VehicleSight, crossing: Crossing, rival: Rival, leaders: list[Rival]) -> Rival:
    """For judging a gap: the rival with its distance to the zone, as that will be once the leaders have passed."""
    if rival.claiming or rival.creeping:
        return rival
    at_m, own_mps = sight.odometer_m - crossing.origin_m, max(sight.speed_mps, _MOVING_OFF_MPS)
    waits_s = (
        (way.conflict.other_end_m - way.at_m) / max(leader.seen.speed_mps, _MOVING_OFF_MPS)
        - (way.conflict.start_m - at_m) / own_mps
        for leader in leaders
        for way in leader.ways
    )
    return rival._replace(to_hold_m=min(map(_to_zone_m, rival.ways)) - rival.seen.speed_mps * max([0.0, *waits_s]))


def _follows_nobody(rival: Rival) -> bool:
    """A breakdown puts out the other lights."""
    return not rival.seen.lights & (FOLLOWING | _HAZARD)


def _stop_m(crossing: Crossing, rival: Rival, keep_back: bool) -> float:
    lead_m = _LEAD_M + 2 * rival.seen.error_m
    stops_m = (w.conflict.start_m - (max(_to_zone_m(w) + lead_m, 0.0) if keep_back else 0.0) for w in rival.ways)
    return crossing.origin_m + min(stops_m)


def _to_zone_m(way: RivalWay) -> float:
    return way.conflict.other_start_m - way.at_m

"""The gap that a plan keeps to the vehicle ahead."""

from typing import NamedTuple

from roadtalk.world.kinematics import safe_speed_mps
from roadtalk.world.vehicles import HARDEST_DECEL_MPS2


class Spacing(NamedTuple):
    reserve_m: float
    headway_s: float
    closing_mps2: float  # The braking with which a difference in speed is made up.
    max_decel_mps2: float  # The follower's. Weaker brakes than the leader may have call for more room.

    def gap_m(self, speed_mps: float, lead_mps: float) -> float:
        own, lead = speed_mps * speed_mps / 2, lead_mps * lead_mps / 2
        worst_m = own / self.max_decel_mps2 - lead / HARDEST_DECEL_MPS2
        return self.reserve_m + self.headway_s * speed_mps + max((own - lead) / self.closing_mps2, worst_m, 0.0)

    def top_speed_mps(self, room_m: float, speed_mps: float, lead_mps: float, duration_s: float) -> float:
        """The most at the end of a manoeuvre, when the leader's tail will be `room_m` from where this one starts."""
        reserve_m, headway_s, closing_mps2, max_decel_mps2 = self
        room_m, lead = room_m - reserve_m, lead_mps * lead_mps / 2
        top_mps = max(room_m - speed_mps * duration_s / 2, 0.0) / (headway_s + duration_s / 2)
        if top_mps > lead_mps:
            top_mps = safe_speed_mps(room_m + lead / closing_mps2, speed_mps, closing_mps2, duration_s, headway_s)
        if max_decel_mps2 < HARDEST_DECEL_MPS2:
            room_m += lead / HARDEST_DECEL_MPS2
            top_mps = min(top_mps, safe_speed_mps(room_m, speed_mps, max_decel_mps2, duration_s, headway_s))
        return top_mps

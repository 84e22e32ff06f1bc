"""The gap that a plan keeps to the vehicle ahead."""

from msgspec import Struct

from roadtalk.world.kinematics import safe_speed_mps
from roadtalk.world.vehicles import HARDEST_DECEL_MPS2


class Spacing(Struct, frozen=True, gc=False):
    reserve_m: float
    headway_s: float
    closing_mps2: float  # The braking with which a difference in speed is made up.
    max_decel_mps2: float  # The follower's. Weaker brakes than the leader may have call for more room.

    def gap_m(self, speed_mps: float, lead_mps: float) -> float:
        own, lead = speed_mps * speed_mps / 2, lead_mps * lead_mps / 2
        closing_m, worst_m = (own - lead) / self.closing_mps2, own / self.max_decel_mps2 - lead / HARDEST_DECEL_MPS2
        braking_m = closing_m if closing_m > worst_m else worst_m  # `max` would double the cost of this.
        return self.reserve_m + self.headway_s * speed_mps + (braking_m if braking_m > 0 else 0.0)

    def top_speed_mps(self, room_m: float, speed_mps: float, lead_mps: float, duration_s: float) -> float:
        """The most at the end of a manoeuvre, when the leader's tail will be `room_m` from where this one starts."""
        headway_s, closing_mps2, max_decel_mps2 = self.headway_s, self.closing_mps2, self.max_decel_mps2
        room_m, lead = room_m - self.reserve_m, lead_mps * lead_mps / 2
        spare_m = room_m - speed_mps * duration_s / 2
        top_mps = spare_m / (headway_s + duration_s / 2) if spare_m > 0 else 0.0
        if top_mps > lead_mps:
            top_mps = safe_speed_mps(room_m + lead / closing_mps2, speed_mps, closing_mps2, duration_s, headway_s)
        if max_decel_mps2 < HARDEST_DECEL_MPS2:
            room_m += lead / HARDEST_DECEL_MPS2
            top_mps = min(top_mps, safe_speed_mps(room_m, speed_mps, max_decel_mps2, duration_s, headway_s))
        return top_mps

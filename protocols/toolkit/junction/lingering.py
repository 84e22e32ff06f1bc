"""Simulates one of the speed planner's plans, sample by sample. It is part of the kernel."""

from roadtalk.world.cell_types import FloatCells
from roadtalk.world.motion import safe_mps, stopping_mps, travelled_m
from roadtalk.world.prediction import FreeRoad
from roadtalk.world.vehicles import EASY_DECEL_MPS2

FOLLOW_DECEL_MPS2 = 3.0
# IDM wants longer gaps than a plan keeps. If a plan ended with less, the car would brake, and a queue would grow back
# into the junction. So the time gap widens during the run-out, by this share each second and by at most the next.
_WIDENING_PER_S = 0.05
_MOST_WIDENING = 0.4


class Approach:
    """All that the plans from one sensor frame have in common. Positions are on the vehicle's movement."""

    road: FreeRoad
    interval_s: float
    start_m: float
    start_cmps: int
    accel_mps2: float
    headway_s: float
    linger_m: float  # Where a lingering vehicle makes for.
    hold_m: float  # It stays able to stop here for `held_samples`, and until `held_until_m`.
    held_samples: float
    held_until_m: float
    entered_m: float  # It must be past here by `entry_sample`.
    entry_sample: int
    clear_m: float  # A plan must get this far, and goes on to `end_m` at most.
    end_m: float
    stop_m: float  # It stays able to stop here throughout.
    limits_m: FloatCells  # At each sample, where those ahead could stop.
    prefix_cmps: list[int]  # Speeds that every plan begins with.

    def speeds_cmps(self, linger_s: float) -> list[int] | None:
        """The plan that lingers so long. None if it does not enter in time, or does not get through."""
        interval_s, headway_s, linger_samples = self.interval_s, self.headway_s, linger_s / self.interval_s
        at_m, speed_mps, speeds_cmps = self.start_m, self.start_cmps / 100, [self.start_cmps]
        before_mps = speed_mps - self.accel_mps2 * interval_s
        for sample in range(len(self.limits_m) - 1):
            if sample >= self.entry_sample and at_m < self.entered_m:
                return None
            if at_m > self.clear_m:
                widest_s = self.headway_s * (1 + _MOST_WIDENING)
                headway_s = min(headway_s * (1 + _WIDENING_PER_S * interval_s), widest_s)
            if sample < len(self.prefix_cmps):
                next_cmps: int = self.prefix_cmps[sample]
            else:
                next_mps = self._next_mps(sample, at_m, speed_mps, before_mps, headway_s, linger_samples - sample)
                next_cmps = self.road.sample_cmps(speed_mps, next_mps, interval_s)
            speeds_cmps.append(next_cmps)
            before_mps, speed_mps = speed_mps, next_cmps / 100
            at_m += travelled_m(before_mps, speed_mps, interval_s)
            if at_m > self.clear_m and (at_m > self.end_m or not next_cmps):
                break
        return speeds_cmps if at_m > self.clear_m else None

    def _next_mps(
        self, sample: int, at_m: float, speed_mps: float, before_mps: float, headway_s: float, lingering: float
    ) -> float:
        """`lingering` is for how many more samples it lingers."""
        interval_s, limit_m = self.interval_s, self.limits_m[sample + 1]
        next_mps = self.road.free_mps(at_m, speed_mps, before_mps, interval_s)
        next_m = at_m + travelled_m(speed_mps, next_mps, interval_s)
        if next_m + next_mps * (headway_s + next_mps / (2 * FOLLOW_DECEL_MPS2)) > limit_m:
            next_mps = safe_mps(limit_m - at_m, speed_mps, FOLLOW_DECEL_MPS2, interval_s, headway_s)
        if next_m + next_mps * next_mps / (2 * EASY_DECEL_MPS2) > self.stop_m:
            next_mps = min(next_mps, safe_mps(self.stop_m - at_m, speed_mps, EASY_DECEL_MPS2, interval_s, 0.0))
        if lingering > 0:
            lingering_mps = stopping_mps(self.linger_m - at_m, speed_mps, EASY_DECEL_MPS2, interval_s)
            if lingering_mps < next_mps:
                next_mps -= (next_mps - lingering_mps) * min(lingering, 1.0)
        if sample < self.held_samples or at_m < self.held_until_m:
            next_mps = min(next_mps, stopping_mps(self.hold_m - at_m, speed_mps, EASY_DECEL_MPS2, interval_s))
        return next_mps

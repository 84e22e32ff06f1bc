"""Drives a vehicle along an empty road in thought, by the laws of motion.py. It is part of the kernel."""

from collections.abc import Sequence
from math import inf, sqrt

from roadtalk.world.cell_types import FloatCells
from roadtalk.world.motion import free_accel_mps2, lagging_mps


class FreeRoad:
    """One vehicle on one stretch. The arrays hold a value for each probe, and the probes are evenly spaced."""

    law: int
    max_accel_mps2: float
    hardest_mps2: float  # The hardest braking to plan.
    lag_s: float  # Of its engine; infinite stands for none to allow for.
    from_m: float
    probes_per_m: float
    caps_m2ps2: FloatCells  # The squared speed that limits and curves allow.
    desired_mps: FloatCells
    present_mps: FloatCells  # What it keeps to in a step that begins there.

    def free_mps(self, at_m: float, speed_mps: float, before_mps: float, interval_s: float) -> float:
        """The speed after the interval, with nothing in the way. `before_mps` is that of an interval ago."""
        here = (at_m - self.from_m) * self.probes_per_m
        ahead = here + speed_mps * interval_s * self.probes_per_m
        present: int = int(here)
        probe: int = int(ahead)
        next_mps, desired_mps = speed_mps, self.desired_mps[probe]
        if speed_mps < desired_mps:
            next_mps += free_accel_mps2(self.law, speed_mps, desired_mps, self.max_accel_mps2) * interval_s
        if self.lag_s < inf:
            next_mps = min(next_mps, lagging_mps(before_mps, speed_mps, self.max_accel_mps2, self.lag_s, interval_s))
        if next_mps > self.present_mps[present]:
            next_mps = self.present_mps[present]
        cap_m2ps2 = self.caps_m2ps2[probe]
        cap_m2ps2 += (self.caps_m2ps2[probe + 1] - cap_m2ps2) * (ahead - probe)
        return sqrt(cap_m2ps2) if next_mps * next_mps > cap_m2ps2 else next_mps

    def sample_cmps(self, speed_mps: float, wanted_mps: float, interval_s: float) -> int:
        """The wanted speed in whole cm/s, or the nearest to it that planned braking reaches."""
        wanted_cmps: int = int(wanted_mps * 100 + 1e-6)
        least_mps = speed_mps - self.hardest_mps2 * interval_s
        if wanted_mps < least_mps + 0.02 and least_mps > 0:
            least_cmps: int = int(least_mps * 100)
            return max(wanted_cmps, least_cmps + 1)
        return wanted_cmps


def fill_free_speeds(
    speeds_mps: FloatCells,
    law: int,
    max_accel_mps2: float,
    desired_mps: FloatCells,
    caps_m2ps2: FloatCells,
    cell_m: float,
) -> None:
    """Given the first, work out the speed at each of a row of places that are `cell_m` apart."""
    speed_mps = speeds_mps[0]
    for cell in range(1, len(speeds_mps)):
        squared, desired, cap_m2ps2 = speed_mps * speed_mps, desired_mps[cell - 1], caps_m2ps2[cell]
        if squared < cap_m2ps2:
            squared += 2 * cell_m * free_accel_mps2(law, min(speed_mps, desired), desired, max_accel_mps2)
        speeds_mps[cell] = speed_mps = sqrt(squared if squared < cap_m2ps2 else cap_m2ps2)


def fill_profile(
    positions_m: FloatCells, speeds_mps: FloatCells, start_m: float, interval_s: float, speeds_cmps: Sequence[int]
) -> None:
    """Work out the position and the speed at each sample of a speed profile."""
    last_cmps: float = speeds_cmps[0]
    positions_m[0], speeds_mps[0] = start_m, last_cmps / 100
    for sample in range(1, len(positions_m)):
        next_cmps: float = speeds_cmps[sample]
        start_m += (last_cmps + next_cmps) * (interval_s / 200)
        positions_m[sample], speeds_mps[sample], last_cmps = start_m, next_cmps / 100, next_cmps

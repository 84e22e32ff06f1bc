"""Predicts what a vehicle can drive, so that a speed profile made from it is one that the physics will follow."""

import math
from collections.abc import Sequence

import numpy as np

from roadtalk.protocols import Route
from roadtalk.world.car_following import FREE_ACCEL
from roadtalk.world.commands import MAX_TRAJECTORY_SAMPLES
from roadtalk.world.geometry import Floats

_USUAL_INTERVAL_S, _LONGEST_INTERVAL_S = 0.2, 5.0
_HARDEST_PLANNED_MPS2 = 3.6  # Below comfortable braking, which leaves the car something to correct with.
_LOOK_AHEAD_M = 120.0  # A limit this far past the end of the stretch may call for braking within it.
_PROBES_PER_M = 4
_SAMPLES = np.arange(MAX_TRAJECTORY_SAMPLES, dtype=np.float64)


class MotionModel:
    """How one vehicle drives a stretch of lanes, one sample of a speed profile at a time.

    `starts_m` gives where each of `lanes` starts. It may count from any zero, and all other positions count from there.
    Given `first_leg`, the place in the route of the first lane's road, it also keeps to the route's waypoints.
    It never goes faster than `top_mps`, once it has slowed down to that.
    """

    def __init__(
        self,
        route: Route,
        lanes: Sequence[int],
        starts_m: Sequence[float],
        from_m: float,
        to_m: float,
        first_leg: int | None = None,
        top_mps: float = math.inf,
    ) -> None:
        kind = route.kind
        self._from_m, self._handling = from_m, route.road.handling
        self._free_accel, self._max_accel_mps2 = FREE_ACCEL[kind.following], kind.max_accel
        self._hardest_mps2 = _HARDEST_PLANNED_MPS2 * kind.brake_factor
        self.interval_s = _USUAL_INTERVAL_S
        """The time between two samples: 0.2 s, unless `fit` has lengthened it."""
        metres = math.ceil(to_m - from_m + _LOOK_AHEAD_M)
        at_m = from_m + np.arange(metres * _PROBES_PER_M + 1) / _PROBES_PER_M
        desired_mps, probes = route.speed_caps(lanes, starts_m, at_m, first_leg)
        if top_mps < math.inf:
            desired_mps, probes = np.minimum(desired_mps, top_mps), np.minimum(probes, top_mps**2)
        self.squared_caps: Floats = probes[::_PROBES_PER_M]
        """The square of the speed that limits and curves allow, at each metre from `from_m` on."""
        # A curve may end anywhere between two probes, so each takes the lower of its own cap and the one before.
        self._probes: list[float] = np.minimum(probes, np.concatenate([probes[:1], probes[:-1]])).tolist()
        self._desired_mps: list[float] = desired_mps.tolist()
        # The car looks ahead for curves. But it keeps to a limit, waypoint or tight turn until a step begins past it.
        held_back = route.stops or any(route.road.lanes[lane].tight_mps < math.inf for lane in lanes)
        self._present_mps: list[float] = np.sqrt(probes).tolist() if held_back else self._desired_mps

    def fit(self, duration_s: float) -> None:
        """Lengthen `interval_s` if a trajectory has too few samples to last this long, as for a vehicle that crawls."""
        usual_intervals = math.ceil(duration_s / _USUAL_INTERVAL_S / (MAX_TRAJECTORY_SAMPLES - 1))
        self.interval_s = min(usual_intervals * _USUAL_INTERVAL_S, _LONGEST_INTERVAL_S)

    def sample_times_s(self, duration_s: float) -> Floats:
        """The times of a profile's samples, from zero to this duration or to the longest that a trajectory can be."""
        return self.interval_s * _SAMPLES[: math.ceil(duration_s / self.interval_s) + 1]

    def cap_mps(self, at_m: float) -> float:
        """The speed that limits and curves allow here."""
        return math.sqrt(self._probes[max(int((at_m - self._from_m) * _PROBES_PER_M), 0)])

    def ample_time_s(self, from_m: float, to_m: float) -> float:
        """More time than the vehicle needs from a standstill at one position to another, with nothing in its way."""
        caps_mps = np.sqrt(self.squared_caps[max(int(from_m - self._from_m), 0) : int(to_m - self._from_m) + 2])
        return 1.2 * float((1 / caps_mps).sum()) + math.sqrt(2 * len(caps_mps) / self._max_accel_mps2)

    def free_mps(self, at_m: float, speed_mps: float, before_mps: float) -> float:
        """The speed at the next sample, with nothing in the way. `before_mps` is that at the previous sample."""
        interval_s = self.interval_s
        here = (at_m - self._from_m) * _PROBES_PER_M
        ahead = here + speed_mps * interval_s * _PROBES_PER_M
        probe = int(ahead)
        next_mps, desired_mps = speed_mps, self._desired_mps[probe]
        if speed_mps < desired_mps:
            next_mps += self._free_accel(speed_mps, desired_mps, self._max_accel_mps2) * interval_s
        if self._handling:
            lagging_mps = self._handling.next_speed_mps(before_mps, speed_mps, self._max_accel_mps2, interval_s)
            next_mps = min(next_mps, lagging_mps)
        if next_mps > (present_mps := self._present_mps[int(here)]):
            next_mps = present_mps
        squared_cap = self._probes[probe]
        squared_cap += (self._probes[probe + 1] - squared_cap) * (ahead - probe)
        return math.sqrt(squared_cap) if next_mps * next_mps > squared_cap else next_mps

    def sample_cmps(self, speed_mps: float, wanted_mps: float) -> int:
        """The next sample of a `Trajectory`: the wanted speed, or the nearest that planned braking reaches."""
        wanted_cmps, least_mps = int(wanted_mps * 100 + 1e-6), speed_mps - self._hardest_mps2 * self.interval_s
        if wanted_mps < least_mps + 0.02 and least_mps > 0:
            return max(wanted_cmps, int(least_mps * 100) + 1)
        return wanted_cmps

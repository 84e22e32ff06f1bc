"""Predicts what a vehicle can drive, so that a speed profile made from it is one that the physics will follow."""

import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from roadtalk.protocols import Route
from roadtalk.world.car_following import FREE_ACCEL
from roadtalk.world.commands import MAX_TRAJECTORY_SAMPLES
from roadtalk.world.geometry import Floats

_INTERVAL_S = 0.2
_HARDEST_PLANNED_MPS2 = 3.6  # Below comfortable braking, which leaves the car something to correct with.
_LOOK_AHEAD_M = 120.0  # A limit this far past the end of the stretch may call for braking within it.
_PROBES_PER_M = 4
_SAMPLE_TIMES_S = _INTERVAL_S * np.arange(MAX_TRAJECTORY_SAMPLES, dtype=np.float64)
_SAMPLE_TIMES_S.flags.writeable = False


class MotionModel:
    """How one vehicle drives a stretch of lanes, one sample of a speed profile at a time.

    `starts_m` gives where each of `lanes` starts. It may count from any zero, and all other positions count from there.
    Given `first_leg`, the place in the route of the first lane's road, it also keeps to the route's waypoints.
    """

    INTERVAL_S: ClassVar[float] = _INTERVAL_S
    """The time between two samples."""

    def __init__(
        self,
        route: Route,
        lanes: Sequence[int],
        starts_m: Sequence[float],
        from_m: float,
        to_m: float,
        first_leg: int | None = None,
    ) -> None:
        kind = route.kind
        self._from_m, self._handling = from_m, route.road.handling
        self._free_accel, self._max_accel_mps2 = FREE_ACCEL[kind.following], kind.max_accel
        self._hardest_mps = _HARDEST_PLANNED_MPS2 * kind.brake_factor * _INTERVAL_S
        metres = math.ceil(to_m - from_m + _LOOK_AHEAD_M)
        at_m = from_m + np.arange(metres * _PROBES_PER_M + 1) / _PROBES_PER_M
        desired_mps, probes = route.speed_caps(lanes, starts_m, at_m, first_leg)
        # A limit may end anywhere, so each metre mark takes the lowest cap since the mark before it.
        caps = probes[::_PROBES_PER_M].copy()
        caps[1:] = np.minimum(caps[1:], probes[:-1].reshape(metres, _PROBES_PER_M).min(axis=1))
        self.squared_caps: Floats = caps
        """The square of the speed that limits and curves allow, at each metre from `from_m` on."""
        self._squared_caps: list[float] = caps.tolist()
        self._desired_mps: list[float] = desired_mps[::_PROBES_PER_M].tolist()

    @staticmethod
    def sample_times_s(duration_s: float) -> Floats:
        """The times of a profile's samples, from zero to this duration or to the longest that a trajectory can be."""
        return _SAMPLE_TIMES_S[: math.ceil(duration_s / _INTERVAL_S) + 1]

    def cap_mps(self, at_m: float) -> float:
        """The speed that limits and curves allow here."""
        return math.sqrt(self._squared_caps[max(int(at_m - self._from_m), 0)])

    def ample_time_s(self, from_m: float, to_m: float) -> float:
        """More time than the vehicle needs from a standstill at one position to another, with nothing in its way."""
        caps_mps = np.sqrt(self.squared_caps[max(int(from_m - self._from_m), 0) : int(to_m - self._from_m) + 2])
        return 1.2 * float((1 / caps_mps).sum()) + math.sqrt(2 * len(caps_mps) / self._max_accel_mps2)

    def free_mps(self, at_m: float, speed_mps: float, before_mps: float) -> float:
        """The speed at the next sample, with nothing in the way. `before_mps` is that at the previous sample."""
        ahead_m = at_m - self._from_m + speed_mps * _INTERVAL_S
        metre = int(ahead_m)
        next_mps, desired_mps = speed_mps, self._desired_mps[metre]
        if speed_mps < desired_mps:
            next_mps += self._free_accel(speed_mps, desired_mps, self._max_accel_mps2) * _INTERVAL_S
        if self._handling:
            lagging_mps = self._handling.next_speed_mps(before_mps, speed_mps, self._max_accel_mps2, _INTERVAL_S)
            next_mps = min(next_mps, lagging_mps)
        squared_cap = self._squared_caps[metre]
        squared_cap += (self._squared_caps[metre + 1] - squared_cap) * (ahead_m - metre)
        # The car speeds up only from the first step that it begins past the end of a limit.
        if (present_cap := self._squared_caps[int(at_m - self._from_m) + 1]) < squared_cap:
            squared_cap = present_cap
        return math.sqrt(squared_cap) if next_mps * next_mps > squared_cap else next_mps

    def sample_cmps(self, speed_mps: float, wanted_mps: float) -> int:
        """The next sample of a `Trajectory`: the wanted speed, or the nearest that planned braking reaches."""
        wanted_cmps = int(wanted_mps * 100 + 1e-6)
        if wanted_mps < speed_mps - self._hardest_mps + 0.02:
            return max(wanted_cmps, int((speed_mps - self._hardest_mps) * 100) + 1)
        return wanted_cmps

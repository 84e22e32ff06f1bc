"""Predicts what a vehicle can drive, so that a speed profile made from it is one that the physics will follow."""

import math
from collections.abc import Sequence

import numpy as np

from roadtalk.protocols import Route
from roadtalk.world.cell_types import cells_of
from roadtalk.world.commands import MAX_TRAJECTORY_SAMPLES
from roadtalk.world.geometry import Floats
from roadtalk.world.motion import law_named
from roadtalk.world.prediction import FreeRoad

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
        kind, handling, self._from_m = route.kind, route.road.handling, from_m
        self.interval_s = _USUAL_INTERVAL_S
        """The time between two samples: 0.2 s, unless `fit` has lengthened it."""
        metres = math.ceil(to_m - from_m + _LOOK_AHEAD_M)
        at_m = from_m + np.arange(metres * _PROBES_PER_M + 1) / _PROBES_PER_M
        desired_mps, probes = route.speed_caps(lanes, starts_m, at_m, first_leg)
        if top_mps < math.inf:
            desired_mps, probes = np.minimum(desired_mps, top_mps), np.minimum(probes, top_mps**2)
        self.squared_caps: Floats = probes[::_PROBES_PER_M]
        """The square of the speed that limits and curves allow, at each metre from `from_m` on."""
        road = self._road = FreeRoad()
        road.law, road.max_accel_mps2 = law_named(kind.following), kind.max_accel
        road.hardest_mps2 = _HARDEST_PLANNED_MPS2 * kind.brake_factor
        road.lag_s = handling.lag_s if handling else math.inf
        road.from_m, road.probes_per_m, road.desired_mps = from_m, _PROBES_PER_M, cells_of(desired_mps)
        # A curve may end anywhere between two probes, so each takes the lower of its own cap and the one before.
        road.caps_m2ps2 = cells_of(np.minimum(probes, np.concatenate([probes[:1], probes[:-1]])))
        # The car looks ahead for curves. But it keeps to a limit, waypoint or tight turn until a step begins past it.
        held_back = route.stops or any(route.road.lanes[lane].tight_mps < math.inf for lane in lanes)
        road.present_mps = cells_of(np.sqrt(probes) if held_back else desired_mps)

    def fit(self, duration_s: float) -> None:
        """Lengthen `interval_s` if a trajectory has too few samples to last this long, as for a vehicle that crawls."""
        usual_intervals = math.ceil(duration_s / _USUAL_INTERVAL_S / (MAX_TRAJECTORY_SAMPLES - 1))
        self.interval_s = min(usual_intervals * _USUAL_INTERVAL_S, _LONGEST_INTERVAL_S)

    def sample_times_s(self, duration_s: float) -> Floats:
        """The times of a profile's samples, from zero to this duration or to the longest that a trajectory can be."""
        return self.interval_s * _SAMPLES[: math.ceil(duration_s / self.interval_s) + 1]

    def cap_mps(self, at_m: float) -> float:
        """The speed that limits and curves allow here."""
        return math.sqrt(self._road.caps_m2ps2[max(int((at_m - self._from_m) * _PROBES_PER_M), 0)])

    def ample_time_s(self, from_m: float, to_m: float) -> float:
        """More time than the vehicle needs from a standstill at one position to another, with nothing in its way."""
        caps_mps = np.sqrt(self.squared_caps[max(int(from_m - self._from_m), 0) : int(to_m - self._from_m) + 2])
        return 1.2 * float((1 / caps_mps).sum()) + math.sqrt(2 * len(caps_mps) / self._road.max_accel_mps2)

    def free_mps(self, at_m: float, speed_mps: float, before_mps: float) -> float:
        """The speed at the next sample, with nothing in the way. `before_mps` is that at the previous sample."""
        return self._road.free_mps(at_m, speed_mps, before_mps, self.interval_s)

    def sample_cmps(self, speed_mps: float, wanted_mps: float) -> int:
        """The next sample of a `Trajectory`: the wanted speed, or the nearest that planned braking reaches."""
        return self._road.sample_cmps(speed_mps, wanted_mps, self.interval_s)

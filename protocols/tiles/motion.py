"""Simulates a trip that reaches the hold point at a chosen time.

A vehicle with time to lose slows at once and gently, holds the lower speed, and speeds up again so as to enter
as fast as it may. Positions are on its movement.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from roadtalk.protocols import Movement, RoadMap, Route, Trajectory, VehicleType
from roadtalk.protocols.tiles.messages import Way
from roadtalk.protocols.toolkit import EASY_DECEL_MPS2, STOP_SHORT_M, Floats, FollowingGap, safe_speed_mps, size_class
from roadtalk.protocols.toolkit.junction import MotionModel, Passage

RUN_OUT_M = 60.0  # A trip goes on this far past the junction, so that those behind know how it speeds away.
FIRM_DECEL_MPS2 = 3.0
_SOFTEST_DECEL_MPS2 = 1.2
_DECEL_PER_SPARE_S = 0.8  # The more time there is to lose, the sooner the speed has to come down.
_LEAST_HEADWAY_S = 0.4
_HAND_OVER_WIDENING = 0.25  # Cruise control wants longer gaps at speed, and would brake as it takes over.
_LONGEST_RUN_UP_M = 25.0
_MEAN_ACCEL_SHARE = 0.7  # IDM and Gipps ease off as they near the desired speed.


class Guard(FollowingGap, frozen=True):
    """A following gap within which cruise control leaves a trajectory alone."""

    leader_rolls_on: bool = True  # Otherwise the one ahead is taken to stop dead.

    def limits_m(self, tails_m: Floats, speeds_mps: Floats) -> Floats:
        """`limit_m` along the trip of the vehicle ahead, minding also how that one is going to brake."""
        limits_m = self.limit_m(tails_m, speeds_mps * self.leader_rolls_on)
        return np.minimum.accumulate(limits_m[::-1])[::-1]


def guards_of(kind: VehicleType, step_s: float) -> tuple[Guard, ...]:
    if kind.following != "aim4":
        return (Guard(kind.min_gap, kind.headway, FIRM_DECEL_MPS2),)
    return (
        Guard(kind.min_gap, 0.0, FIRM_DECEL_MPS2 * kind.brake_factor),
        Guard(kind.min_gap, 1.5 * step_s, 0.9 * kind.max_decel, leader_rolls_on=False),
    )


Limits = Sequence[tuple[Guard, Floats]]  # For each guard, its limit at every sample.


class _Braking(NamedTuple):
    extra_mps2: float  # On top of what curves and those ahead call for.
    most_mps2: float


class Course:
    """The speeds that a vehicle may drive from `from_m` on, metre by metre."""

    def __init__(
        self, road: RoadMap, movement: Movement, way: Way, from_m: float, now_s: float, interval_s: float | None = None
    ) -> None:
        """The vehicle chooses the `interval_s` between samples, and the supervisor adopts it."""
        kind = self._kind = way.kind
        self.hold_m = movement.hold_m
        self.clear_m = min(movement.clear_m[size_class(kind.length)], way.arrival_m)
        self._from_m = self.hold_m - math.ceil(self.hold_m - from_m) - 1
        self._hold_cell = round(self.hold_m - self._from_m)
        starts_m = list(accumulate((road.lanes[lane].length_m for lane in way.lanes), initial=way.lanes_start_m))
        roads = [name for lane in way.lanes if (name := road.lanes[lane].road)]
        route, end_m = Route(road, roads, kind, way.speed_factor), self.clear_m + RUN_OUT_M
        route.now_s = now_s
        self.model = MotionModel(route, way.lanes, starts_m, self._from_m, end_m)
        longest_s = Passage.HORIZON_S + self.model.ample_time_s(self.hold_m, end_m)
        self.model.fit(longest_s)
        self.model.interval_s = interval_s or self.model.interval_s
        self.elapsed_s = self.model.sample_times_s(longest_s)

        self._accel_mps2 = kind.max_accel * (1.0 if kind.following == "aim4" else _MEAN_ACCEL_SHARE)
        squared_caps = self.model.squared_caps[: self._hold_cell + 1]
        self._entry_mps = math.sqrt(squared_caps[-1])
        run_up_m = self._run_up_m = self._entry_mps**2 / (2 * self._accel_mps2)
        self.wait_m = self.hold_m - (run_up_m if run_up_m < _LONGEST_RUN_UP_M else 0.0)  # Best place for a long wait.
        pace = 2 / (np.sqrt(squared_caps[1:]) + np.sqrt(squared_caps[:-1]))
        self._to_go_s: list[float] = [*np.cumsum(pace[::-1])[::-1].tolist(), 0.0]
        # Both rise, so that bisection finds where a steady speed, or flat-out acceleration, runs into the caps.
        self._steady: list[float] = (-np.maximum.accumulate(squared_caps[::-1])[::-1]).tolist()
        self._flat_out: list[float] = (2 * self._accel_mps2 * np.arange(len(squared_caps)) + self._steady).tolist()

    def soonest_s(self, at_m: float, speed_mps: float) -> float:
        """The time to the hold point, accelerating from now on."""
        cell, accel_mps2 = at_m - self._from_m, self._accel_mps2
        meets = bisect_left(self._flat_out, 2 * accel_mps2 * cell - speed_mps**2, math.ceil(cell))
        meets = min(meets, self._hold_cell)
        reached_mps = math.sqrt(speed_mps**2 + 2 * accel_mps2 * max(meets - cell, 0.0))
        return (reached_mps - speed_mps) / accel_mps2 + self._to_go_s[meets]

    def _latest_s(self, at_m: float, speed_mps: float) -> float:
        """The time to the hold point, keeping this speed for as long as it can and still enter at full speed."""
        if speed_mps <= 0:
            return math.inf
        cell = at_m - self._from_m
        if speed_mps >= self._entry_mps:
            meets = min(bisect_left(self._steady, -(speed_mps**2), math.ceil(cell)), self._hold_cell)
            return (meets - cell) / speed_mps + self._to_go_s[meets]
        steady_m = max(self._hold_cell - cell - (self._entry_mps**2 - speed_mps**2) / (2 * self._accel_mps2), 0.0)
        return steady_m / speed_mps + self.soonest_s(at_m + steady_m, speed_mps)

    def approach(self, now_s: float, at_m: float, speed_mps: float, limits: Limits) -> Trajectory:
        """Drive on, but stop at the hold point. It has as many samples as the limits have."""
        samples = len(limits[0][1])
        stop = Guard(0.0, 0.0, FIRM_DECEL_MPS2), np.full(samples, self.hold_m - STOP_SHORT_M)
        return self._drive(now_s, at_m, [round(speed_mps * 100)], [*limits, stop], -math.inf, samples - 1)

    def trip(self, start: Trajectory, limits: Limits, room_m: float, entry_s: float = -math.inf) -> Trajectory | None:
        """Go on from `start`, and enter no sooner than about `entry_s`.

        None if it does not enter within the horizon, or does not get through.
        """
        enter_by_s = start.start_s + Passage.HORIZON_S
        if entry_s > enter_by_s:
            return None
        if room_m < math.inf:
            limits = [*limits, (Guard(0.0, 0.0, EASY_DECEL_MPS2), np.full_like(self.elapsed_s, room_m - STOP_SHORT_M))]
        motion = self._drive(
            start.start_s, start.start_m, list(start.speeds_cmps), limits, entry_s, len(self.elapsed_s) - 1
        )
        in_time = motion.time_at(self.hold_m + STOP_SHORT_M) <= enter_by_s
        return motion if in_time and motion.positions_m[-1] > self.clear_m + 0.3 else None

    def _drive(
        self, start_s: float, start_m: float, speeds_cmps: list[int], limits: Limits, entry_s: float, samples: int
    ) -> Trajectory:
        interval_s = self.model.interval_s
        guards = [(limit_m.tolist(), guard.closing_mps2, guard.headway_s) for guard, limit_m in limits]
        widening_per_m = 0.0 if self._kind.following == "aim4" else _HAND_OVER_WIDENING / RUN_OUT_M
        before, speed = speeds_cmps[max(len(speeds_cmps) - 2, 0)] / 100, speeds_cmps[-1] / 100
        at_m = start_m + (sum(speeds_cmps) - (speeds_cmps[0] + speeds_cmps[-1]) / 2) * interval_s / 100
        braking = self._braking(at_m, speed, entry_s - start_s - (len(speeds_cmps) - 1) * interval_s)
        for sample in range(len(speeds_cmps), samples + 1):
            new = self.model.free_mps(at_m, speed, before)
            widening = 1 + widening_per_m * (at_m - self.clear_m) if at_m > self.clear_m else 1.0
            for limit_m, guard_mps2, headway_s in guards:
                room_m = limit_m[sample] - at_m
                if (following := safe_speed_mps(room_m, speed, guard_mps2, interval_s, headway_s * widening)) < new:
                    # A time gap that has been cut short is won back at leisure.
                    firm = safe_speed_mps(room_m, speed, guard_mps2, interval_s, min(headway_s, _LEAST_HEADWAY_S))
                    new = min(new, max(following, speed - EASY_DECEL_MPS2 * interval_s), firm)
            if (left_s := entry_s - start_s - sample * interval_s) > 0 and at_m < self.hold_m:
                new = self._held_back(at_m, speed, new, left_s, braking)
            speeds_cmps.append(self.model.sample_cmps(speed, new))
            before, speed = speed, speeds_cmps[-1] / 100
            at_m += (before + speed) * (interval_s / 2)
            if at_m > self.clear_m + RUN_OUT_M or (at_m > self.clear_m + 0.3 and not speed):
                break
        return Trajectory(start_s, start_m, interval_s, tuple(speeds_cmps))

    def _braking(self, at_m: float, speed_mps: float, left_s: float) -> _Braking:
        """AIM4's vehicles use as much of their stronger brakes as it takes to keep a run-up."""
        keeping_mps2 = speed_mps**2 / (2 * max(self.hold_m - self._run_up_m - at_m, 1.0))
        factor = min(max(keeping_mps2 / FIRM_DECEL_MPS2, 1.0), self._kind.brake_factor)
        spare_s = max(left_s - self.soonest_s(at_m, speed_mps), 0.0)
        return _Braking((_SOFTEST_DECEL_MPS2 + _DECEL_PER_SPARE_S * spare_s) * factor, FIRM_DECEL_MPS2 * factor)

    def _held_back(self, at_m: float, speed_mps: float, free_mps: float, left_s: float, braking: _Braking) -> float:
        """The next speed of a vehicle that is to enter `left_s` after the next sample."""
        interval_s = self.model.interval_s
        free_s = self.soonest_s(at_m + (speed_mps + free_mps) * (interval_s / 2), free_mps)
        if free_s >= left_s:
            return free_mps
        steady_mps = min(speed_mps, free_mps)
        steady_m = at_m + (speed_mps + steady_mps) * (interval_s / 2)
        if (steady_s := self.soonest_s(steady_m, steady_mps)) > left_s:
            return steady_mps + (free_mps - steady_mps) * (steady_s - left_s) / (steady_s - free_s)
        if self._latest_s(steady_m, steady_mps) >= left_s:
            return steady_mps
        stopping_mps = safe_speed_mps(self.hold_m - STOP_SHORT_M - at_m, speed_mps, braking.most_mps2, interval_s)
        slower_mps = max(steady_mps - braking.extra_mps2 * interval_s, speed_mps - braking.most_mps2 * interval_s, 0.0)
        slower_mps = min(slower_mps, steady_mps)
        slower_s = self.soonest_s(at_m + (speed_mps + slower_mps) * (interval_s / 2), slower_mps)
        if slower_s > left_s:
            return slower_mps + (steady_mps - slower_mps) * (slower_s - left_s) / (slower_s - steady_s)
        return min(slower_mps, stopping_mps)

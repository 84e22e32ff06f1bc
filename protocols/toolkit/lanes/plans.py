"""A plan of manoeuvres, as it goes over the air.

All plans share one beat: a manoeuvre ends at every multiple of MANOEUVRE_S. So only the first one is shorter, and two
plans are compared manoeuvre by manoeuvre.
"""

import math
from itertools import accumulate
from typing import Annotated, Literal

from msgspec import Meta, Struct

from roadtalk.protocols import Seen, Trajectory
from roadtalk.protocols.toolkit.lanes.manoeuvres import MANOEUVRE_S
from roadtalk.world.commands import Finite

MAX_DEPTH = 20
_SAMPLE_S = 1.0

Speed = Annotated[float, Meta(ge=0, le=100)]
Side = Literal[-1, 0, 1]
PlanStep = tuple[Side, float]
"""One manoeuvre: the side to which it changes lanes, or 0, and the speed at its end."""


def durations_s(start_s: float, count: int) -> list[float]:
    return [(ManoeuvrePlan.beat_at(start_s) + 1) * MANOEUVRE_S - start_s, *[MANOEUVRE_S] * (count - 1)]


class ManoeuvrePlan(Struct, frozen=True, array_like=True):
    """A vehicle's manoeuvres from a time and a place on. It can be a field of a message."""

    start_s: Finite  # When it was made, or last brought up to date.
    lane: int  # The vehicle's lane at that time.
    lane_m: Finite  # Of the front bumper.
    length_m: Annotated[float, Meta(gt=0, le=100)]  # Of the vehicle.
    start_mps: Speed  # Its speed at that time.
    # For each manoeuvre the side to which it changes lanes, and the speed at its end.
    steps: Annotated[tuple[tuple[Side, Speed], ...], Meta(min_length=1, max_length=MAX_DEPTH)]

    @staticmethod
    def beat_at(time_s: float) -> int:
        """The number of the manoeuvre that is under way, counted from the start of the run."""
        return math.floor(time_s / MANOEUVRE_S + 1e-6)

    @property
    def end_s(self) -> float:
        """When its last manoeuvre ends."""
        return (self.beat_at(self.start_s) + len(self.steps)) * MANOEUVRE_S

    def index_at(self, time_s: float) -> int:
        """Which of `steps` is under way."""
        return max(self.beat_at(time_s) - self.beat_at(self.start_s), 0)

    def at(self, time_s: float) -> tuple[float, float]:
        """The distance from its start and the speed. Before and after the plan the speed stays the same."""
        left_s, distance_m, speed_mps = time_s - self.start_s, 0.0, self.start_mps
        (duration_s,) = durations_s(self.start_s, 1)
        for _, end_mps in self.steps:
            if left_s <= 0:
                break
            used_s = left_s if left_s < duration_s else duration_s
            reached_mps = speed_mps + (end_mps - speed_mps) * used_s / duration_s
            distance_m += (speed_mps + reached_mps) / 2 * used_s
            left_s, speed_mps, duration_s = left_s - used_s, reached_mps, MANOEUVRE_S
        return distance_m + speed_mps * left_s, speed_mps

    def remainder(self, now_s: float, own: Seen) -> "ManoeuvrePlan | None":
        """What is left of a vehicle's own plan, from where it is now. A change that has begun is no longer in it."""
        steps = self.steps[self.index_at(now_s) :]
        if not steps:
            return None
        if own.leaving_lane >= 0:
            steps = ((0, steps[0][1]), *steps[1:])
        return ManoeuvrePlan(now_s, own.lane, round(own.lane_m, 2), own.length_m, round(own.speed_mps, 2), steps)

    def next_change(self) -> tuple[float, int] | None:
        """When the first lane change begins, and to which side."""
        first = self.beat_at(self.start_s)
        return next((((first + at) * MANOEUVRE_S, side) for at, (side, _) in enumerate(self.steps) if side), None)

    def trajectory(self, odometer_m: float) -> Trajectory:
        """`odometer_m` is the reading at its start. The samples fall on the beat, so the first lies in the past."""
        first_s = math.floor(self.start_s / _SAMPLE_S + 1e-6) * _SAMPLE_S
        accel_mps2 = (self.steps[0][1] - self.start_mps) / durations_s(self.start_s, 1)[0]
        count = round((self.end_s - first_s) / _SAMPLE_S)
        times_s = accumulate([_SAMPLE_S] * (count - 1), initial=first_s + _SAMPLE_S)
        speeds_mps = [self.start_mps - accel_mps2 * (self.start_s - first_s), *(self.at(t)[1] for t in times_s)]
        motion = Trajectory(first_s, 0.0, _SAMPLE_S, tuple(max(int(100 * speed + 1e-6), 0) for speed in speeds_mps))
        return motion.shifted(odometer_m - motion.at(self.start_s)[0])

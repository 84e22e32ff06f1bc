"""What a vehicle's node can ask of its car. Times are in seconds; positions are odometer readings."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Set
from enum import IntFlag
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta, Struct
from msgspec.structs import force_setattr

from roadtalk.world.cell_types import cells_of
from roadtalk.world.geometry import Floats
from roadtalk.world.lazy import lazy
from roadtalk.world.prediction import fill_profile

MAX_TRAJECTORY_SAMPLES = 1000
COMMAND_LIFETIME_S = 30.0

_SAMPLES = np.arange(MAX_TRAJECTORY_SAMPLES, dtype=np.float64)

Finite = Annotated[float, Meta(ge=-1e12, le=1e12)]  # A field of a message that refuses NaN and infinity.
NotNan = Annotated[float, Meta(ge=-1e300)]  # A field of a message that refuses NaN and allows infinity.


class Lights(IntFlag):
    """The lights that a vehicle can show, and that others' sensors see."""

    BRAKE = 1  # Comes on by itself.
    LEFT = 2  # For a lane change.
    RIGHT = 4  # For a lane change.
    HAZARD = 8  # Comes on by itself when a vehicle is in a junction and off its trajectory.
    FLASH = 16  # Headlights; free for a protocol to give a meaning.
    TURN_LEFT = 32  # For the turn at its next hold point.
    TURN_RIGHT = 64  # For the turn at its next hold point.
    GIVE_WAY = 128  # It will stop inside the junction to let oncoming traffic pass.
    GOING_LEFT = 256  # The indicator inside a junction in which ways share lanes, such as a roundabout.
    GOING_RIGHT = 512  # The same.
    GOING_STRAIGHT = 1024  # The same. It tells a driver who goes straight on from one whose lights have failed.
    FOLLOWING = 2048  # It will stop inside the junction for those that claimed before it.

    __rand__ = int.__rand__  # type: ignore[assignment]  # Makes `seen.lights & Lights.BRAKE` build no flag.


class Trajectory(Struct, frozen=True, array_like=True, dict=True):
    """A speed profile, linear between its samples. Before and after them the speed is taken to stay the same."""

    start_s: Finite  # The time of the first sample.
    start_m: Finite  # The position at that time.
    interval_s: Annotated[float, Meta(ge=0.01, le=10)]  # Between samples.
    # The speed at each sample, in cm/s.
    speeds_cmps: Annotated[
        tuple[Annotated[int, Meta(ge=0, le=10_000)], ...], Meta(min_length=2, max_length=MAX_TRAJECTORY_SAMPLES)
    ]

    @property
    def end_s(self) -> float:
        """The time of the last sample."""
        return self.start_s + self.interval_s * (len(self.speeds_cmps) - 1)

    @lazy
    def positions_m(self) -> tuple[float, ...]:
        """The position at each sample."""
        return tuple(self._samples[0].tolist())

    def at(self, time_s: float) -> tuple[float, float]:
        """Position and speed."""
        elapsed_s = time_s - self.start_s
        index = min(max(int(elapsed_s / self.interval_s), 0), len(self.speeds_cmps) - 1)
        into_s = elapsed_s - index * self.interval_s
        before_mps = now_mps = self.speeds_cmps[index] / 100
        if into_s > 0 and index + 1 < len(self.speeds_cmps):
            now_mps += (self.speeds_cmps[index + 1] / 100 - before_mps) * into_s / self.interval_s
        return self.positions_m[index] + (before_mps + now_mps) / 2 * into_s, now_mps

    def sample(self, times_s: Floats) -> tuple[Floats, Floats]:
        """Positions, to within centimetres, and speeds at many times."""
        knots_s, positions_m, speeds_mps = self.arrays
        speed_mps = np.interp(times_s, knots_s, speeds_mps)
        outside_s = times_s - np.minimum(np.maximum(times_s, self.start_s), self.end_s)
        return np.interp(times_s, knots_s, positions_m) + speed_mps * outside_s, speed_mps

    def time_at(self, position_m: float) -> float:
        """When a position is first reached; infinite if never, and the start if it has been already."""
        if position_m == math.inf:
            return math.inf
        index = bisect_left(self.positions_m, position_m)
        if index == 0:
            return self.start_s
        left_m, speed_mps = position_m - self.positions_m[index - 1], self.speeds_cmps[index - 1] / 100
        accel_mps2 = 0.0
        if index < len(self.speeds_cmps):
            accel_mps2 = (self.speeds_cmps[index] / 100 - speed_mps) / self.interval_s
        mean_mps = (speed_mps + math.sqrt(max(speed_mps**2 + 2 * accel_mps2 * left_m, 0.0))) / 2
        return self.start_s + (index - 1) * self.interval_s + (left_m / mean_mps if mean_mps else math.inf)

    def shifted(self, by_m: float = 0.0, by_s: float = 0.0) -> "Trajectory":
        """The same profile, further along or later."""
        return Trajectory(self.start_s + by_s, self.start_m + by_m, self.interval_s, self.speeds_cmps)

    @lazy
    def arrays(self) -> tuple[Floats, Floats, Floats]:
        """The time, position and speed of each sample."""
        positions_m, speeds_mps = self._samples
        times_s = self.start_s + self.interval_s * _SAMPLES[: len(positions_m)]
        times_s.setflags(write=False)
        return times_s, positions_m, speeds_mps

    @lazy
    def _samples(self) -> Floats:
        """Positions and speeds, as two rows."""
        samples = np.empty((2, len(self.speeds_cmps)))
        fill_profile(cells_of(samples[0]), cells_of(samples[1]), self.start_m, self.interval_s, self.speeds_cmps)
        samples.setflags(write=False)  # The receivers of a broadcast share one trajectory.
        return samples


class Opening(Struct, frozen=True, array_like=True):
    """Leave to pass a hold point within a window of time. A vehicle that cannot make it stops while it still can."""

    hold_m: Finite  # Which hold point, as `Crossing.hold_m` gives it.
    from_s: NotNan = 0.0  # The earliest time at which to pass it.
    until_s: NotNan = math.inf  # The latest.


class Command(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Stands until the next one or until it expires. The default is to cruise up to the next hold point."""

    trajectory: Trajectory | None = None  # Dropped, and every opening with it, once the vehicle has strayed from it.
    openings: tuple[Opening, ...] = ()  # The hold points that the vehicle may pass.
    max_speed_mps: NotNan = math.inf  # An upper bound on the speed.
    accel_mps2: NotNan = math.inf  # An upper bound; with cruise control off, what the vehicle does.
    stop_at_m: NotNan = math.inf  # Stop before this odometer reading.
    lane_change: Literal[-1, 0, 1] = 0  # Positive is to the left. Acts once, in the step that it is given.
    cruise: bool = True  # Off, the vehicle no longer minds the one ahead.
    lights: int = 0  # The `Lights` to show.
    expires_s: NotNan | None = None  # By default COMMAND_LIFETIME_S after it was given.
    avoid: tuple[str, ...] = ()  # Reroute around these roads, where there is a way.
    route: tuple[str, ...] = ()  # Take these roads, which lead from one of the present route to its last.

    def __post_init__(self) -> None:
        if self.avoid != () or self.route != ():
            for name in ("avoid", "route"):
                force_setattr(self, name, _road_ids(name, getattr(self, name)))
        if (
            self.max_speed_mps != self.max_speed_mps
            or self.accel_mps2 != self.accel_mps2
            or self.stop_at_m != self.stop_at_m
        ):
            raise ValueError("a command with NaN in it is not valid")


def _road_ids(name: str, given: object) -> tuple[str, ...]:
    """A set is sorted, since its order differs from one process to the next."""
    if isinstance(given, Iterable) and not isinstance(given, str):
        roads = tuple(given)
        if all(isinstance(road, str) for road in roads):
            return tuple(sorted(roads)) if isinstance(given, Set) else roads
    raise TypeError(f'a command\'s `{name}` is a tuple of road ids, such as ("main",), and not {given!r}')

"""Post-encroachment time and time to collision of two bodies whose paths cross or merge, from their poses alone."""

from typing import NamedTuple, Self

import numpy as np

from roadtalk.world.geometry import Bools, Floats, Points
from roadtalk.world.physics.collisions import clearance_m

_CLOSER_LOOK = np.linspace(-2.0, 2.0, 41)  # In samples, either side of the best one: a tenth of a step apart.


class Track(NamedTuple):
    """The poses of one body over a stretch of time."""

    time_s: Floats
    centre: Points
    facing: Points
    size_m: tuple[float, float]  # Length and width.

    def around(self, sample: int) -> Self:
        at, samples = sample + _CLOSER_LOOK, np.arange(len(self.time_s))
        centre, facing = np.interp(at, samples, self.centre), np.interp(at, samples, self.facing)
        return self._replace(time_s=np.interp(at, samples, self.time_s), centre=centre, facing=facing / np.abs(facing))


class Surrogates(NamedTuple):
    pet_s: float  # The least time between one body's leaving a point of the ground and the other's reaching it.
    in_order: bool  # The body that was given first passed that point first.
    time_s: float  # When the second reached it.
    ttc_s: float | None  # The least time to collision had both kept their speeds; None if they would always miss.


def measure(a: Track, b: Track) -> Surrogates | None:
    """None if the two covered no common ground."""
    overlap = _overlap(a, b)
    if not np.count_nonzero(overlap):
        return None
    on_a, on_b = _nearest_in_time(a, b, overlap)
    close_a, close_b = a.around(on_a), b.around(on_b)
    on_a, on_b = _nearest_in_time(close_a, close_b, _overlap(close_a, close_b))
    a_s, b_s = close_a.time_s.item(on_a), close_b.time_s.item(on_b)
    ttc_s = _least_ttc_s(a, b, overlap) if a_s <= b_s else _least_ttc_s(b, a, overlap.T)
    return Surrogates(abs(b_s - a_s), a_s <= b_s, max(a_s, b_s), ttc_s)


def _overlap(a: Track, b: Track) -> Bools:
    """For each pose of `a` and each of `b`, whether they share ground."""
    return clearance_m(b.centre - a.centre[:, None], a.facing[:, None], b.facing, a.size_m, b.size_m) < 0


def _nearest_in_time(a: Track, b: Track, overlap: Bools) -> tuple[int, int]:
    apart_s = np.where(overlap, np.abs(b.time_s - a.time_s[:, None]), np.inf)
    return divmod(int(apart_s.argmin()), len(b.time_s))


def _least_ttc_s(first: Track, second: Track, overlap: Bools) -> float | None:
    """At each of its samples, send the second on at its speed to each pose that it shares with the first's path."""
    if first.time_s[-1] <= second.time_s[0]:
        return None
    (first_m, first_mps), (second_m, second_mps) = _progress(first), _progress(second)
    shared = np.flatnonzero(overlap.any(axis=0))
    from_m = np.where(overlap[:, shared], first_m[:, None], np.inf).min(axis=0)
    until_m = np.where(overlap[:, shared], first_m[:, None], -np.inf).max(axis=0)
    (samples,) = ((second_mps > 0) & (second.time_s >= first.time_s[0]) & (second.time_s < first.time_s[-1])).nonzero()
    ahead_s = (second_m[shared] - second_m[samples, None]) / second_mps[samples, None]
    now = first.time_s.searchsorted(second.time_s[samples], side="right") - 1
    then_m = first_m[now, None] + first_mps[now, None] * ahead_s
    colliding_s = ahead_s[(ahead_s >= 0) & (from_m <= then_m) & (then_m <= until_m)]
    return float(colliding_s.min()) if len(colliding_s) else None


def _progress(track: Track) -> tuple[Floats, Floats]:
    """At each sample, the distance driven and the speed until the next."""
    steps_m = np.abs(np.diff(track.centre))
    return np.concatenate([[0.0], steps_m.cumsum()]), np.append(steps_m / np.diff(track.time_s), 0.0)

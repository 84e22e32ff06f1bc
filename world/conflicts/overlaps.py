"""Sweeps bodies through one junction, and finds the stretches on which each two could touch."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import msgspec
import numpy as np
import shapely

from roadtalk.world.conflicts.following import Poses, contacts_despite_following, stretch_of
from roadtalk.world.conflicts.footprints import (
    FARTHEST_REACH_M,
    Size,
    Stretch,
    Track,
    fronts_between,
    hulls_of,
    swept_corners,
    turning_poses,
)
from roadtalk.world.geometry import Floats
from roadtalk.world.inputs import cache

_METHOD = b"4"  # Part of each cache key; change it when the results change.
_REACH_M = 6.0  # How far along the entry and exit lanes a sweep goes at first, beyond the length of the longest body.
_DECIMALS = 9  # Sweeps that agree this far are the same.
_UNION_DECIMALS = 4
_STRAIGHT_RAD = 0.002  # Slices in which a body turns by less in all are united as one.


class Overlap(NamedTuple):
    """Two sweeps that touch, by their indices, with a stretch on each."""

    first: int
    second: int
    stretches: tuple[Stretch, Stretch]  # From the first contact to the last.
    despite_following: tuple[Stretch, Stretch] | None  # On a shared lane: the contacts that following leaves.


class Overlaps(NamedTuple):
    found: list[Overlap]
    swept_m: list[Stretch]  # How much of each sweep's track was looked at.


def overlaps(sweeps: Sequence[tuple[Track, Size]]) -> Overlaps:
    """The result is cached on disk."""
    numbers = {lane: at for at, lane in enumerate(dict.fromkeys(lane for track, _ in sweeps for lane in track.lanes))}
    facts = [([numbers[lane] for lane in track.lanes], track.starts_m, size) for track, size in sweeps]
    shapes = (track.points[:, :2].tobytes() for track, _ in sweeps)
    locks_rad = [track.handling and track.handling.lock_rad for track, _ in sweeps]
    path = cache.cache_path("conflicts", _METHOD, msgspec.msgpack.encode((facts, locks_rad)), *shapes)
    try:
        return msgspec.msgpack.decode(cache.fetch(path) or b"", type=Overlaps)
    except msgspec.DecodeError:
        found = _overlaps(sweeps)
    cache.store(path, msgspec.msgpack.encode(found))
    return found


def shared_lanes(a: Track, b: Track) -> tuple[tuple[int, int], tuple[int, int]] | None:
    """On each track, the first and the last index of the lanes on which one vehicle follows the other.

    Of several separate runs of shared lanes this is the last, and the vehicles take turns up to there.
    """
    for last_a in reversed(range(len(a.lanes))):
        if a.lanes[last_a] in b.lanes:
            last_b = len(b.lanes) - 1 - b.lanes[::-1].index(a.lanes[last_a])
            count = 0
            while count < min(last_a, last_b) and a.lanes[last_a - count - 1] == b.lanes[last_b - count - 1]:
                count += 1
            return (last_a - count, last_a), (last_b - count, last_b)
    return None


class _Ground:
    """What a body covers as it goes through a row of poses, slice by slice and as a whole."""

    def __init__(self, corners: bytes, poses: int) -> None:
        points = np.frombuffer(corners).reshape(poses, -1, 2)
        self.slices = hulls_of(np.hstack([points[:-1], points[1:]]))
        # The arms of a junction are often one shape turned, so the union is made in the first pose's own frame.
        origin, along = points[0, 0], points[0, 0] - points[0, 3]
        cos, sin = along / np.hypot(*along)
        turn = np.array([[cos, -sin], [sin, cos]])
        local = ((points - origin) @ turn)[turning_poses(points, _STRAIGHT_RAD)].round(_UNION_DECIMALS) + 0.0
        self.whole = shapely.transform(_union(local.tobytes(), len(local)), lambda xy: xy @ turn.T + origin)
        shapely.prepare(self.whole)


@lru_cache(maxsize=64)
def _union(corners: bytes, poses: int) -> shapely.Geometry:
    points = np.frombuffer(corners).reshape(poses, -1, 2)
    return shapely.union_all(hulls_of(np.hstack([points[:-1], points[1:]])))


# Most junctions of a generated network have the same shape, and the geometry is nearly all of a survey's cost.
_ground = lru_cache(maxsize=256)(_Ground)


@lru_cache(maxsize=4096)
def _slices_touching(own: _Ground, other: _Ground) -> tuple[int, int] | None:
    """The first and the last slice of `own` that touches `other`."""
    if not shapely.intersects(own.whole, other.whole):
        return None
    (hits,) = shapely.intersects(other.whole, own.slices).nonzero()
    return (hits[0], hits[-1]) if len(hits) else None


class _Footprints:
    """The ground that a size class covers on a track, as seen from `origin`."""

    def __init__(self, track: Track, size: Size, before_m: float, after_m: float, origin: Floats) -> None:
        self.track, self._size, self._origin = track, size, origin
        first_m = min(max(track.starts_m[0] + size.shortest_m, -before_m), 0.0)
        last_m = min(track.end_m, track.starts_m[-1] + after_m)
        self.swept_m = -before_m, track.starts_m[-1] + after_m
        self._cut_short = first_m == -before_m, last_m < track.end_m
        self._fronts_m = fronts_between(first_m, last_m)

    @cached_property
    def ground(self) -> _Ground:
        # A short body keeps to the line, and a long one cuts corners.
        track, size = self.track, self._size
        lengths_m = sorted({size.shortest_m, size.longest_m})
        corners = np.hstack([c for length_m in lengths_m for c in swept_corners(track, self._fronts_m, length_m, size)])
        rounded = (corners - self._origin).round(_DECIMALS) + 0.0  # Adding zero turns -0.0 into 0.0.
        return _ground(rounded.tobytes(), len(rounded))

    @cached_property
    def poses(self) -> Poses:
        return Poses.along(self.track, self._size, self._fronts_m)

    def touching(self, other: "_Footprints") -> Stretch | None:
        if self.track is other.track:
            return float(self._fronts_m[0]), float(self._fronts_m[-1])
        hits = _slices_touching(self.ground, other.ground)
        return (float(self._fronts_m[hits[0]]), float(self._fronts_m[hits[1] + 1])) if hits else None

    def open_ends(self, other: "_Footprints", stretch: Stretch) -> list[tuple[int, int]]:
        """Each end of the sweep that the stretch runs into, with its lane, unless the two share that lane."""
        return [
            (end, self.track.lanes[end])
            for end in (0, -1)
            if self._cut_short[end]
            and stretch[end] == self._fronts_m[end]
            and self.track.lanes[end] not in other.track.lanes
        ]


def _overlaps(sweeps: Sequence[tuple[Track, Size]]) -> Overlaps:
    """A sweep goes further along its entry or exit lane for as long as a contact runs into its end."""
    origin = np.vstack([track.at(np.array([0.0, track.starts_m[-1]])) for track, _ in sweeps]).min(axis=0)[:2]
    longest_m = max(size.longest_m for _, size in sweeps)
    first_reach_m = {0: _REACH_M + longest_m, -1: _REACH_M + 2 * longest_m}  # On an exit lane the tail counts.
    reach_m = {(end, track.lanes[end]): first_reach_m[end] for track, _ in sweeps for end in (0, -1)}
    while True:
        prints = [
            _Footprints(track, size, reach_m[0, track.lanes[0]], reach_m[-1, track.lanes[-1]], origin)
            for track, size in sweeps
        ]
        touching, open_ends = [], set[tuple[int, int]]()
        for first, second in combinations_with_replacement(range(len(sweeps)), 2):
            a, b = prints[first], prints[second]
            if (on_a := a.touching(b)) and (on_b := b.touching(a)):
                touching.append((first, second, (on_a, on_b)))
                open_ends.update(a.open_ends(b, on_a), b.open_ends(a, on_b))
        if not (further := [end for end in open_ends if reach_m[end] < FARTHEST_REACH_M]):
            found = [Overlap(i, j, both, _despite_following(prints[i], prints[j])) for i, j, both in touching]
            return Overlaps(found, [own.swept_m for own in prints])
        for end in further:
            reach_m[end] = min(2 * reach_m[end], FARTHEST_REACH_M)


def _despite_following(a: _Footprints, b: _Footprints) -> tuple[Stretch, Stretch] | None:
    shared, shift_m = shared_lanes(a.track, b.track), 0.0
    if not shared or (a.track is b.track and a.track.is_gentle):
        return None
    if a.track.lanes[0] != b.track.lanes[0]:
        shift_m = a.track.starts_m[shared[0][0]] - b.track.starts_m[shared[1][0]]
    on_a, on_b = contacts_despite_following(a.poses, b.poses, shift_m)
    return (stretch_of(a.poses, on_a), stretch_of(b.poses, on_b)) if len(on_a) else None

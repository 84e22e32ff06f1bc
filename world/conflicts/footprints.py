"""Sweeps the footprints of bodies along tracks, and finds the stretches on which they could touch."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, combinations
from typing import NamedTuple, Self, TypeAlias

import msgspec
import numpy as np
import shapely

from roadtalk.world import geometry
from roadtalk.world.geometry import Floats
from roadtalk.world.handling import Handling
from roadtalk.world.inputs import cache
from roadtalk.world.network.road import RoadMap
from roadtalk.world.vehicles import VehicleType, wheelbase_m

Stretch: TypeAlias = tuple[float, float]
Overlap: TypeAlias = tuple[int, int, Stretch, Stretch]

_METHOD = b"2"  # Part of each cache key; change it when the results change.
_SPACING_M = 0.5
_REACH_M = 6.0  # How far along the entry and exit lanes a sweep goes at first, beyond the length of the longest body.
_FARTHEST_REACH_M = 100.0
_DECIMALS = 6  # Sweeps that agree to a micrometre are the same.


class Size(NamedTuple):
    shortest_m: float
    longest_m: float
    widest_m: float
    margin_m: float = 0.0

    @classmethod
    def of(cls, kinds: Collection[VehicleType]) -> "Size":
        return cls(min(k.length for k in kinds), max(k.length for k in kinds), max(k.width for k in kinds))

    def grown(self, margin_m: float) -> "Size":
        return self._replace(margin_m=margin_m)


@dataclass(frozen=True)
class Track:
    """The centre line of a movement, with positions counted from the end of its first lane."""

    lanes: tuple[int, ...]
    starts_m: tuple[float, ...]
    end_m: float
    points: Floats
    stations_m: Floats
    handling: Handling | None = None

    @classmethod
    def along(cls, road: RoadMap, lanes: tuple[int, ...]) -> Self:
        lengths_m = [road.lanes[lane].length_m for lane in lanes]
        *starts_m, end_m = accumulate(lengths_m, initial=-lengths_m[0])
        line = geometry.without_repeats(np.vstack([road.lanes[lane].points for lane in lanes]))
        points = geometry.extended(line, _FARTHEST_REACH_M)
        stations_m = geometry.stations(points) - _FARTHEST_REACH_M + starts_m[0]
        return cls(lanes, tuple(starts_m), end_m, points, stations_m, road.handling)

    def at(self, positions_m: Floats) -> Floats:
        return geometry.points_at(self.points, self.stations_m, positions_m)


def body_corners(track: Track, fronts_m: Floats, length_m: float, size: Size) -> Floats:
    """Of a body of one length at each of these positions, with its class's width and margin."""
    front_axle_m = fronts_m - (length_m - wheelbase_m(length_m)) / 2
    axles = track.at(front_axle_m), track.at(front_axle_m - wheelbase_m(length_m))
    return geometry.rectangles(*axles, length_m + 2 * size.margin_m, size.widest_m + 2 * size.margin_m)


def swept_corners(track: Track, fronts_m: Floats, length_m: float, size: Size) -> list[Floats]:
    """`body_corners`, and also those of a body that steers, if vehicles do. A real one lies between the two."""
    corners = [body_corners(track, fronts_m, length_m, size)]
    if track.handling:
        front_axle_m = fronts_m - (length_m - wheelbase_m(length_m)) / 2
        axles = track.handling.axles(track.at, front_axle_m, wheelbase_m(length_m))
        corners.append(geometry.rectangles(*axles, length_m + 2 * size.margin_m, size.widest_m + 2 * size.margin_m))
    return corners


class _Ground:
    """What a body covers as it goes through a row of poses, slice by slice and as a whole."""

    def __init__(self, corners: bytes, poses: int) -> None:
        points = np.frombuffer(corners).reshape(poses, -1, 2)
        self.slices = np.asarray(shapely.convex_hull(shapely.linestrings(np.hstack([points[:-1], points[1:]]))))
        self.whole = shapely.union_all(self.slices)
        shapely.prepare(self.whole)


# Most junctions of a generated network have the same shape, and the geometry is nearly all of a survey's cost.
_ground = lru_cache(maxsize=256)(_Ground)


@lru_cache(maxsize=4096)
def _slices_touching(own: _Ground, other: _Ground) -> tuple[int, int] | None:
    """The first and the last slice of `own` that touches `other`."""
    if not own.whole.intersects(other.whole):
        return None
    (hits,) = shapely.intersects(other.whole, own.slices).nonzero()
    return (hits[0], hits[-1]) if len(hits) else None


class _Footprints:
    """The ground that a size class covers on a track, as seen from `origin`."""

    def __init__(self, track: Track, size: Size, reach_m: float, origin: Floats) -> None:
        self.track = track
        first_m = max(track.starts_m[0] + size.shortest_m, -reach_m)
        last_m = min(track.end_m, track.starts_m[-1] + reach_m + size.longest_m)
        first_m = min(first_m, 0.0)
        self.cut_short = first_m == -reach_m, last_m < track.end_m
        self.fronts_m = np.linspace(first_m, last_m, int((last_m - first_m) / _SPACING_M) + 2)
        # A short body keeps to the line, and a long one cuts corners.
        lengths_m = sorted({size.shortest_m, size.longest_m})
        corners = np.hstack([c for length_m in lengths_m for c in swept_corners(track, self.fronts_m, length_m, size)])
        rounded = (corners - origin).round(_DECIMALS) + 0.0  # Adding zero turns -0.0 into 0.0.
        self.ground = _ground(rounded.tobytes(), len(rounded))

    def touching(self, other: "_Footprints") -> Stretch | None:
        hits = _slices_touching(self.ground, other.ground)
        return (float(self.fronts_m[hits[0]]), float(self.fronts_m[hits[1] + 1])) if hits else None

    def may_touch_further(self, other: "_Footprints", stretch: Stretch) -> bool:
        """Whether the stretch runs into an end of the sweep, other than along a lane that the two share."""
        return any(
            self.cut_short[end]
            and stretch[end] == self.fronts_m[end]
            and self.track.lanes[end] not in other.track.lanes
            for end in (0, -1)
        )


def overlaps(sweeps: Sequence[tuple[Track, Size]]) -> list[Overlap]:
    """For each two sweeps on different tracks that touch: their indices, and the stretch on each. Cached on disk."""
    if len({track.lanes for track, _ in sweeps}) < 2:
        return []
    numbers = {lane: at for at, lane in enumerate(dict.fromkeys(lane for track, _ in sweeps for lane in track.lanes))}
    facts = [([numbers[lane] for lane in track.lanes], track.starts_m, size) for track, size in sweeps]
    shapes = (track.points[:, :2].tobytes() for track, _ in sweeps)
    locks_rad = [track.handling and track.handling.lock_rad for track, _ in sweeps]
    path = cache.cache_path("conflicts", _METHOD, msgspec.msgpack.encode((facts, locks_rad)), *shapes)
    try:
        return msgspec.msgpack.decode(cache.fetch(path) or b"", type=list[Overlap])
    except msgspec.DecodeError:
        found = _overlaps(sweeps)
    cache.store(path, msgspec.msgpack.encode(found))
    return found


def _overlaps(sweeps: Sequence[tuple[Track, Size]]) -> list[Overlap]:
    made: dict[tuple[int, float], _Footprints] = {}
    origin = np.vstack([track.at(np.array([0.0, track.starts_m[-1]])) for track, _ in sweeps]).min(axis=0)[:2]
    first_reach_m = _REACH_M + max(size.longest_m for _, size in sweeps)

    def footprints(index: int, reach_m: float) -> _Footprints:
        if (index, reach_m) not in made:
            made[index, reach_m] = _Footprints(*sweeps[index], reach_m, origin)
        return made[index, reach_m]

    found = []
    for first, second in combinations(range(len(sweeps)), 2):
        if sweeps[first][0] is sweeps[second][0]:
            continue
        reach_m = first_reach_m
        while True:
            a, b = footprints(first, reach_m), footprints(second, reach_m)
            if not (on_a := a.touching(b)) or not (on_b := b.touching(a)):
                break
            if reach_m >= _FARTHEST_REACH_M or not (a.may_touch_further(b, on_a) or b.may_touch_further(a, on_b)):
                found.append((first, second, on_a, on_b))
                break
            reach_m = min(2 * reach_m, _FARTHEST_REACH_M)
    return found

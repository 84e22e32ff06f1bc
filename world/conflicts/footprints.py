"""The ground that bodies cover as they drive along a track."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple, Self, TypeAlias

import numpy as np
import shapely
from numpy.typing import NDArray

from roadtalk.world import geometry
from roadtalk.world.geometry import Bools, Floats
from roadtalk.world.handling import Handling
from roadtalk.world.network.road import RoadMap
from roadtalk.world.vehicles import VehicleType, wheelbase_m

Stretch: TypeAlias = tuple[float, float]  # From and to which position of the front bumper.

SPACING_M = 0.5  # Between the poses of a sweep.
FARTHEST_REACH_M = 100.0  # How far along its entry and exit lanes a junction is surveyed, at most.
LATERAL_MARGIN_M = 0.25  # Added all round each body, where the lanes are wide enough.
LEAST_MARGIN_M = 0.05
_GENTLE_BEND_RAD = math.radians(30)
_SWING_M = 0.35  # Of its lane, that a body needs to either side on an ordinary bend.


class Size(NamedTuple):
    """Bounds on several vehicle types, which are swept as one."""

    shortest_m: float
    longest_m: float
    widest_m: float
    least_gap_m: float  # That any of them keeps to the vehicle ahead.
    margin_m: float = 0.0

    @classmethod
    def of(cls, kinds: Collection[VehicleType]) -> "Size":
        lengths_m = [kind.length for kind in kinds]
        return cls(min(lengths_m), max(lengths_m), max(k.width for k in kinds), min(k.min_gap for k in kinds))

    def with_margin(self, lane_width_m: float, most_m: float = LATERAL_MARGIN_M) -> "Size":
        """The margin shrinks in a narrow lane, so that vehicles which keep to neighbouring lanes do not touch."""
        spare_m = (lane_width_m - self.widest_m) / 2
        least_m = min(spare_m / 2, LEAST_MARGIN_M) if spare_m > 0 else LEAST_MARGIN_M
        return self._replace(margin_m=min(max(spare_m - _SWING_M, least_m), most_m))


def fronts_between(first_m: float, last_m: float) -> Floats:
    """The positions at which a sweep is sampled: its two ends, and each multiple of the spacing between them."""
    multiples_m = np.arange(np.floor(first_m / SPACING_M + 1.01), last_m / SPACING_M - 0.01) * SPACING_M
    return np.concatenate([[first_m], multiples_m, [last_m]])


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
        points = geometry.extended(line, FARTHEST_REACH_M)
        stations_m = geometry.stations(points) - FARTHEST_REACH_M + starts_m[0]
        return cls(lanes, tuple(starts_m), end_m, points, stations_m, road.handling)

    @property
    def is_straight(self) -> bool:
        return self.bend_rad < 1e-6

    @cached_property
    def bend_rad(self) -> float:
        """How far apart its headings are."""
        steps = np.diff(self.points[:, :2] @ (1, 1j))
        return float(np.ptp(np.angle(steps / steps[0])))

    @property
    def is_gentle(self) -> bool:
        """Whether it bends so little that the vehicles on it cannot touch while they follow each other."""
        return self.bend_rad < _GENTLE_BEND_RAD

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


def turning_poses(corners: Floats, most_rad: float) -> Bools:
    """Some of a row of poses: the first, the last, and enough that a body turns by little between two of them."""
    facings = (corners[:, 0::4] - corners[:, 3::4]) @ (1, 1j)  # A pose may have several bodies.
    turned_rad = np.abs(np.angle(facings[1:] / facings[:-1])).max(axis=1).cumsum()
    (turning,) = np.diff(turned_rad // most_rad, prepend=0).nonzero()
    kept = np.zeros(len(corners), dtype=np.bool_)
    kept[turning] = kept[turning + 1] = kept[[0, -1]] = True
    return kept


def hulls_of(corners: Floats) -> NDArray[np.object_]:
    return np.asarray(shapely.convex_hull(shapely.linestrings(corners)))

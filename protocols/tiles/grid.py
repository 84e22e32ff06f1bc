"""Which tiles a body covers on its way through a junction, and where it is meanwhile."""

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from roadtalk.protocols import Junction, Movement, RoadMap, VehicleType
from roadtalk.protocols.toolkit import Floats, size_class

Points: TypeAlias = NDArray[np.complex128]  # x + iy
Ints: TypeAlias = NDArray[np.int64]

_SPACING_M = 0.25
_ROW = 1 << 20  # A tile's number is its column times this, plus its row.


@dataclass(frozen=True, eq=False)
class Footprint:
    """For each tile, the positions of the front bumper between which it is covered."""

    tiles: Ints
    from_m: Floats
    to_m: Floats


class Grid:
    """Square tiles, with a corner at the centre of the junction."""

    def __init__(self, road: RoadMap, junction: Junction, tile_m: float, buffer_m: float) -> None:
        self._road, self.tile_m, self._buffer_m = road, tile_m, buffer_m
        self._origin = complex(junction.x_m, junction.y_m)
        self._footprints: dict[tuple[int, float, float], Footprint] = {}
        self._shared: dict[tuple[Footprint, Footprint], tuple[Ints, Ints]] = {}

    def footprint(self, movement: Movement, kind: VehicleType) -> Footprint:
        key = movement.index, kind.length, kind.width
        if key not in self._footprints:
            self._footprints[key] = self._sweep(movement, kind)
        return self._footprints[key]

    def shared(self, a: Footprint, b: Footprint) -> tuple[Ints, Ints]:
        """The tiles that both cover, as indices into each."""
        if (a, b) not in self._shared:
            _, in_a, in_b = np.intersect1d(a.tiles, b.tiles, assume_unique=True, return_indices=True)
            self._shared[a, b] = in_a, in_b
        return self._shared[a, b]

    def centres_m(self, tiles: Ints) -> list[tuple[float, float]]:
        columns, rows = np.divmod(tiles + _ROW // 2, _ROW)
        centres = np.round(self._origin + (columns + 0.5 + 1j * (rows - _ROW // 2 + 0.5)) * self.tile_m, 2)
        return list(zip(centres.real.tolist(), centres.imag.tolist(), strict=True))

    def _sweep(self, movement: Movement, kind: VehicleType) -> Footprint:
        """Before its hold point and past its clearing point a vehicle is in nobody's way, and needs no tiles."""
        first_m, last_m = movement.hold_m, movement.clear_m[size_class(kind.length)]
        fronts_m = np.linspace(first_m, last_m, math.ceil((last_m - first_m) / _SPACING_M) + 1)
        centres, facings = self._poses(movement, kind, fronts_m)
        half_length, half_width = ((size_m / 2 + self._buffer_m) / self.tile_m for size_m in (kind.length, kind.width))

        # In units of tiles, test those around each pose on the four axes that could separate them from the body.
        reach = math.ceil(math.hypot(half_length, half_width))
        steps = np.arange(-reach, reach + 1)
        corners = (np.floor(centres.real) + 1j * np.floor(centres.imag)) + (steps[:, None] + 1j * steps).ravel()
        offsets = corners + (0.5 + 0.5j) - centres
        in_body, cos, sin = offsets / facings, np.abs(facings.real), np.abs(facings.imag)
        poses, near = np.nonzero(
            (np.abs(offsets.real) < 0.5 + half_length * cos + half_width * sin)
            & (np.abs(offsets.imag) < 0.5 + half_length * sin + half_width * cos)
            & (np.abs(in_body.real) < half_length + (cos + sin) / 2)
            & (np.abs(in_body.imag) < half_width + (cos + sin) / 2)
        )
        covered = corners[poses, near]
        numbers = (covered.real * _ROW + covered.imag).astype(np.int64)
        tiles, first = np.unique(numbers, return_index=True)
        last = len(numbers) - 1 - np.unique(numbers[::-1], return_index=True)[1]
        from_m, to_m = fronts_m[poses[first]] - _SPACING_M, fronts_m[poses[last]] + _SPACING_M
        return Footprint(tiles, np.maximum(from_m, first_m), np.minimum(to_m, last_m))

    def _poses(self, movement: Movement, kind: VehicleType, fronts_m: Floats) -> tuple[Points, Points]:
        """Centres, in tiles from the origin, and unit headings, each as a column."""
        lanes = [self._road.lanes[lane] for lane in movement.lanes]
        line = np.concatenate([lane.points[:, 0] + 1j * lane.points[:, 1] for lane in lanes])
        stations_m = np.concatenate([movement.starts_m[at] + lane.stations_m for at, lane in enumerate(lanes)])
        # A body may overhang either end, so the line goes straight on there.
        before, after = (2 * kind.length * way / abs(way) for way in (line[0] - line[1], line[-1] - line[-2]))
        line = np.concatenate([[line[0] + before], line, [line[-1] + after]])
        stations_m = np.concatenate([[stations_m[0] - 2 * kind.length], stations_m, [stations_m[-1] + 2 * kind.length]])
        front_axle_m = fronts_m - (kind.length - kind.wheelbase_m) / 2
        front, rear = (
            np.interp(at_m, stations_m, line)[:, None].astype(np.complex128)
            for at_m in (front_axle_m, front_axle_m - kind.wheelbase_m)
        )
        return ((front + rear) / 2 - self._origin) / self.tile_m, (front - rear) / np.abs(front - rear)

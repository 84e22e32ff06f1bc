"""Deals with edges whose stated `length` is not the length of their shape.

SUMO drives the stated length and only draws the shape. Here bodies move on the shape, so it has to be as long as the
road. A road at the edge of the map is lengthened or cut at its loose end. Any other cannot be, without moving the map.
"""

from collections.abc import Mapping, Sequence
from statistics import fmean

import numpy as np

from roadtalk.world import geometry
from roadtalk.world.geometry import Floats

_TOLERANCE_M, _TOLERANCE_SHARE = 3.0, 0.03
_SHORTEST_M = 1.0
_CLEARANCE_M = 2.6  # To either side of a lengthened lane, where no other lane may be.


def excess_m(stated_m: float, drawn_m: float, slack_m: float = 0.0) -> float:
    """How much longer a road is said to be than it is drawn, or 0 if they agree. It may be `slack_m` longer."""
    tolerance_m = max(_TOLERANCE_M, _TOLERANCE_SHARE * drawn_m)
    return 0.0 if -tolerance_m <= stated_m - drawn_m <= tolerance_m + slack_m else stated_m - drawn_m


def mean_length_m(lines: Sequence[Floats]) -> float:
    return fmean(float(geometry.stations(line)[-1]) for line in lines)


class Resizer:
    def __init__(self, shapes: Mapping[str, Floats]) -> None:
        self._segments = np.concatenate([np.stack([line[:-1, :2], line[1:, :2]], axis=1) for line in shapes.values()])

    def resized(self, lines: Sequence[Floats], by_m: float, at_start: bool) -> list[Floats] | None:
        """A road's lanes, made longer or shorter at one end. None if another road is in the way, or nothing is left."""
        outward = [line[::-1] if at_start else line for line in lines]
        if by_m > 0 and all(self._is_clear_beyond(line, by_m) for line in outward):
            outward = [geometry.extended(line, by_m)[1:] for line in outward]
        elif by_m < 0 and all(mean_length_m([line]) + by_m >= _SHORTEST_M for line in outward):
            outward = [geometry.split(line, 0.0, mean_length_m([line]) + by_m)[1] for line in outward]
        else:
            return None
        return [line[::-1] if at_start else line for line in outward]

    def _is_clear_beyond(self, line: Floats, by_m: float) -> bool:
        ahead = geometry.direction(geometry.heading_of(line[-2], line[-1]))
        offsets = self._segments - line[-1, :2]
        along_m, across_m = offsets @ ahead, offsets @ (-ahead[1], ahead[0])
        level = (along_m.max(axis=1) > _CLEARANCE_M) & (along_m.min(axis=1) < by_m + _CLEARANCE_M)
        near = (across_m.max(axis=1) > -_CLEARANCE_M) & (across_m.min(axis=1) < _CLEARANCE_M)
        return not np.any(level & near)

"""Deals with edges whose stated `length` is not the length of their shape.

SUMO drives the stated length and only draws the shape. Here bodies move on the shape, so it has to be as long as the
road. A road at the edge of the map is lengthened or cut at its loose end. Any other cannot be, without moving the map.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from statistics import fmean

import numpy as np

from roadtalk.world import geometry
from roadtalk.world.geometry import Floats
from roadtalk.world.importers.sumo.net_file import LONGEST_LANE_M, LanePair, NetFile

_TOLERANCE_M, _TOLERANCE_SHARE = 3.0, 0.03
_SHORTEST_M = 1.0
_CLEARANCE_M = 2.6  # To either side of a lengthened lane, where no other lane may be.
_MOST_LENGTHENED = 500  # Each is checked against the whole map.


class LengthFitter:
    def __init__(self, file: NetFile, shapes: Mapping[str, Floats], joints: Sequence[LanePair]) -> None:
        self._file, self._shapes = file, shapes
        self._left, self._entered = {source for source, _ in joints}, {target for _, target in joints}
        self._has_internal_lanes = any(name.startswith(":") for name in file.edges)
        self._lengthened = 0

    def fitted(self, road: str, lanes: Sequence[str]) -> list[Floats] | None:
        """The lines of a road's lanes, as long as the file says. None if they cannot be made so."""
        lines = [self._shapes[lane] for lane in lanes]
        drawn_m = _mean_length_m(lines)
        stated_m = fmean(self._file.lanes[lane].number("length", drawn_m) for lane in lanes)
        if _agree(stated_m, drawn_m) or self._is_netconverts_own(road, stated_m):
            return lines
        if stated_m > LONGEST_LANE_M:
            return None
        if self._entered.isdisjoint(lanes):
            backwards = self._resized([line[::-1] for line in lines], stated_m - drawn_m)
            return backwards and [line[::-1] for line in backwards]
        return self._resized(lines, stated_m - drawn_m) if self._left.isdisjoint(lanes) else None

    def _is_netconverts_own(self, road: str, stated_m: float) -> bool:
        """It states the mean of all lanes, footways too. With no internal lanes, it adds half of each junction."""
        edge = self._file.edges[road]
        lines = [self._file.line(lane, edge) for lane in edge.find("lane")]
        centres = [] if self._has_internal_lanes else self._file.junction_centres(edge)
        return _agree(stated_m, _mean_length_m(lines), sum(map(math.dist, centres, lines[0][[0, -1], :2])))

    def _resized(self, lines: Sequence[Floats], by_m: float) -> list[Floats] | None:
        """The lines with their ends moved. None if another road is in the way, or if nothing is left."""
        if by_m < 0:
            ends_m = [_mean_length_m([line]) + by_m for line in lines]
            if min(ends_m) < _SHORTEST_M:
                return None
            return [geometry.split(line, 0.0, end_m)[1] for line, end_m in zip(lines, ends_m, strict=True)]
        self._lengthened += 1
        if self._lengthened > _MOST_LENGTHENED or not all(self._is_clear_beyond(line, by_m) for line in lines):
            return None
        return [geometry.extended(line, by_m)[1:] for line in lines]

    def _is_clear_beyond(self, line: Floats, by_m: float) -> bool:
        ahead = geometry.direction(geometry.heading_of(line[-2], line[-1]))
        offsets = self._segments - line[-1, :2]
        along_m, across_m = offsets @ ahead, offsets @ (-ahead[1], ahead[0])
        level = (along_m.max(axis=1) > _CLEARANCE_M) & (along_m.min(axis=1) < by_m + _CLEARANCE_M)
        near = (across_m.max(axis=1) > -_CLEARANCE_M) & (across_m.min(axis=1) < _CLEARANCE_M)
        return not np.any(level & near)

    @cached_property
    def _segments(self) -> Floats:
        """The two ends of each straight piece of each lane."""
        return np.concatenate([np.stack([line[:-1, :2], line[1:, :2]], axis=1) for line in self._shapes.values()])


def _agree(stated_m: float, drawn_m: float, slack_m: float = 0.0) -> bool:
    tolerance_m = max(_TOLERANCE_M, _TOLERANCE_SHARE * drawn_m)
    return -tolerance_m <= stated_m - drawn_m <= tolerance_m + slack_m


def _mean_length_m(lines: Sequence[Floats]) -> float:
    return fmean(float(geometry.stations(line)[-1]) for line in lines)

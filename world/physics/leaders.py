"""What cruise control sees on a vehicle's own path. It never looks at cross traffic that is moving.

Each vehicle leaves a *mark*, at its front, on every lane that it blocks. In each lane of its window it then looks for
the first mark ahead of its own, which takes in the tail of one turning off and both lanes of one changing.
"""

from math import inf

import numpy as np

from roadtalk.world.cell_types import FloatCells, IntCells, cells_of
from roadtalk.world.geometry import Floats
from roadtalk.world.physics.cells import Cells
from roadtalk.world.vehicles import COMFORTABLE_DECEL_MPS2

NO_GAP_M = 1e6  # Of a vehicle that has no leader.


class LeaderSearch:
    """It keeps its working space from step to step."""

    _marks_m: Floats
    _mark_m: FloatCells  # On the lane axis.
    _cell: IntCells  # Each mark's place in the windows, as row × width + column.
    _next_mark: IntCells  # For each of those places with a mark, the first mark ahead of it, or -1.
    _first_mark: IntCells  # Of each lane. They are all -1 between steps.

    def __init__(self, lanes: int) -> None:
        self._first_mark = cells_of(np.full(lanes, -1))
        self._make_room(64)

    def update(self, fleet: Cells) -> None:
        """Set each vehicle's leader, the gap to it and its speed."""
        width: int = fleet.window_lane.shape[1]
        if fleet.count * width > len(self._cell):
            self._make_room(2 * fleet.count * width)
        marks = self._leave_marks(fleet, width)
        self._chain(fleet, marks, width)
        for row in range(fleet.count):
            self._find_leader(fleet, row, width)
        for mark in range(marks):
            self._first_mark[fleet.window_lane[self._cell[mark] // width, self._cell[mark] % width]] = -1

    def _make_room(self, size: int) -> None:
        self._marks_m = np.empty(size)
        self._mark_m = cells_of(self._marks_m)
        self._cell, self._next_mark = cells_of(np.empty(size, np.int64)), cells_of(np.empty(size, np.int64))

    def _leave_marks(self, fleet: Cells, width: int) -> int:
        marks: int = 0
        for row in range(fleet.count):
            odometer_m = fleet.odometer_m[row]
            for column in range(width):
                if odometer_m < fleet.window_until_m[row, column]:
                    front_m = odometer_m + fleet.window_shift_m[row, column]
                    if front_m >= fleet.axis.start_m[fleet.window_lane[row, column]] - 1e-6:
                        self._mark_m[marks], self._cell[marks] = front_m, row * width + column
                        marks += 1
                    elif column:
                        break  # Nor has it reached the lanes after this one.
        return marks

    def _chain(self, fleet: Cells, marks: int, width: int) -> None:
        """Link each mark to the next on its lane, from the furthest back to the first."""
        order: list[int] = self._marks_m[:marks].argsort(kind="stable").tolist()
        for at in range(marks - 1, -1, -1):
            mark: int = order[at]
            cell = self._cell[mark]
            lane = fleet.window_lane[cell // width, cell % width]
            ahead = self._first_mark[lane]
            abreast: bool = ahead >= 0 and self._mark_m[ahead] == self._mark_m[mark]
            self._next_mark[cell] = self._next_mark[self._cell[ahead]] if abreast else ahead
            self._first_mark[lane] = mark

    def _find_leader(self, fleet: Cells, row: int, width: int) -> None:
        odometer_m, least_room_m, gap_m = fleet.odometer_m[row], inf, NO_GAP_M
        leader: int = -1
        for column in range(width):
            if odometer_m >= fleet.window_until_m[row, column]:
                continue
            lane, front_m = fleet.window_lane[row, column], odometer_m + fleet.window_shift_m[row, column]
            on_it: bool = front_m >= fleet.axis.start_m[lane] - 1e-6
            mark = self._next_mark[row * width + column] if on_it else self._first_mark[lane]
            if mark < 0 or self._cell[mark] // width == row:
                continue
            ahead = self._cell[mark] // width
            own_gap_m, ahead_mps = self._mark_m[mark] - fleet.length_m[ahead] - front_m, fleet.speed_mps[ahead]
            # While changing lanes there are two leaders, and the nearer need not be the one that matters.
            room_m = own_gap_m + ahead_mps * ahead_mps / (2 * COMFORTABLE_DECEL_MPS2)
            if room_m < least_room_m:
                least_room_m, leader, gap_m = room_m, ahead, own_gap_m
        fleet.leader[row], fleet.gap_m[row] = leader, gap_m
        fleet.lead_mps[row] = fleet.speed_mps[leader if leader >= 0 else row]

"""Looks through the fleet for the few rows that need more work in a step, and reads bodies as sensors show them."""

from collections.abc import Callable
from math import atan2, floor

from roadtalk.world.cell_types import FloatCells
from roadtalk.world.network.routes import PathOrigin
from roadtalk.world.physics.cells import Cells
from roadtalk.world.physics.neighbours import Neighbours
from roadtalk.world.sensing import Own, Seen
from roadtalk.world.vehicles import STANDING_MPS


def rows_that_reached(fleet: Cells, marks_m: FloatCells) -> list[int]:
    """`marks_m` is a column of odometer readings."""
    return [row for row in range(fleet.count) if fleet.odometer_m[row] >= marks_m[row]]


def rows_expired(fleet: Cells, now_s: float) -> list[int]:
    return [row for row in range(fleet.count) if fleet.expires_s[row] <= now_s]


def rows_to_wake(fleet: Cells, now_s: float) -> list[int]:
    return [
        row
        for row in range(fleet.count)
        if fleet.notify[row] or fleet.wake_s[row] <= now_s or fleet.odometer_m[row] >= fleet.wake_m[row]
    ]


def rows_showing(fleet: Cells, lights: int) -> list[int]:
    return [row for row in range(fleet.count) if fleet.lights[row] & lights]


def rows_in_junctions(fleet: Cells) -> list[int]:
    return [row for row in range(fleet.count) if fleet.in_junction[row]]


def rows_standing_in_junctions(fleet: Cells) -> list[int]:
    return [row for row in range(fleet.count) if fleet.in_junction[row] and fleet.speed_mps[row] < STANDING_MPS]


def rows_closing_in(fleet: Cells, within_s: float) -> list[int]:
    """Those that would close the gap to their leader in less than this time."""
    rows = []
    for row in range(fleet.count):
        leader = fleet.leader[row]
        if leader >= 0 and (fleet.speed_mps[row] - fleet.speed_mps[leader]) * within_s > fleet.gap_m[row]:
            rows.append(row)
    return rows


def packed_states(fleet: Cells, first_row: int, pack: Callable[..., bytes]) -> bytes:
    """Each row's serial, x, y, heading, speed, lane and lights. Positions are rounded to millimetres."""
    return b"".join(
        [
            pack(
                fleet.serial[row],
                floor(fleet.centre[row, 0] * 1e3 + 0.5) / 1e3,
                floor(fleet.centre[row, 1] * 1e3 + 0.5) / 1e3,
                atan2(fleet.facing[row, 1], fleet.facing[row, 0]),
                fleet.speed_mps[row],
                fleet.lane[row],
                fleet.lights[row] & 0xFF,
            )
            for row in range(first_row, fleet.count)
        ]
    )


class Bodies:
    """The bodies of one instant. Each is made once, however many sensors see it."""

    _fleet: Cells
    _ids: list[str]
    _seen: list[Seen | None]
    _neighbours: Neighbours

    def __init__(self, fleet: Cells, ids: list[str], usual_range_m: float) -> None:
        self._fleet, self._ids, self._seen = fleet, ids, [None] * fleet.count
        self._neighbours = Neighbours(fleet.centre, fleet.count, usual_range_m)

    def of(self, row: int) -> Seen:
        fleet, seen = self._fleet, self._seen[row]
        if seen is None:
            seen = self._seen[row] = Seen(
                self._ids[row],
                fleet.centre[row, 0],
                fleet.centre[row, 1],
                atan2(fleet.facing[row, 1], fleet.facing[row, 0]),
                fleet.speed_mps[row],
                fleet.length_m[row],
                fleet.width_m[row],
                fleet.lane[row],
                fleet.odometer_m[row] - fleet.lane_start_m[row],
                fleet.window_lane[row, 0],
                fleet.lights[row],
            )
        return seen

    def own(self, row: int, origin: PathOrigin) -> Own:
        fleet = self._fleet
        flags = bool(fleet.on_trajectory[row]), bool(fleet.committed[row]), bool(fleet.notify[row])
        return Own(self.of(row), fleet.odometer_m[row], fleet.accel_mps2[row], origin, *flags)

    def around(self, x_m: float, y_m: float, range_m: float, own_row: int) -> list[Seen]:
        """Those whose centres are in range of a place, but for the one in `own_row`."""
        return [self.of(row) for row in self._neighbours.within(x_m, y_m, range_m, 0) if row != own_row]

"""Adds the vehicles in mesoscopic surroundings to a table of trajectories.

They have no bodies, so where they are is an estimate that holds only over many seconds. They get few rows, each with
a mean speed, and never one that would read as a collision.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from roadtalk.results.export.trajectories import Position
from roadtalk.world.physics.collisions import CollisionChecker, Poses

INTERVAL_S = 5.0
_HELD_S = 60.0  # Rows are held back for this long, since the later ones decide their speeds.


@dataclass(slots=True)
class _Held:
    row: Position
    before: "_Held | None" = None  # Of a vehicle's latest row, if that is an estimate: the one before it.
    inbound: bool = False  # It is an estimate, and the vehicle has not yet been in focus.
    dropped: bool = False


def thinned(moments: Iterable[list[Position]]) -> Iterator[Position]:
    """Takes all the rows of each moment in turn, and leaves an estimate every INTERVAL_S from a vehicle's other rows.

    An estimate's speed is the straight-line mean until the vehicle's next row, or, once it has been in focus, since
    its last.
    """
    held: deque[_Held] = deque()
    latest: dict[str, _Held] = {}
    for rows in filter(None, moments):
        due = [row for row in rows if not row.estimated or not _is_recent(latest.get(row.vehicle), row)]
        for row in _apart(due):
            before = latest.get(row.vehicle)
            if before and before.row.estimated and _is_recent(before, row):
                before.dropped, before = True, before.before
            own = latest[row.vehicle] = _Held(row)
            if before and before.inbound:
                before.row = before.row._replace(speed_mps=_mean_mps(before.row, row))
            if row.estimated:
                own.before, own.inbound = before, not before or before.inbound
            if row.estimated and before:
                own.row, before.before = row._replace(speed_mps=_mean_mps(before.row, row)), None
            held.append(own)
        while held and held[0].row.time_s < rows[0].time_s - _HELD_S:
            if not (oldest := held.popleft()).dropped:
                yield oldest.row
    yield from (own.row for own in held if not own.dropped)


def _is_recent(before: _Held | None, row: Position) -> bool:
    return before is not None and row.time_s - before.row.time_s < INTERVAL_S - 1e-6


def _mean_mps(a: Position, b: Position) -> float:
    return round(math.hypot(b.x_m - a.x_m, b.y_m - a.y_m) / (b.time_s - a.time_s), 3)


def _apart(rows: list[Position]) -> list[Position]:
    """Without the estimates that overlap another row. Those get their turn at the next glimpse."""
    if not any(row.estimated for row in rows):
        return rows
    x_m, y_m, heading_rad, _, length_m, width_m = np.array([row[2:8] for row in rows]).T
    poses, put_off = Poses(x_m + 1j * y_m, np.exp(1j * heading_rad)), set[int]()
    for first, second, clearance_m in CollisionChecker(poses, length_m, width_m, np.zeros(len(rows))).close_passes():
        later = max(first, second, key=lambda at: (rows[at].estimated, at))
        if clearance_m < 0 and rows[later].estimated and not {first, second} & put_off:
            put_off.add(later)
    return [row for at, row in enumerate(rows) if at not in put_off]

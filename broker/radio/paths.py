"""How far apart the radio finds two nodes: the distance over open ground that weakens a signal as much as their path.

The models look everything up by that distance, so buildings bear on signals, interference and channel load alike.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import NDArray

from roadtalk.broker.node_state import NodeState, Points
from roadtalk.broker.radio.settings import RadioSettings

if TYPE_CHECKING:  # It needs shapely, which a broker with no buildings can do without.
    from roadtalk.broker.radio.walls import Walls

Floats: TypeAlias = NDArray[np.float64]
Places: TypeAlias = NDArray[np.intp]  # On the node table.
Metres: TypeAlias = NDArray[np.intp]  # Whole ones, up to FURTHEST_M, with which to index a table.

FURTHEST_M = 6000  # At the highest power, a frame from here is well below the noise.
TABLE_M = np.arange(FURTHEST_M + 1.0)

_FEW_NODES = 16  # Tracing all their paths at once is quicker than tracing some, several times.
_MOST_PAIRS = 2**20  # At once, which bounds the memory.


class Paths:
    def __init__(self, settings: RadioSettings, path_loss_db: Floats, audible_m: float, walls: "Walls | None") -> None:
        """`path_loss_db` is by TABLE_M. A path beyond `audible_m` carries nothing that matters, so it is not traced."""
        self._antennas_m = np.array([settings.antenna_height, settings.roadside_height])
        self._path_loss_db = np.maximum.accumulate(path_loss_db)
        self._audible_m = min(audible_m, FURTHEST_M)
        self._walls = walls
        self._positions: Points = np.empty(0, dtype=np.complex128)
        self._x_m = self._y_m = np.empty(0, dtype=np.float32)
        self._heights_m: Floats = np.empty(0)
        self._traced = np.empty((0, 0), dtype=np.int16)  # By the places of the two ends; -1 until it is asked for.
        self._all_within: dict[float, tuple[Places, Places, Metres]] = {}  # By reach, until a node moves.

    def move(self, node_table: Sequence[NodeState], positions: Points) -> None:
        if self._walls:
            heights_m = self._antennas_m[[int(node.at_roadside) for node in node_table]]
            if len(positions) == len(self._positions):
                moved = (positions != self._positions) | (heights_m != self._heights_m)
                self._traced[moved] = self._traced[:, moved] = -1
            else:
                self._traced = np.full((len(positions), len(positions)), -1, dtype=np.int16)
            self._heights_m = heights_m
        if not np.array_equal(positions, self._positions):
            centred = positions - positions[:1].sum()  # Single precision is twice as quick, and enough once centred.
            self._x_m, self._y_m = centred.real.astype(np.float32), centred.imag.astype(np.float32)
            self._positions, self._all_within = positions, {}

    def metres(self, ones: Places, others: Places) -> Metres:
        """For each pair of places. The two arrays are broadcast against each other."""
        metres = np.minimum(np.sqrt(self.squared_m2(ones, others)) + 0.5, FURTHEST_M).astype(np.intp)
        if self._walls:
            near = metres < self._audible_m
            ones, others = (np.broadcast_to(places, near.shape)[near] for places in (ones, others))
            if (unknown := self._traced[ones, others] < 0).any():
                self._trace(self._walls, ones[unknown], others[unknown])
            metres[~near] = FURTHEST_M
            metres[near] = self._traced[ones, others]
        return metres

    def within(self, places: Places, reach_m: float) -> tuple[Places, Places, Metres]:
        """All nodes in reach of each of these, itself included: which of these, the other's place, and how far."""
        count = len(self._positions)
        batch, everyone = _MOST_PAIRS // (count + 1) + 1, np.arange(count)
        is_everyone = np.array_equal(places, everyone)
        if is_everyone and reach_m in self._all_within:
            return self._all_within[reach_m]
        pairs = [
            np.flatnonzero(self.squared_m2(places[at : at + batch, None], everyone) <= reach_m**2) + at * count
            for at in range(0, len(places) or 1, batch)
        ]
        rows, others = np.divmod(np.concatenate(pairs), count or 1)
        found = rows, others, self.metres(places[rows], others)
        if is_everyone:
            self._all_within[reach_m] = found
        return found

    def squared_m2(self, ones: Places, others: Places) -> NDArray[np.float32]:
        """The square of the true distance."""
        return (self._x_m[ones] - self._x_m[others]) ** 2 + (self._y_m[ones] - self._y_m[others]) ** 2

    def _trace(self, walls: "Walls", ones: Places, others: Places) -> None:
        count = len(self._positions)
        if count <= _FEW_NODES:
            ones, others = (self._traced < 0).nonzero()
        ones, others = np.divmod(np.unique(np.minimum(ones, others) * count + np.maximum(ones, others)), count)
        starts, ends = self._positions[ones], self._positions[others]
        open_m, loss_db = np.abs(starts - ends), walls.loss_db(starts, ends, *self._heights_m[np.array([ones, others])])
        total_db = np.interp(open_m, TABLE_M, self._path_loss_db) + loss_db
        metres = np.where(loss_db > 0, np.interp(total_db, self._path_loss_db, TABLE_M), open_m) + 0.5
        self._traced[ones, others] = self._traced[others, ones] = metres

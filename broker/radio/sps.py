"""Sensing-based semi-persistent scheduling: how an LTE-V2X node chooses where to send (3GPP TS 36.213, 14.1.1.6).

Time is counted in subframes of 1 ms. A resource is a subframe and one or more adjacent subchannels.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from roadtalk.broker.radio.medium import Keys
from roadtalk.broker.radio.paths import Floats, Places
from roadtalk.broker.radio.sidelink import SENSING_DBM
from roadtalk.broker.rng import uniform_array

SENSING_MS = 1000
SHORTEST_PERIOD_MS, LONGEST_WINDOW_MS = 20, 100

_BEST_SHARE = 0.2
_THRESHOLD_STEP_DB = 3.0
_UNMONITORED, _TAKEN = 1000.0, math.inf  # Ranks beyond any that a signal's strength gives.


class Air(NamedTuple):
    """Transmissions, with an entry in every column for each subchannel that one takes."""

    subframe: Places
    subchannel: Places
    sender: Places  # Its place on the node table.
    width: Places  # The subchannels that share its power.
    reserved: Places  # The subframe of the sender's next transmission on this subchannel, as it announces it; or -1.
    next_due: Places  # When the message for that one will be handed to the radio.

    def where(self, chosen: NDArray[np.bool_] | Places) -> "Air":
        return Air(*(column[chosen] for column in self))


@dataclass(slots=True)
class Reservation:
    subframe: int  # In which it was last used. It recurs every `period_ms` from then on.
    subchannel: int
    width: int
    period_ms: int
    counter: int  # The transmissions that are left before the node thinks again.

    def first_after(self, now_ms: int) -> int:
        return self.subframe + ((now_ms - self.subframe) // self.period_ms + 1) * self.period_ms


def draw_counter(period_ms: int, luck: float) -> int:
    """5 to 15 transmissions at 10 Hz or less, and as many as take that long at higher rates."""
    least, most = (round(count * LONGEST_WINDOW_MS / period_ms) for count in (5, 15))
    return least + int(luck * (most - least + 1))


class Sensing:
    """The last second on the air, folded onto the `period_ms` subframes that follow `now_ms`."""

    def __init__(self, air: Air, now_ms: int, period_ms: int, subchannels: int) -> None:
        self._start, self._shape = now_ms + 1, (period_ms, subchannels)
        past = air.where((air.subframe <= now_ms) & (air.subframe > now_ms - SENSING_MS))
        # A node that repeats a resource is listed once, with the sum of its shares of the power.
        cells = period_ms * subchannels
        cell = (past.subframe - self._start) % period_ms * subchannels + past.subchannel
        used, entry = np.unique(past.sender * cells + cell, return_inverse=True)
        self._sender, self._cell = np.divmod(used, cells)
        self._share = np.bincount(entry, 1 / past.width, len(used))
        announced = past.where((past.reserved > now_ms) & (past.reserved <= now_ms + period_ms))
        self._reserver = announced.sender
        self._reserved_cell = (announced.reserved - self._start) * subchannels + announced.subchannel

    def select(
        self, place: int, power_mw: Floats, width: int, window_ms: int, taken: set[int], key: int
    ) -> tuple[int, int] | None:
        """A subframe and a first subchannel for one node, to which each other arrives with `power_mw`.

        It already sends in the subframes that are `taken`. None if that is the whole window.
        """
        cells = math.prod(self._shape)
        rssi_mw = np.bincount(self._cell, power_mw[self._sender] * self._share, cells).reshape(self._shape)
        rsrp_mw = np.full(cells, 1e-30)
        np.maximum.at(rsrp_mw, self._reserved_cell, power_mw[self._reserver])
        # How often the threshold must be raised before another's reservation no longer rules a resource out.
        rank = np.ceil(np.maximum(10 * np.log10(rsrp_mw) - SENSING_DBM, 0) / _THRESHOLD_STEP_DB).reshape(self._shape)
        own = slice(*np.searchsorted(self._sender, (place, place + 1)))
        rank[self._cell[own] // self._shape[1]] = _UNMONITORED  # It could not listen while it sent.
        rank[[ms - self._start for ms in taken if 0 <= ms - self._start < window_ms]] = _TAKEN

        firsts = self._shape[1] - width + 1
        rank = np.maximum.reduce([rank[:window_ms, at : at + firsts] for at in range(width)]).ravel()
        rssi = np.add.reduce([rssi_mw[:window_ms, at : at + firsts] for at in range(width)]).ravel()
        wanted = math.ceil(_BEST_SHARE * len(rank))
        left = np.flatnonzero(rank <= min(np.partition(rank, wanted - 1)[wanted - 1], _UNMONITORED))
        if not len(left):
            return None
        keys: Keys = np.arange(len(left) + 1, dtype=np.uint64) + np.uint64(key)
        luck = uniform_array(keys)
        best = left[np.lexsort((luck[1:], rssi[left]))[:wanted]]
        offset_ms, subchannel = divmod(int(best[int(luck[0] * len(best))]), firsts)
        return self._start + offset_ms, subchannel

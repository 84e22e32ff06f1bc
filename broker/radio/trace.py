"""Measured delays, replayed in order."""

from bisect import bisect_right
from typing import NamedTuple


class Trace(NamedTuple):
    """It is replayed against the run's clock, so an outage lasts as long as it did, however much the fleet sends."""

    times_us: list[int]  # Rising, from 0.
    delays_us: list[int]
    length_us: int  # After this it starts again.

    def delay_us(self, time_us: int) -> int:
        return self.delays_us[bisect_right(self.times_us, time_us % self.length_us) - 1]

"""The physical layer of LTE-V2X in 10 MHz at 5.91 GHz, with the settings of Gonzalez-Martin et al. (2019)."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from roadtalk.broker.radio.paths import Floats

SHADOWING_DB = 3.0
SENSING_DBM = -90.5

_FREQUENCY_GHZ = 5.91
_ANTENNA_M = 1.5
_BREAKPOINT_M = 4 * _ANTENNA_M**2 * _FREQUENCY_GHZ / 0.3
_BLOCKS = 50  # Resource blocks in a subframe.
_CONTROL_BLOCKS = 2  # Of each transmission.
# Data fills its subchannels, up to a number of blocks with no prime factor above 5 (3GPP TS 36.213, 14.1.1.4C).
_ALLOCATIONS = 10, 12, 15, 16, 18, 20, 24, 25, 27, 30, 32, 36, 40, 45, 48
_NOISE_DBM = -95.0  # Over all blocks.
_REFERENCE_BYTES = 190


class Coding(NamedTuple):
    """A modulation and coding scheme."""

    blocks: int  # That 190 bytes take.
    snr_db: tuple[int, ...]
    block_errors: tuple[float, ...]

    def error_rate(self, snr_db: Floats) -> Floats:
        return np.interp(snr_db, self.snr_db, self.block_errors)


_MCS_7 = Coding(12, tuple(range(-2, 13, 2)), (1, 0.9, 0.7, 0.3, 0.09, 0.02, 0.002, 0.001))
_MCS_9 = Coding(10, tuple(range(0, 17, 2)), (1, 0.9, 0.7, 0.4, 0.13, 0.045, 0.017, 0.007, 0.001))


class Format(NamedTuple):
    """How a message is sent."""

    subframes: int  # All of them must arrive.
    width: int  # The adjacent subchannels that it takes in each.
    noise_dbm: float  # Over the resource blocks that its coding needs.
    filling: float  # Those, as a share of the blocks that it is spread over. So much of the interference counts.


def path_loss_db(distance_m: Floats) -> Floats:
    """WINNER+ B1, in line of sight."""
    log_d, log_f = np.log10(np.maximum(distance_m, 3.0)), math.log10(_FREQUENCY_GHZ)
    near_db = 22.7 * log_d + 27 + 20 * log_f
    far_db = 40 * log_d + 7.56 - 34.6 * math.log10(_ANTENNA_M) + 2.7 * log_f
    free_space_db = 20 * log_d + 46.4 + 20 * math.log10(_FREQUENCY_GHZ / 5)
    loss_db: Floats = np.maximum(np.where(distance_m < _BREAKPOINT_M, near_db, far_db), free_space_db)
    return loss_db


def coding_for(subchannels: int) -> Coding:
    """The more robust of the two with which 190 bytes fit into one subchannel."""
    return _MCS_7 if _MCS_7.blocks + _CONTROL_BLOCKS <= _BLOCKS // subchannels else _MCS_9


@lru_cache(maxsize=4096)
def format_of(size: int, subchannels: int) -> Format:
    coding, per_subchannel = coding_for(subchannels), _BLOCKS // subchannels
    total = max(math.ceil(size * coding.blocks / _REFERENCE_BYTES), coding.blocks)
    count = math.ceil(total / (per_subchannel * subchannels - _CONTROL_BLOCKS))
    blocks = math.ceil(total / count)
    width = math.ceil((blocks + _CONTROL_BLOCKS) / per_subchannel)
    spread = max(size for size in _ALLOCATIONS if size <= width * per_subchannel - _CONTROL_BLOCKS)
    return Format(count, width, _NOISE_DBM - 10 * math.log10(_BLOCKS / blocks), min(blocks / spread, 1.0))

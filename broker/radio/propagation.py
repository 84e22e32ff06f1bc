"""How far an 802.11p frame carries, and what noise and one interferer do to it (Sepulcre et al. 2021).

Everything is worked out once, as tables over distance, from the power and the bit rate.
"""

import math

import numpy as np

from roadtalk.broker.radio.paths import TABLE_M, Floats

_FREQUENCY_GHZ = 5.89
_BANDWIDTH_MHZ = 10.0
_BREAKPOINT_M = 78.5
_SHADOWING_DB = 3.0
_SENSING_DBM = -85.0
_NOISE_DBM = -95.0
_EBN0_DB = 5, 10, 15, 20, 25, 30, 35
_FRAME_ERRORS = 1, 0.4, 0.015, 0.004, 0.003, 0.002, 0.001
_NEVER_SENSED = 1e-4
_NEGLIGIBLE_DB = 10.0  # An interferer this far below the noise is left out.
_LEVEL_DB = 0.5  # The grid of received powers.
_LEVELS_DBM = np.arange(-130.0, 10.0, _LEVEL_DB)


def path_loss_db(distance_m: Floats) -> Floats:
    log_d, log_f = np.log10(np.maximum(distance_m, 3.0)), math.log10(_FREQUENCY_GHZ)
    near_db, far_db = 22.7 * log_d + 27 + 20 * log_f, 40 * log_d + 7.56 + 2.7 * log_f
    free_space_db = 20 * log_d + 46.4 + 20 * math.log10(_FREQUENCY_GHZ / 5)
    loss_db: Floats = np.maximum(np.where(distance_m < _BREAKPOINT_M, near_db, far_db), free_space_db)
    return loss_db


class Propagation:
    """Index the tables by a distance in whole metres, and `clash` by the `level` of the signal and the interferer."""

    def __init__(self, power_dbm: float, bitrate_mbps: float) -> None:
        mean_dbm = power_dbm - path_loss_db(TABLE_M)
        margins = (_SENSING_DBM - mean_dbm) / (_SHADOWING_DB * math.sqrt(2))
        self.sensed = np.array([math.erfc(margin) / 2 for margin in margins])
        self.reach_m = float((self.sensed > _NEVER_SENSED).sum())
        self.interfering_m = float((mean_dbm > _NOISE_DBM - _NEGLIGIBLE_DB).sum())
        self.level = np.rint((mean_dbm - _LEVELS_DBM[0]) / _LEVEL_DB).clip(0, len(_LEVELS_DBM) - 1).astype(np.intp)

        # How far two nodes sense the same others: the autocorrelation of `sensed` along a road.
        near = self.sensed[: int(self.reach_m)]
        both_ways = np.concatenate([near[:0:-1], near])
        shared = np.correlate(both_ways, both_ways, "full")[len(both_ways) - 1 :]
        self.shared = np.pad(shared / shared[0], (0, len(self.sensed)))[: len(self.sensed)]

        # Rows are mean powers and columns the powers that shadowing makes of them. A signal is one that was sensed.
        shadowed = np.exp(-0.5 * ((_LEVELS_DBM[:, None] - _LEVELS_DBM) / _SHADOWING_DB) ** 2)
        signal = shadowed * np.clip((_LEVELS_DBM - _SENSING_DBM) / _LEVEL_DB + 0.5, 0, 1)
        signal, interferer = (weights / weights.sum(axis=1, keepdims=True) for weights in (signal, shadowed))
        gain_db = 10 * math.log10(_BANDWIDTH_MHZ / bitrate_mbps)
        floor_dbm = 10 * np.log10(10 ** (_LEVELS_DBM / 10) + 10 ** (_NOISE_DBM / 10))
        alone = signal @ np.interp(_LEVELS_DBM - _NOISE_DBM + gain_db, _EBN0_DB, _FRAME_ERRORS)
        jammed = signal @ np.interp(_LEVELS_DBM[:, None] - floor_dbm + gain_db, _EBN0_DB, _FRAME_ERRORS) @ interferer.T
        self.noise = alone[self.level]
        self.clash = ((jammed - alone[:, None]) / np.maximum(1 - alone[:, None], 1e-9)).clip(0, 1)

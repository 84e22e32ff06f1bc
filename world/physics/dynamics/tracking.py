"""Measures how far the detailed vehicles are from where they are meant to be."""

import math
from typing import Any

import numpy as np

from roadtalk.world.geometry import Floats, Ints
from roadtalk.world.physics.fleet import Fleet
from roadtalk.world.vehicles import STANDING_MPS


class _Error:
    def __init__(self) -> None:
        self._samples = 0
        self._squares_m2 = 0.0
        self._worst: tuple[float, str, float] = -1.0, "", 0.0

    def add(self, fleet: Fleet, rows: Ints, errors_m: Floats, time_s: float) -> None:
        if not len(rows):
            return
        squares_m2 = errors_m * errors_m
        self._samples += len(rows)
        self._squares_m2 += float(squares_m2.sum())
        if (worst_m := math.sqrt(squares_m2[at := squares_m2.argmax()])) > self._worst[0]:
            self._worst = worst_m, fleet.vehicles[rows[at]].trip.id, time_s

    def summary(self) -> dict[str, Any]:
        if not self._samples:
            return dict.fromkeys(("rms", "max", "vehicle", "time_s"))
        worst_m, vehicle, time_s = self._worst
        rms_m = math.sqrt(self._squares_m2 / self._samples)
        return {"rms": round(rms_m, 3), "max": round(worst_m, 3), "vehicle": vehicle, "time_s": round(time_s, 3)}


class Tracking:
    """Only moving vehicles count, so that a queue does not flatter the figures."""

    def __init__(self, fleet: Fleet, step_s: float) -> None:
        self._fleet, self._step_s = fleet, step_s
        self._lateral, self._along = _Error(), _Error()
        self._steps = self._strayed = 0

    def note_lateral(self, rows: Ints, left_m: Floats, time_s: float) -> None:
        moving = self._fleet.speed_mps[rows] >= STANDING_MPS
        self._lateral.add(self._fleet, rows[moving], left_m[moving], time_s)
        self._steps += len(rows)

    def note_along(self, rows: Ints, time_s: float) -> None:
        """Takes what `follow_trajectories` has just found."""
        fleet = self._fleet
        # One that can still stop at its hold point may be braked off its trajectory on purpose.
        rows = rows[(fleet.committed | fleet.in_junction | (fleet.hold_m == np.inf))[rows]]
        strayed = fleet.strayed_s[rows] == time_s
        rows = rows[strayed | (fleet.on_trajectory[rows] & (fleet.speed_mps[rows] >= STANDING_MPS))]
        self._along.add(fleet, rows, fleet.behind_m[rows], time_s)
        self._strayed += int(np.count_nonzero(strayed))

    def summary(self) -> dict[str, Any]:
        return {
            "vehicle_s": round(self._steps * self._step_s, 3),
            "lateral_m": self._lateral.summary(),
            "along_m": self._along.summary(),
            "strayed": self._strayed,
        }

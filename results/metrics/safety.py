"""The summary's figures on encounters and on stalled vehicles."""

import math
from collections import Counter
from typing import Any

import numpy as np

from roadtalk.results.journal.records import Encounter, StallCause


class SafetyFigures:
    def __init__(self) -> None:
        self._kinds: Counter[str] = Counter()
        self._pets_cs: Counter[int] = Counter()  # In hundredths of a second, which is their accuracy.
        self._least_ttc_s = math.inf
        self._stalls: dict[str, tuple[float, StallCause]] = {}  # Each vehicle's longest.

    def encounter(self, encounter: Encounter) -> None:
        self._kinds[encounter.kind] += 1
        if encounter.pet_s is not None:
            self._pets_cs[round(encounter.pet_s * 100)] += 1

    def time_to_collision(self, ttc_s: float) -> None:
        self._least_ttc_s = min(self._least_ttc_s, ttc_s)

    def stall(self, vehicle: str, stood_s: float, cause: StallCause) -> None:
        self._stalls[vehicle] = max(self._stalls.get(vehicle, (0.0, cause)), (stood_s, cause))

    def summary(self, guard_interventions: int) -> dict[str, Any]:
        pet_s: dict[str, float | None] = {"min": None, "p5": None}
        if self._pets_cs:
            pets_s = np.array(list(self._pets_cs.elements())) / 100
            pet_s = {"min": float(pets_s.min()), "p5": round(float(np.percentile(pets_s, 5)), 2)}
        return {
            "safety": {
                "encounters": self._kinds.total(),
                "by_kind": dict(sorted(self._kinds.items())),
                "pet_s": pet_s,
                "ttc_s": {"min": round(self._least_ttc_s, 2) if self._least_ttc_s < math.inf else None},
                "guard_interventions": guard_interventions,
            },
            "stalled": {
                "vehicles": len(self._stalls),
                "longest_s": round(max((stood_s for stood_s, _ in self._stalls.values()), default=0.0), 1),
                "by_cause": dict(sorted(Counter(cause for _, cause in self._stalls.values()).items())),
            },
        }

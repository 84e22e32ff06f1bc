"""When each vehicle sends a cooperative awareness message, by ETSI's generation rules."""

import cmath
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

_SOONEST_US, _LATEST_US = 100_000, 1_000_000
_MOVED_M, _TURNED_RAD, _SPEED_CHANGE_MPS = 4.0, math.radians(4), 0.5


class _Motion(NamedTuple):
    time_us: int
    position: complex
    velocity: complex


class CamRules:
    def __init__(self) -> None:
        self._seen: dict[str, _Motion] = {}
        self._announced: dict[str, _Motion] = {}

    def due(self, now_us: int, positions: Mapping[str, complex]) -> Iterator[str]:
        """The vehicles that send one now. Call it at every step: speed and heading come from the positions."""
        before, announced, self._seen, self._announced = self._seen, self._announced, {}, {}
        for vehicle, position in positions.items():
            last = before.get(vehicle)
            velocity = (position - last.position) / (now_us - last.time_us) * 1e6 if last else 0j
            motion = self._seen[vehicle] = _Motion(now_us, position, velocity)
            if vehicle in announced and not _is_news(announced[vehicle], motion):
                self._announced[vehicle] = announced[vehicle]
            else:
                self._announced[vehicle] = motion
                yield vehicle


def _is_news(old: _Motion, new: _Motion) -> bool:
    age_us = new.time_us - old.time_us
    return age_us >= _SOONEST_US and (
        age_us >= _LATEST_US
        or abs(new.position - old.position) > _MOVED_M
        or abs(abs(new.velocity) - abs(old.velocity)) > _SPEED_CHANGE_MPS
        or abs(cmath.phase(new.velocity * old.velocity.conjugate() or 1)) > _TURNED_RAD
    )

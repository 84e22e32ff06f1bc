"""When each vehicle sends a cooperative awareness message, by ETSI's generation rules."""

import cmath
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

_SOONEST_US, _LATEST_US = 100_000, 1_000_000
_MOVED_M, _TURNED_RAD, _SPEED_CHANGE_MPS = 4.0, math.radians(4), 0.5
_REPEATS = 3  # N_GenCam: for how many more the interval of a CAM that movement triggered is kept.


class _Motion(NamedTuple):
    time_us: int
    position: complex
    velocity: complex | None  # Unknown at a vehicle's first step.


@dataclass(slots=True)
class _Sender:
    seen: _Motion
    announced: _Motion
    interval_us: int = _LATEST_US  # T_GenCam.
    repeats: int = 0


class CamRules:
    """ETSI EN 302 637-2, 6.1.3."""

    def __init__(self) -> None:
        self._senders: dict[str, _Sender] = {}

    def due(self, now_us: int, positions: Mapping[str, complex]) -> Iterator[str]:
        """The vehicles that send one now. Call it at every step: speed and heading come from the positions."""
        before, self._senders = self._senders, {}
        for vehicle, position in positions.items():
            if (sender := before.get(vehicle)) is None:
                first = _Motion(now_us, position, None)
                self._senders[vehicle] = _Sender(first, first)
                yield vehicle
                continue
            self._senders[vehicle] = sender
            velocity = (position - sender.seen.position) / (now_us - sender.seen.time_us) * 1e6
            sender.seen = _Motion(now_us, position, velocity)
            if sender.announced.velocity is None:
                sender.announced = sender.announced._replace(velocity=velocity)
            age_us = now_us - sender.announced.time_us
            if age_us >= _SOONEST_US and _has_changed(sender.announced, sender.seen):
                sender.interval_us, sender.repeats = min(age_us, _LATEST_US), _REPEATS
            elif age_us >= (sender.interval_us if sender.repeats else _LATEST_US):
                sender.repeats = max(sender.repeats - 1, 0)
            else:
                continue
            sender.announced = sender.seen
            yield vehicle


def _has_changed(old: _Motion, new: _Motion) -> bool:
    assert old.velocity is not None and new.velocity is not None
    return (
        abs(new.position - old.position) > _MOVED_M
        or abs(abs(new.velocity) - abs(old.velocity)) > _SPEED_CHANGE_MPS
        or abs(cmath.phase(new.velocity * old.velocity.conjugate() or 1)) > _TURNED_RAD
    )

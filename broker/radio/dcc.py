"""Adaptive decentralised congestion control (ETSI TS 102 687)."""

from dataclasses import dataclass, field

UPDATE_US = 200_000
TARGET_BUSY_RATIO = 0.68

_ALPHA, _BETA = 0.016, 0.0012
_LEAST_DUTY, _MOST_DUTY = 0.0006, 0.03
_LARGEST_RISE, _LARGEST_FALL = 0.0005, 0.00025
_SHORTEST_GAP_US, _LONGEST_GAP_US = 25_000, 1_000_000


@dataclass(slots=True)
class Gatekeeper:
    """Keeps one node's frames far enough apart for its duty cycle, which follows the busy ratio that it senses."""

    duty: float = (_LEAST_DUTY + _MOST_DUTY) / 2  # The share of the time for which it may send.
    _busy_ratio: float | None = None  # Smoothed.
    _opens_us: int = 0
    _leaves_us: dict[str, int] = field(default_factory=dict)  # When the last broadcast of each type passes.

    def adapt(self, busy_ratio: float) -> None:
        self._busy_ratio = busy_ratio if self._busy_ratio is None else (self._busy_ratio + busy_ratio) / 2
        offset = min(max(_BETA * (TARGET_BUSY_RATIO - self._busy_ratio), -_LARGEST_FALL), _LARGEST_RISE)
        self.duty = min(max((1 - _ALPHA) * self.duty + offset, _LEAST_DUTY), _MOST_DUTY)

    def gap_us(self, airtime_us: int) -> int:
        """From the start of a frame to that of the next."""
        return min(max(round(airtime_us / self.duty), _SHORTEST_GAP_US), _LONGEST_GAP_US)

    def admit(self, now_us: int, airtime_us: int, broadcast_type: str | None) -> int | None:
        """How long a message waits. None if that is over a second, or if a broadcast of its type is still waiting."""
        leaves_us = max(self._opens_us, now_us)
        if leaves_us - now_us > _LONGEST_GAP_US:
            return None
        if broadcast_type is not None:
            if self._leaves_us.get(broadcast_type, 0) > now_us:
                return None
            self._leaves_us[broadcast_type] = leaves_us
        self._opens_us = leaves_us + self.gap_us(airtime_us)
        return leaves_us - now_us

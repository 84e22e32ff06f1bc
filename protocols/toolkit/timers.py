"""Three habits that keep a protocol correct on a radio that loses, delays and repeats, among nodes that restart."""

import math
from collections import deque
from collections.abc import Hashable
from statistics import median_low
from typing import Any

from roadtalk.protocols.agent import Action, Node

_ROUND_TRIPS_KEPT = 5
_COPIES_PER_ROUND_TRIP = 8
_LONGEST_STRETCH_S = 0.5
_RESTART_MARGIN_S = 0.5  # Covers the errors of two clocks, and a promise that is kept a step late.
_ROUNDING_S = 1e-6


class Retry:
    """Says when to repeat a message that has no answer yet, and how long an answer may take.

    ```python
    if not self.granted and self.retry.due(sight.now_s, action):
        action.send(supervisor, Ask(asked_s=sight.now_s))
    ```

    Have the answer echo the time at which the question was sent, and pass that to `answered`.
    """

    def __init__(self, period_s: float) -> None:
        self._period_s = period_s
        self.next_s = -math.inf
        """When the next copy is due."""
        self.round_trip_s = 0.0
        """The median of the last five round trips, so that one late duplicate changes nothing. Zero until measured."""
        self.interval_s = period_s
        """The time between copies: `period_s`, or up to 0.5 s where the round trip is many periods long."""
        self._round_trips_s: deque[float] = deque(maxlen=_ROUND_TRIPS_KEPT)

    @property
    def timeout_s(self) -> float:
        """How long it takes to get an answer if two copies are lost."""
        return self.round_trip_s + 2 * self.interval_s

    def due(self, now_s: float, action: Action | None = None) -> bool:
        """Whether to send a copy now. If so, it counts as sent. `action` is asked for a wake when the next is due."""
        due = now_s >= self.next_s - _ROUNDING_S
        if due:
            self.next_s = now_s + self.interval_s
        if action is not None:
            action.wake_by(self.next_s)
        return due

    def restart(self) -> None:
        """There is something new to say, so a copy is due at once."""
        self.next_s = -math.inf

    def postpone(self, until_s: float) -> None:
        """Make the next copy due at this time."""
        self.next_s = until_s

    def answered(self, sent_s: float, arrived_s: float) -> None:
        """Measure a round trip. An answer that came too late to be of use still counts."""
        if not math.isfinite(sent_s):
            return
        self._round_trips_s.append(max(arrived_s - sent_s, 0.0))
        self.round_trip_s = median_low(self._round_trips_s)
        self.interval_s = max(self._period_s, min(self.round_trip_s / _COPIES_PER_ROUND_TRIP, _LONGEST_STRETCH_S))


class RestartWait:
    """A restarted node has forgotten its promises, so it makes no new ones until those must have run out.

    `promise_s` is the longest that a promise of the protocol can last. A node in its first life does not wait.
    """

    def __init__(self, node: Node, promise_s: float) -> None:
        self.until_s = node.started_s + promise_s + _RESTART_MARGIN_S if node.restarted else -math.inf
        """When the wait ends."""

    def is_over(self, now_s: float) -> bool:
        """Whether the node may make promises."""
        return now_s >= self.until_s


class VersionFilter:
    """Lets through only the newest version of what each sender says, so that an overtaken message changes nothing.

    A version is a number from `Node.next_version`, a time, or a tuple of those. A sender is forgotten once nothing
    of its has been accepted for `memory_s`, which should be longer than any message is on its way.
    """

    def __init__(self, memory_s: float = math.inf) -> None:
        self._memory_s = memory_s
        self._newest: dict[Hashable, tuple[Any, float]] = {}  # With when it was heard, and in that order.

    def accept(self, sender: Hashable, version: Any, now_s: float, repeats: bool = True) -> bool:
        """Whether to heed a message. Another copy of the newest version is heeded too, unless `repeats` is false."""
        heard = self._newest
        while heard and heard[oldest := next(iter(heard))][1] < now_s - self._memory_s:
            del heard[oldest]
        if known := heard.get(sender):
            if version < known[0] or (version == known[0] and not repeats):
                return False
            del heard[sender]
        heard[sender] = version, now_s
        return True

    def newest(self, sender: Hashable) -> Any:
        """The last version that was accepted from a sender, or None."""
        known = self._newest.get(sender)
        return known[0] if known else None

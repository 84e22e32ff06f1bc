"""How well a vehicle hears its neighbours. Plans that are often missed do more harm than no plans at all."""

import math
from collections.abc import Collection

from roadtalk.protocols.p2p.messages import Intent

_MEMORY_S = 30.0  # Broadcasts count for less and less over this time.
_SHUNNED_S = 90.0  # After word of a poor radio, nobody plans for this long.
_LATE_S = 1.0  # One that takes longer than this counts as lost.
_PRIOR = 3.0  # It starts as if it had missed this many, so that a few lucky ones prove nothing.
_MOST_SCATTERED = 6  # A longer run of misses is a blackout, which does not make the radio a poor one.
_MOST_MISSED = 20  # A longer run means that the sender was out of range.


class Reception:
    """Counts the gaps in the sequence numbers of the Intents of the vehicles that it senses."""

    def __init__(self) -> None:
        self._neighbours: Collection[str] = ()
        self._sequences: dict[str, int] = {}
        self._heard = self._sent = self._scattered = 0.0
        self._counted_s = -math.inf
        self.poor_s: float | None = None  # When the radio was last found to be poor.

    @property
    def delivery(self) -> float:
        """The share of their broadcasts that have arrived in time."""
        return self._heard / (self._sent + _PRIOR)

    @property
    def loss(self) -> float:
        """The share that it knows to have missed. Unlike `delivery`, this gives the radio the benefit of the doubt."""
        return (self._sent - self._heard) / (self._sent + _PRIOR)

    def is_poor(self, now_s: float, most_loss: float) -> bool:
        """Whether it, or anybody that it has heard of, has lately missed more than this share."""
        if self._scattered / (self._heard + self._scattered + _PRIOR) > most_loss:
            self.poor_s = max(self.poor_s or 0.0, self._counted_s)
        return self.poor_s is not None and now_s < self.poor_s + _SHUNNED_S

    def watch(self, neighbours: Collection[str]) -> None:
        self._neighbours = neighbours
        self._sequences = {name: number for name, number in self._sequences.items() if name in neighbours}

    def hear(self, sender: str, intent: Intent, arrived_s: float) -> None:
        if intent.poor_radio_s is not None:
            self.poor_s = max(self.poor_s or 0.0, min(intent.poor_radio_s, arrived_s))
        if sender not in self._neighbours:
            return
        since = intent.sequence - self._sequences.get(sender, intent.sequence)
        if -_MOST_MISSED < since < 0:
            return
        self._sequences[sender] = intent.sequence
        if 0 < since <= _MOST_MISSED:
            kept, self._counted_s = math.exp(min(self._counted_s - arrived_s, 0.0) / _MEMORY_S), arrived_s
            in_time = arrived_s - intent.sent_s <= _LATE_S
            self._heard = kept * self._heard + in_time
            self._scattered = kept * self._scattered + (since - in_time if since <= _MOST_SCATTERED else 0)
            self._sent = kept * self._sent + since

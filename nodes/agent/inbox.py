"""Turns what the radio delivers to a node into its agents' inbox."""

from collections.abc import Callable, Sequence

import msgspec

from roadtalk.broker.ipc_frames import Delivery, decoder_of
from roadtalk.nodes.agent.clock import Clock
from roadtalk.protocols import Message, Received

_MEMORY_US = 3_000_000
_LARGEST_KEPT_BYTES = 600  # Larger ones are timetables and the like, which nobody repeats.


class _Reading(msgspec.Struct):
    payload: bytes
    type: str
    messages: tuple[Message, ...]
    reusable: bool = False  # Found out at the first repeat.


class InboxDecoder:
    """Peers mostly repeat themselves, so each sender's last message is kept for a while and is not decoded again."""

    def __init__(self, readings: Callable[[str, str], Sequence[type[Message]]], clock: Clock) -> None:
        """`readings` gives what a message may be, from its sender and its type."""
        self._readings = readings
        self._clock = clock
        self._last: dict[str, _Reading] = {}
        self._forget_us = 0

    def read(self, deliveries: list[Delivery]) -> tuple[list[Received], list[int]]:
        """The inbox, and the places of the deliveries that do not decode."""
        inbox: list[Received] = []
        unreadable: list[int] = []
        if deliveries and deliveries[0].arrived_us >= self._forget_us:
            self._last, self._forget_us = {}, deliveries[0].arrived_us + _MEMORY_US
        for place, delivery in enumerate(deliveries):
            messages = self._messages(delivery)
            for message in messages:
                inbox.append(Received(delivery.sender, message, self._clock.local_s(delivery.arrived_us)))
            if not messages:
                unreadable.append(place)
        return inbox, unreadable

    def _messages(self, delivery: Delivery) -> tuple[Message, ...]:
        last = self._last.get(delivery.sender)
        if last and last.payload == delivery.payload and last.type == delivery.type:
            last.reusable = last.reusable or _immutable(last.messages)
            if last.reusable:
                return last.messages
        messages = self._decode(delivery)
        if len(delivery.payload) <= _LARGEST_KEPT_BYTES:
            self._last[delivery.sender] = _Reading(delivery.payload, delivery.type, messages)
        return messages

    def _decode(self, delivery: Delivery) -> tuple[Message, ...]:
        messages: tuple[Message, ...] = ()
        for kind in self._readings(delivery.sender, delivery.type):
            try:
                messages += (decoder_of(kind).decode(delivery.payload),)
            except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
                continue
        return messages


def _immutable(messages: tuple[Message, ...]) -> bool:
    """An agent may have changed a list or a dict that it was given, so a message with one is always decoded afresh."""
    try:
        hash(messages)
    except TypeError:
        return False
    return True

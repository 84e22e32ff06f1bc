"""Turns what the radio delivers to a node into its agents' inbox."""

from collections.abc import Callable, Sequence
from functools import cache

import msgspec
import msgspec.inspect as types

from roadtalk.broker.ipc_frames import Delivery, Packet, Wake, decoder_of
from roadtalk.nodes.agent.clock import Clock
from roadtalk.protocols import Message, Received, Trajectory

_MOST_KEPT = 2048  # Broadcasts, and senders. A sleeper that reads an older one has it decoded again.
_LARGEST_KEPT_BYTES = 2304
_SCALARS = (
    types.NoneType,
    types.BoolType,
    types.IntType,
    types.FloatType,
    types.StrType,
    types.BytesType,
    types.EnumType,
    types.LiteralType,
)


class MessageDecoder:
    """One for each host. Its nodes share a broadcast's message if nothing in it can be changed, and else get copies."""

    def __init__(self, readings: Callable[[str, str], Sequence[type[Message]]]) -> None:
        """`readings` gives what a message may be, from its sender and its type."""
        self._readings = readings
        self.shared: dict[int, tuple[Message, ...]] = {}  # By the serial of the transmission.
        self._latest: dict[
            str, tuple[Packet, tuple[Message, ...]]
        ] = {}  # By sender, as peers mostly repeat themselves.

    def decode(self, packet: Packet | Delivery) -> tuple[Message, ...]:
        """Two protocols may use one name, so there may be several. There is none if the packet is malformed."""
        messages: tuple[Message, ...] = ()
        for kind in self._readings(packet.sender, packet.type):
            try:
                messages += (decoder_of(kind).decode(packet.payload),)
            except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
                continue
        return messages

    def decode_broadcast(self, packet: Packet) -> tuple[Message, ...]:
        latest, messages = self._latest.get(packet.sender, (None, ()))
        if not (latest and latest.payload == packet.payload and latest.type == packet.type):
            messages = self.decode(packet)
            if len(packet.payload) > _LARGEST_KEPT_BYTES or not all(is_immutable(type(each)) for each in messages):
                return messages
            if len(self._latest) >= _MOST_KEPT:
                self._latest.clear()
            self._latest[packet.sender] = packet, messages
        if len(self.shared) >= _MOST_KEPT:
            self.shared.clear()
        self.shared[packet.serial] = messages
        return messages


def read_inbox(wake: Wake, decoder: MessageDecoder, clock: Clock) -> tuple[list[Received], list[int]]:
    """In order of arrival, and the places of what does not decode, among the unicasts and then the broadcasts."""
    packets: list[Packet | Delivery] = [*wake.inbox, *wake.broadcasts]
    arrivals_us = [delivery.arrived_us for delivery in wake.inbox] + wake.arrivals_us
    shared, skew_us = decoder.shared, clock.skew_us
    decoded = [decoder.decode(delivery) for delivery in wake.inbox]
    decoded += [shared.get(packet.serial) or decoder.decode_broadcast(packet) for packet in wake.broadcasts]
    mail = zip(arrivals_us, packets, decoded, strict=True)
    inbox = [
        Received(packet.sender, message, (arrived_us + skew_us) / 1e6)
        for arrived_us, packet, messages in (sorted(mail, key=_arrival) if wake.inbox and wake.broadcasts else mail)
        for message in messages
    ]
    return inbox, [] if all(decoded) else [place for place, messages in enumerate(decoded) if not messages]


def _arrival(mail: tuple[int, Packet | Delivery, object]) -> tuple[int, int]:
    return mail[0], mail[1].serial


@cache
def is_immutable(kind: type[Message]) -> bool:
    """Whether no message of this class holds anything that an agent could change, such as a list or a dict."""
    return _is_immutable(types.type_info(kind), frozenset())


def _is_immutable(info: types.Type, enclosing: frozenset[type]) -> bool:
    parts: Sequence[types.Type]
    if isinstance(info, types.Metadata):
        parts = [info.type]
    elif isinstance(info, types.UnionType):
        parts = info.types
    elif isinstance(info, types.TupleType):
        parts = info.item_types
    elif isinstance(info, types.VarTupleType | types.FrozenSetType):
        parts = [info.item_type]
    elif isinstance(info, types.NamedTupleType) or (isinstance(info, types.StructType) and _is_sealed(info.cls)):
        parts = [] if info.cls in enclosing else [field.type for field in info.fields]
        enclosing |= {info.cls}
    else:
        return isinstance(info, _SCALARS)
    return all(_is_immutable(part, enclosing) for part in parts)


def _is_sealed(struct: type[msgspec.Struct]) -> bool:
    """One with a `__dict__` may cache a list there. A Trajectory caches only what is read-only."""
    config = getattr(struct, "__origin__", struct).__struct_config__
    return bool(config.frozen and (not config.dict or struct is Trajectory))

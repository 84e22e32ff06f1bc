"""Turns what the radio delivers to a node into its agents' inbox."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import TypeAlias

import msgspec
import msgspec.inspect as types

from roadtalk.broker.ipc_frames import Delivery, Packet, Wake, decoder_of
from roadtalk.protocols import App, Message, Received, Trajectory

DEFERRED_US = 3_000_000  # How long a deferred broadcast can be collected.

_Mail: TypeAlias = tuple[int, Packet | Delivery, tuple[Message, ...]]  # With the time of its arrival.

_new_tuple = tuple.__new__  # A named tuple's own constructor is Python code, and takes twice as long.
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


class Inbox:
    """One node's mail."""

    def __init__(self, decoder: MessageDecoder) -> None:
        self._decoder = decoder
        self._eager: set[str] | None = None  # The types of broadcast that are decoded on arrival. None means all.
        # By each deferred kind of message: its type on the air, and the recent wakes.
        self._backlogs: dict[type[Message], tuple[str, deque[Wake]]] = {}

    def subscribe(
        self, of_protocols: Iterable[str], apps: Sequence[type[App]], type_of: Callable[[type[Message]], str]
    ) -> list[str]:
        """Returns the types of broadcast that the broker is to hand to this node."""
        eager = set(of_protocols)
        for app in apps:
            eager.update(type_of(kind) for kind in app.messages + app.listens_to if kind not in app.deferred)
            self._backlogs.update((kind, (type_of(kind), deque())) for kind in app.deferred)
        if self._backlogs:
            self._eager = eager
        return sorted(eager.union(name for name, _ in self._backlogs.values()))

    def read(self, wake: Wake) -> tuple[list[Received], list[int]]:
        """In order of arrival, and the places of what does not decode, among the unicasts and then the broadcasts."""
        if self._eager is None:
            return self._decode(wake.inbox, wake.broadcasts, memoryview(wake.arrivals_us).cast("q"), wake.skew_us)
        for _, backlog in self._backlogs.values():
            backlog.append(Wake(wake.time_us, None, [], None, wake.skew_us, wake.broadcasts, wake.arrivals_us))
            while backlog[0].time_us < wake.time_us - DEFERRED_US:
                backlog.popleft()
        if not wake.inbox and self._eager.isdisjoint([packet.type for packet in wake.broadcasts]):
            return [], []
        places = [place for place, packet in enumerate(wake.broadcasts) if packet.type in self._eager]
        inbox, unreadable = self._decode(wake.inbox, *_picked(wake, places), wake.skew_us)
        first = len(wake.inbox)
        return inbox, [place if place < first else first + places[place - first] for place in unreadable]

    def collect(self, kind: type[Message]) -> list[Received]:
        """The broadcasts of a deferred kind that have come since the last call."""
        if kind not in self._backlogs:
            raise ValueError(f"{kind.__name__} is not among the `deferred` messages of an app on this node")
        (name, backlog), collected = self._backlogs[kind], []
        while backlog:
            wake = backlog.popleft()
            places = [place for place, packet in enumerate(wake.broadcasts) if packet.type == name]
            collected += self._decode([], *_picked(wake, places), wake.skew_us)[0]
        return collected

    def _decode(
        self, unicasts: list[Delivery], broadcasts: list[Packet], arrivals_us: Iterable[int], skew_us: int
    ) -> tuple[list[Received], list[int]]:
        decoder, shared = self._decoder, self._decoder.shared
        decoded = [shared.get(packet.serial) or decoder.decode_broadcast(packet) for packet in broadcasts]
        mail: Iterable[_Mail] = zip(arrivals_us, broadcasts, decoded, strict=True)
        if unicasts:
            own = [(delivery.arrived_us, delivery, decoder.decode(delivery)) for delivery in unicasts]
            mail = sorted([*own, *mail], key=_arrival) if broadcasts else own
            decoded = [messages for _, _, messages in own] + decoded
        inbox = [
            _new_tuple(Received, (packet.sender, message, (arrived_us + skew_us) / 1e6))
            for arrived_us, packet, messages in mail
            for message in messages
        ]
        return inbox, [] if all(decoded) else [place for place, messages in enumerate(decoded) if not messages]


def _picked(wake: Wake, places: list[int]) -> tuple[list[Packet], list[int]]:
    arrivals_us = memoryview(wake.arrivals_us).cast("q")
    return [wake.broadcasts[place] for place in places], [arrivals_us[place] for place in places]


def _arrival(mail: _Mail) -> tuple[int, int]:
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

"""What the broker keeps for each node."""

from dataclasses import dataclass, field
from operator import attrgetter
from typing import NamedTuple, TypeAlias

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from roadtalk.broker.ipc_frames import Packet, Send

Points: TypeAlias = NDArray[np.complex128]  # x + iy, by place on the node table.
Fate: TypeAlias = list[int] | str  # Of a reception: the delay of each copy that arrives, or the reason why none does.

MAX_INBOX = 4096  # Unicasts, and as many broadcasts.

# By arrival, then by sender, then by the sender's own order. Never by when a socket spoke.
_MAIL_ORDER = attrgetter("arrived_us", "sender", "serial", "latency_us")


class Mail(Struct, gc=False):
    """A unicast that is on its way or unread."""

    arrived_us: int
    sender: str
    serial: int
    latency_us: int
    distance_cm: int | None  # None over the backhaul.
    send: Send


class Mailbox(Struct):
    """The broadcasts that have arrived at a node and are unread, in order of arrival."""

    packets: list[Packet] = []
    arrivals_us: bytearray = bytearray()  # As int64.
    rows: bytearray = bytearray()  # Their records.


@dataclass(slots=True, eq=False)
class NodeState:
    name: str
    role: str
    has_radio: bool
    node_init: bytes | None = None
    at_roadside: bool = field(init=False)  # Its links are V2I.
    number: int = 0  # In the order of joining.
    place: int = 0  # On the node table.
    inbox: list[Mail] = field(default_factory=list)
    mailbox: Mailbox = field(default_factory=Mailbox)
    listens: frozenset[str] | None = None  # The types of broadcast that it is handed. None means all.
    next_step_for: frozenset[str] = frozenset()  # The types of unicast that do not wake it inside a step.
    wake_on: list[str] = field(default_factory=list)
    dead: bool = False
    frozen: bool = False

    def __post_init__(self) -> None:
        self.at_roadside = self.role != "vehicle"

    @property
    def running(self) -> bool:
        return not (self.dead or self.frozen)

    def take_arrived(self, now_us: int) -> list[Mail]:
        mails = sorted(self.inbox, key=_MAIL_ORDER)
        if mails and mails[-1].arrived_us > now_us:
            self.inbox = [mail for mail in self.inbox if mail.arrived_us > now_us]
            return mails[: len(mails) - len(self.inbox)]
        self.inbox.clear()
        return mails


class Outgoing(NamedTuple):
    """A message that a node puts on the air."""

    source: NodeState
    send: Send
    stamp: str  # Tells a sender's messages apart, for random draws.

"""The frames that the master, the broker and the nodes exchange. Each is one msgpack array; times are microseconds."""

from functools import cache
from typing import Any, Literal, NamedTuple, TypeAlias, TypeVar

import msgspec
from msgspec import Struct

from roadtalk.broker.faults.spec import Fault

FrameType = TypeVar("FrameType")

DELIVERED = "delivered"
NEVER_US = 2**62
MAX_FRAME_BYTES = 80 * 2**20  # From a node or a host. It holds the most that one node may send in a wake.

# "begin" and "end" are of a fault that asks nothing of the master. "lost" is a process killed from outside.
Change: TypeAlias = Literal[
    "begin", "end", "kill", "restart", "freeze", "thaw", "breakdown", "mend", "lost", "no_radio"
]
# What is done to a node, wherever it lives.
Act: TypeAlias = Literal["start", "leave", "kill", "freeze", "thaw"]


class FrameError(ValueError):
    """Bytes that are not the frame that was expected."""


class Join(Struct, array_like=True):
    node: str
    incarnation: int
    node_init: bytes  # What the node is, handed to it with its first wake.
    role: str = "vehicle"  # Or "supervisor", "rsu" or "server".
    has_radio: bool = True  # A human driver has none. Of the rest, `radio.unequipped` takes some away.


class StepGrant(Struct, array_like=True):
    """Master to broker: the grant for one step."""

    time_us: int
    sensors: dict[str, bytes]  # An opaque frame for each node that is due.
    positions: bytes  # x and y of each node on the node table, as float64.
    node_table: list[str] | None = None  # Whose the positions are. None if that is as in the last grant.
    joins: list[Join] = []
    leaves: list[str] = []
    links: list[tuple[str, str]] | None = None  # A poll: report on the links watched so far, and watch these next.
    last: bool = False  # The run is over: everything still in the air or unread is settled.
    faults: list[Fault] = []  # To add to those of the run.


class Delivery(Struct, array_like=True, gc=False):
    """A unicast, as its receiver gets it."""

    sender: str
    type: str
    payload: bytes
    arrived_us: int
    serial: int = 0  # Of its transmission.


class Packet(Struct, frozen=True, array_like=True, gc=False):
    """A broadcast. It is the same for all its receivers."""

    serial: int  # Of its transmission.
    sender: str
    type: str
    payload: bytes


class Wake(Struct, array_like=True, gc=False):
    """Broker to node."""

    time_us: int
    sensors: bytes | None  # None inside a step.
    inbox: list[Delivery]
    node_init: bytes | None = None
    skew_us: int = 0  # How far the node's own clock is ahead of these times.
    broadcasts: list[Packet] = []  # In order of arrival, as `inbox` is.
    arrivals_us: bytes = b""  # Of the broadcasts, as int64.


class Send(Struct, array_like=True, gc=False):
    to: str | None  # None broadcasts.
    type: str
    payload: bytes
    padding: int = 0  # Bytes that it takes on the air besides, such as a signature.
    wired: bool = False  # It goes over the backhaul.

    @property
    def size(self) -> int:
        return len(self.payload) + self.padding


class Reply(Struct, array_like=True, gc=False):
    """Node to broker: exactly one for each wake."""

    sends: list[Send] = []
    control: bytes = b""  # For the master.
    wake_on: list[str] = []  # Types of broadcast that should wake it at the next step.
    unreadable: list[int] = []  # Places of what it could not decode, in the inbox and then the broadcasts.
    error: str | None = None  # Its code failed, and the run ends.
    listens: list[str] | None = None  # The types of broadcast to hand it from now on. Until it says, it gets all.
    next_step_for: list[str] = []  # With `listens`: the types of unicast that need not wake it inside a step.


class Batch(Struct, array_like=True):
    """Broker to host: its nodes' part in one round. The acts come first."""

    time_us: int
    acts: list[tuple[str, Act]] = []
    wakes: dict[str, Wake] = {}


class Answer(Struct, array_like=True):
    """Host to broker. Unless there is an error, each node that was woken has replied or is lost."""

    replies: dict[str, Reply] = {}
    started: list[tuple[str, int]] = []  # As in StepResult.
    lost: list[str] = []
    error: str | None = None
    partial: bool = False  # More follows.


class Transmission(Struct, array_like=True, gc=False):
    serial: int
    sent_us: int
    sender: str
    type: str
    payload: bytes
    receivers: int
    to: str | None = None  # None for a broadcast.
    padding: int = 0
    wired: bool = False


class Reception(Struct, array_like=True, gc=False):
    """Of a unicast."""

    serial: int  # Of its transmission.
    receiver: str
    fate: str  # DELIVERED, or the reason why not.
    latency_us: int | None
    handled_us: int | None  # None if the receiver left before it next woke.
    distance_cm: int | None


class ReceptionRows(Struct, array_like=True):
    """The receptions of broadcasts. Each has the fields of a Reception as 64-bit integers, with -1 for None."""

    rows: bytes
    new_nodes: list[str]  # A receiver is a place among the nodes of all such frames so far.
    fates: tuple[str, ...]  # A fate is a place in this.


class LinkTally(Struct, array_like=True, gc=False):
    """What became of one type of message from one node to another."""

    sender: str
    receiver: str
    type: str
    tried: int = 0
    lost: int = 0  # By `radio.loss`, which strikes any link.
    blocked: int = 0  # Lost or long delayed by anything else: range, propagation, a fault or a missing radio.


class Notice(NamedTuple):
    time_us: int
    change: Change
    node: str  # Empty for a fault of the network.
    fault: int | None = None  # Its place among the run's faults.


class StepResult(Struct, array_like=True):
    """Broker to master: what came of a step."""

    controls: list[tuple[str, int, bytes]] = []  # Each with its node and its time.
    mail: list[str] = []  # Nodes that a message wakes at the next step.
    transmissions: list[Transmission] = []
    receptions: list[Reception] = []
    wakeups: int = 0
    quiet: bool = True  # Nothing in the air will wake anybody, so steps with no node due may be left out.
    links: list[LinkTally] | None = None  # The answer to a poll.
    started: list[tuple[str, int]] = []  # Nodes that got a process, with its id.
    error: str | None = None
    notices: list[Notice] = []
    due_us: int = NEVER_US  # A fault needs the first step at or after this time.
    partial: bool = False  # It holds only the step's first instant, and the rest follows.
    broadcasts: ReceptionRows | None = None
    network: dict[str, Any] | None = None  # The summary's figures on the radio, in answer to the last grant.


encode = msgspec.msgpack.Encoder().encode


def decode(data: bytes, frame_type: type[FrameType]) -> FrameType:
    """Raises FrameError, whatever the bytes."""
    try:
        frame: FrameType = decoder_of(frame_type).decode(data)  # type: ignore[arg-type]
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise FrameError(f"not a {frame_type.__name__} frame: {error}") from None
    return frame


@cache
def decoder_of(frame_type: type) -> msgspec.msgpack.Decoder[Any]:
    return msgspec.msgpack.Decoder(frame_type)

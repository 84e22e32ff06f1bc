from array import array
from dataclasses import dataclass
from typing import Any, NamedTuple

import pytest
from msgspec import Struct, defstruct

from roadtalk.broker.ipc_frames import Delivery, Packet, Wake, encode
from roadtalk.nodes.agent.inbox import Inbox, MessageDecoder, is_immutable
from roadtalk.protocols import Message, Trajectory
from roadtalk.protocols.claim_ack.messages import Claim


class Fixed(Message, frozen=True):
    numbers: tuple[int, ...]


class Loose(Message, frozen=True):
    numbers: list[int]


class Open(Struct, eq=False):
    number: int


class Caching(Struct, frozen=True, dict=True):
    number: int


class Pair(NamedTuple):
    numbers: list[int]


@dataclass(unsafe_hash=True)
class Record:
    number: int


class Chain(Message, frozen=True):
    rest: "Chain | None"


def host():
    decoder = MessageDecoder(lambda _, name: [{"Fixed": Fixed, "Loose": Loose}[name]])

    def read(*packets, unicasts=()):
        wake = Wake(
            0, None, list(unicasts), broadcasts=list(packets), arrivals_us=array("q", [10] * len(packets)).tobytes()
        )
        inbox, unreadable = Inbox(decoder).read(wake)
        return [received.message for received in inbox], unreadable

    return read


def packet(serial, message):
    return Packet(serial, "a", type(message).__name__, encode(message))


def test_a_broadcast_and_its_exact_repeat_are_decoded_once_for_a_host():
    read = host()
    (first,), _ = read(packet(1, Fixed((1,))))
    (same, repeat, other), _ = read(packet(1, Fixed((1,))), packet(2, Fixed((1,))), packet(3, Fixed((2,))))
    assert first is same is repeat
    assert other == Fixed((2,))


def test_what_an_agent_does_to_a_message_does_not_show_to_another():
    read = host()
    read(packet(1, Loose([1])))[0][0].numbers.clear()
    assert read(packet(1, Loose([1])), packet(2, Loose([1])))[0] == [Loose([1])] * 2


@pytest.mark.parametrize(
    "field", [dict[str, int], set[int], bytearray, Any, Open, Caching, Pair, Record, tuple[list[int], ...], Open | None]
)
def test_a_message_with_anything_changeable_in_it_is_not_shared(field):
    assert not is_immutable(defstruct("Sample", [("field", field)], bases=(Message,)))


def test_claims_are_shared_and_their_trajectories_cache_nothing_changeable():
    assert is_immutable(Claim)
    assert is_immutable(Chain)
    trajectory = Trajectory(0, 0, 1, (100, 200))
    assert isinstance(trajectory.positions_m, tuple)
    assert not any(array.flags.writeable for array in trajectory.arrays)
    assert set(vars(trajectory)) == {name for name, it in vars(Trajectory).items() if type(it).__name__ == "lazy"}


def test_unicasts_and_broadcasts_are_merged_in_order_of_arrival_and_then_of_sending():
    unicasts = [Delivery("a", "Fixed", encode(Fixed((n,))), at_us, n) for n, at_us in ((9, 5), (2, 10), (0, 11))]
    packets = packet(1, Fixed((1,))), Packet(3, "a", "Fixed", b"\xc1"), packet(4, Fixed((4,)))
    messages, unreadable = host()(*packets, unicasts=unicasts)
    assert [message.numbers[0] for message in messages] == [9, 1, 2, 4, 0]
    assert unreadable == [4]

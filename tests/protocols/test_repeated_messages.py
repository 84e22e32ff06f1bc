from roadtalk.broker.ipc_frames import Delivery, encode
from roadtalk.nodes.agent.clock import Clock
from roadtalk.nodes.agent.inbox import InboxDecoder
from roadtalk.protocols import Message


class Fixed(Message, frozen=True):
    numbers: tuple[int, ...]


class Loose(Message, frozen=True):
    numbers: list[int]


def reading():
    reader = InboxDecoder(lambda _, name: [{"Fixed": Fixed, "Loose": Loose}[name]], Clock())
    return lambda name, *payloads: reader.read([Delivery("a", name, payload, 0) for payload in payloads])


def test_only_an_exact_repeat_is_not_decoded_again():
    read, one, two = reading(), encode(Fixed((1,))), encode(Fixed((2,)))
    inbox, unreadable = read("Fixed", one, one, two, b"\xc1", b"\xc1", two)
    assert [received.message.numbers for received in inbox] == [(1,), (1,), (2,), (2,)]
    assert inbox[0].message is inbox[1].message
    assert unreadable == [3, 4]
    assert read("Loose", two)[0][0].message == Loose([2])


def test_what_an_agent_does_to_a_message_does_not_show_in_its_repeat():
    read, payload = reading(), encode(Loose([1]))
    read("Loose", payload)[0][0].message.numbers.clear()
    assert read("Loose", payload)[0][0].message == Loose([1])

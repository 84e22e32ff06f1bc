"""Whatever bytes a decoder is given, it decodes them or raises its one documented error."""

import contextlib
import zlib

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from roadtalk.broker.faults.spec import Fault
from roadtalk.broker.ipc_frames import (
    Delivery,
    FrameError,
    Join,
    Notice,
    Reply,
    Send,
    StepGrant,
    StepResult,
    Wake,
    decode,
    encode,
)
from roadtalk.launch import InputError, run
from roadtalk.launch.scenario.build import prepare
from roadtalk.nodes.agent.core import NodeCore
from roadtalk.nodes.agent.loaded_protocols import Protocols
from roadtalk.nodes.payloads import NodeInit
from roadtalk.results.journal.stream import JOURNAL, Journal
from roadtalk.world.sensing import SensorFrame
from support.runs import staged

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=100)
FRAMES = [
    StepGrant(
        5, {"v1": b"x"}, bytes(16), ["v1"], [Join("v1", 0, b"b")], faults=[Fault(kind="kill", node="v1", at=3.0)]
    ),
    Wake(5, b"x", [Delivery("v2", "Claim", b"y", 4)]),
    Reply([Send(None, "Claim", b"y")], b"z", ["Claim"], [0]),
    StepResult([("v1", 5, b"z")], ["v1"], notices=[Notice(5, "kill", "v1", 0)]),
]
EDITS = st.lists(st.tuples(st.integers(0, 2**20), st.integers(0, 2), st.binary(max_size=3)), min_size=1, max_size=4)
NESTED = b"\x91" * 100_000


def edited(data, edits):
    """Random bytes seldom get past a decoder's first check, so most trials start from sound ones."""
    for place, cut, insert in edits:
        place %= len(data) or 1
        data = data[:place] + insert + data[place + cut :]
    return data


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sample")
    scenario = staged(folder, {"north": ["0,car,left"], "east": ["0,car,left"]}, protocol="reservation", drain=0)
    run(scenario, placement="inline", out=folder / "run")
    return scenario, folder / "run"


@pytest.mark.parametrize("frame", FRAMES, ids=lambda frame: type(frame).__name__)
@seeded
@given(edits=EDITS, noise=st.binary(max_size=40))
def test_frames(frame, edits, noise):
    assert decode(encode(frame), type(frame)) == frame
    for data in (noise, edited(encode(frame), edits), NESTED):
        with contextlib.suppress(FrameError):
            assert isinstance(decode(data, type(frame)), type(frame))


def test_messages_are_read_or_counted_as_malformed(sample):
    scenario, folder = sample
    protocols = Protocols(prepare(scenario, "inline").nodes)
    sent = [message for chunk in Journal(folder).chunks() for message in chunk.sent]
    sensors, node_init = encode(SensorFrame(0, None, [])), encode(NodeInit(0, junction="j1"))

    def deliver(message, payload):
        delivery = Delivery(message.sender, message.type, payload, 0)
        return NodeCore("supervisor-j1", protocols).handle(Wake(0, sensors, [delivery], node_init))

    @seeded
    @given(message=st.sampled_from(sent), edits=EDITS, noise=st.binary(max_size=40))
    def check(message, edits, noise):
        for payload in (noise, edited(message.payload, edits)):
            assert deliver(message, payload).error is None

    check()
    assert [deliver(sent[0], payload).unreadable for payload in (sent[0].payload, b"\xc1", NESTED)] == [[], [0], [0]]


def test_journals(sample, tmp_path):
    sound = (sample[1] / JOURNAL).read_bytes()
    reader = msgpack.Unpacker()
    reader.feed(sound)
    header, lead, body, *_ = reader

    def with_chunk(chunk):
        packed = msgpack.packb([body[0], zlib.compress(chunk)])
        return msgpack.packb(header) + msgpack.packb([*lead[:2], len(packed), *lead[3:]]) + packed

    def read(data):
        (tmp_path / JOURNAL).write_bytes(data)
        return list(Journal(tmp_path).chunks())

    @seeded
    @given(edits=EDITS, noise=st.binary(max_size=40))
    def check(edits, noise):
        inside = with_chunk(edited(zlib.decompress(body[1]), edits))
        for data in (noise, edited(sound, edits), msgpack.packb(header) + noise, inside):
            with contextlib.suppress(InputError):
                assert isinstance(read(data), list)

    assert read(with_chunk(zlib.decompress(body[1]))) == read(sound)[:1]
    check()

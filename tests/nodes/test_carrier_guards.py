"""What the broker does about hosts and nodes that break the rules. The peers are stand-ins, on private sockets."""

import asyncio
import signal
import socket
import tempfile
from contextlib import ExitStack

import pytest
import zmq
import zmq.asyncio

from roadtalk.broker.ipc_frames import Answer, Batch, Reply, Send, Wake, decode, encode
from roadtalk.broker.transport import zmq_socket
from roadtalk.broker.transport.hosts import Host, Hosts
from roadtalk.broker.transport.listener import PING, Disconnect, Hello, HostListener, ListenConfig, Ready, Welcome
from roadtalk.broker.transport.processes import Processes, ProcessRequest
from roadtalk.broker.transport.socketpair import SocketPair
from roadtalk.launch.cluster.endpoints import Endpoint, listening
from roadtalk.nodes.runtime import packed

LIMIT_BYTES = 10_000
VERSIONS = {"roadtalk": "1.0"}
FINE = Reply(control=b"fine")
BOTH = Batch(0, [("a", "start"), ("b", "start")], dict.fromkeys("ab", Wake(0, None, [])))


@pytest.fixture
async def dealer(monkeypatch):
    monkeypatch.setattr(zmq_socket, "MAX_FRAME_BYTES", LIMIT_BYTES)
    context, made = zmq.asyncio.Context(), []

    def connect(endpoint, **options):
        made.append(context.socket(zmq.DEALER))
        for name, value in {"rcvtimeo": 30_000, **options}.items():
            setattr(made[-1], name, value)
        made[-1].connect(endpoint)
        return made[-1]

    yield connect
    context.destroy(linger=0)


@pytest.fixture
async def gated(dealer):
    """The carrier behind a gate, and a function that connects with an allowed key."""
    (run_public, run_secret), (public, secret) = zmq.curve_keypair(), zmq.curve_keypair()
    with ExitStack() as stack:
        listener, endpoint = stack.enter_context(listening(Endpoint("127.0.0.1", 0)))
        hosts = Hosts(agent_timeout_s=30)
        entry = ListenConfig(str(endpoint), listener.detach(), run_secret, frozenset([public]), VERSIONS, b"kit")
        stack.callback(HostListener(entry, hosts).close)
        keys = {"curve_publickey": public, "curve_secretkey": secret, "curve_serverkey": run_public}
        yield hosts, lambda: dealer(str(endpoint), **keys)


async def next_frame(peer, kind):
    while (data := await peer.recv()) == PING:
        pass
    return decode(data, kind)


async def joined(hosts, connect, count):
    peer = connect()
    await peer.send(encode(Hello(VERSIONS, "box", 1)))
    assert await next_frame(peer, Welcome) == Welcome(b"kit")
    await peer.send(encode(Ready()))
    assert await hosts.muster(count, 30) is None
    return peer


@pytest.mark.parametrize(
    "parts",
    [
        [b"\xc1"],
        [encode(Answer({"a": FINE})), b"a second part"],
        [encode(Answer({"a": Reply(control=bytes(LIMIT_BYTES))}))],
        [encode(Answer({"a": FINE, "b": Reply(control=b"not its own")}))],
        [encode(Answer({"a": FINE}, lost=["b"]))],
        [encode(Answer())],
        None,
    ],
    ids=["malformed", "in parts", "oversize", "replies for another", "buries another", "incomplete", "hangs up"],
)
async def test_a_host_that_breaks_the_rules_loses_its_own_nodes_and_no_others(gated, parts):
    hosts, connect = gated
    bad, good = await joined(hosts, connect, 1), await joined(hosts, connect, 2)
    exchange = asyncio.create_task(hosts.exchange(BOTH))
    assert [list((await next_frame(peer, Batch)).wakes) for peer in (bad, good)] == [["a"], ["b"]]
    await good.send(encode(Answer({"b": FINE})))
    if parts:
        await bad.send_multipart(parts)
    else:
        bad.close()
    answer = await exchange
    assert (answer.replies, answer.lost, answer.error) == ({"b": FINE}, ["a"], None)

    exchange = asyncio.create_task(hosts.exchange(Batch(1, [("a", "start")])))
    assert (await next_frame(good, Batch)).acts == [("a", "start")]
    good.close()
    assert (await exchange).error == "no host is left at 1e-06 s"


async def test_another_version_is_refused_by_name_and_sent_nothing(gated):
    hosts, connect = gated
    peer = connect()
    await peer.send(encode(Hello({"roadtalk": "0.9"}, "box", 1)))
    assert await next_frame(peer, Disconnect) == Disconnect("the host has roadtalk 0.9, and the run has 1.0")
    assert (await hosts.muster(1, 0.01)).startswith("0 of 1 hosts had joined")


async def test_a_silent_host_is_lost_and_a_silent_forked_one_fails_the_run():
    async def outcome(forked):
        hosts = Hosts(agent_timeout_s=0.01)
        for name in ("silent", "idle"):
            hosts.admit(Host(name, lambda data: None, lambda why: None, forked), 1)
        answer = await hosts.exchange(Batch(0, BOTH.acts[:1], {"a": BOTH.wakes["a"]}))
        return answer.lost, answer.error

    assert await asyncio.gather(outcome(False), outcome(True)) == [
        (["a"], None),
        (["a"], "silent failed at 0 s: no answer in 1.02 s; it was waking a"),
    ]


async def test_an_answer_too_large_for_one_frame_goes_in_parts(monkeypatch):
    monkeypatch.setattr(packed, "MAX_FRAME_BYTES", LIMIT_BYTES)
    large, too_large = (Reply([Send(None, "Note", bytes(size))]) for size in (LIMIT_BYTES // 2, LIMIT_BYTES))
    hosts, (near, far) = Hosts(agent_timeout_s=30), socket.socketpair()
    brokers = SocketPair(lambda data: hosts.hear(host, data), limit_bytes=LIMIT_BYTES)
    its_own = SocketPair(lambda _: packed.send_answer(Answer({"a": large, "b": large, "c": too_large}), its_own.send))
    host = Host("host", brokers.send, lambda why: brokers.close(), forked=True)
    await asyncio.gather(brokers.open(near), its_own.open(far))
    hosts.admit(host, 1)
    answer = await hosts.exchange(Batch(0, [(node, "start") for node in "abc"], dict.fromkeys("abc", BOTH.wakes["a"])))
    assert (answer.replies, answer.lost) == ({"a": large, "b": large}, ["c"])
    its_own.send(bytes(LIMIT_BYTES + 1))
    assert (await hosts.exchange(Batch(1, [], BOTH.wakes))).lost == ["a", "b"]


@pytest.mark.parametrize(
    "parts",
    [[b"\xc1"], [encode(FINE), b"a second part"], [encode(Reply(control=bytes(LIMIT_BYTES)))]],
    ids=["malformed", "in parts", "oversize"],
)
async def test_a_node_that_breaks_the_rules_costs_only_itself(dealer, parts):
    with tempfile.TemporaryDirectory() as folder:
        endpoint, orders = f"ipc://{folder}/broker", []
        processes = Processes(endpoint, orders.extend, timeout_s=30, most_files=1000)
        exchange = asyncio.create_task(processes.exchange(BOTH))
        bad, good, stranger = (
            dealer(endpoint, routing_id=token, probe_router=True, immediate=True)
            for token in (orders[0].token, orders[1].token, b"b")
        )
        for peer in (bad, good, stranger):
            await peer.send(encode(1))
        assert [await peer.recv() for peer in (bad, good, bad, good)][:2] == [b"a", b"b"]
        await stranger.send(encode(Reply(control=b"not its own")))
        await bad.send_multipart(parts)
        await good.send(encode(FINE))
        answer = await exchange
        processes.close()
    assert (answer.replies, answer.lost, answer.error) == ({"b": FINE}, ["a"], None)
    assert orders[-1] == ProcessRequest(orders[0].token, signal.SIGKILL)


async def test_a_fleet_that_outgrows_its_files_fails_with_advice():
    with tempfile.TemporaryDirectory() as folder:
        processes = Processes(f"ipc://{folder}/broker", lambda orders: None, timeout_s=30, most_files=65)
        assert "`ulimit -n`" in (await processes.exchange(BOTH)).error
        processes.close()

"""The asyncio shells of a fleet's processes: for a node, a host, the broker and the master."""

import asyncio
import contextlib
import os
import pickle
import sys
from collections import deque
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection
from pathlib import Path
from socket import socket
from typing import Any, NamedTuple, NoReturn

import msgspec
import zmq

from roadtalk.broker.frames import MAX_FRAME_BYTES, Batch, Tick, Tock, Wake, decode, encode
from roadtalk.broker.gate import Gate
from roadtalk.broker.hosts import Host, Hosts
from roadtalk.broker.link import Link
from roadtalk.broker.port import Port
from roadtalk.broker.processes import GOODBYE, Death, Processes
from roadtalk.broker.router import Carrier, Router
from roadtalk.nodes.collector import collecting_seldom
from roadtalk.nodes.node import NodeCore, Protocols
from roadtalk.nodes.packed import Packed, send_answer
from roadtalk.nodes.quarters import Quarters
from roadtalk.nodes.setup import RunSetup
from roadtalk.nodes.updates import Report
from roadtalk.nodes.watchdog import Watchdog
from roadtalk.nodes.words import Pace, Stop, Word

_decode_wake = msgspec.msgpack.Decoder(Wake).decode

_GRACE_S = 1.0  # How long an interrupted master still waits for the broker.
_CONNECT_MS = 120_000
_COMMAND_NAME = Path("/proc/self/comm")


class ForkedHost(NamedTuple):
    name: str
    process_id: int
    end: socket  # The broker's.


def take_name(name: str) -> None:
    """What `top` shows, on Linux."""
    with contextlib.suppress(OSError), _COMMAND_NAME.open("wb", buffering=0) as file:
        file.write(f"rt:{name}".encode())


def leave(status: int = 0) -> NoReturn:
    """A forked process has nothing of its own to clean up."""
    with contextlib.suppress(OSError, ValueError):
        sys.stdout.flush()
    os._exit(status)


async def serve_node(protocols: Protocols, token: bytes, endpoint: str, lifeline: int) -> None:
    """Its first frame says which node it is. `lifeline` is a pipe that closes when the template is gone."""
    core: NodeCore | None = None

    def on_frame(_: bytes, data: bytes) -> None:
        nonlocal core
        if not core:
            core = NodeCore(data.decode(), protocols)
            take_name(data.decode())
        elif data != GOODBYE:
            port.send(encode(core.handle(_decode_wake(data))))
        else:
            core.close()
            leave()

    asyncio.get_running_loop().add_reader(lifeline, leave)
    port = Port(zmq.DEALER, on_frame)
    port.socket.routing_id, port.socket.reconnect_ivl = token, 5
    # With both, each connection begins with an empty frame, so the router hears if it has cut this node off.
    port.socket.probe_router = port.socket.immediate = True
    port.socket.sndtimeo = _CONNECT_MS
    port.socket.connect(endpoint)
    port.socket.send(encode(os.getpid()))  # Blocks until it is connected.
    await asyncio.Future()


async def serve_host(protocols: Protocols, agent_timeout_s: float, broker: socket) -> None:
    watchdog = Watchdog(agent_timeout_s)
    packed = Packed(protocols, watchdog, lambda data: link.send(data))

    def on_batch(data: bytes) -> None:
        send_answer(packed.handle(decode(data, Batch)), link.send)

    link = Link(on_batch, leave)
    with watchdog.running(), collecting_seldom():
        await link.open(broker)
        await asyncio.Future()


async def serve_broker(
    setup: RunSetup,
    quarters: Quarters,
    forked: Sequence[ForkedHost],
    endpoint: str,
    template: Connection,
    master: socket,
) -> None:
    """Its first tock says that the fleet is ready, or why not. Then it answers ticks until the master hangs up."""
    gate = error = None

    def depart() -> None:
        if gate:
            gate.close()
        leave()

    ticks: asyncio.Queue[bytes] = asyncio.Queue()
    link = Link(ticks.put_nowait, depart)
    await link.open(master)
    carrier: Carrier
    if quarters.hosts:
        carrier = hosts = Hosts(setup.agent_timeout_s)
        by_token = {host.name.encode(): await _admit(hosts, host) for host in forked}
        heed_deaths(template, lambda death: hosts.lose(by_token[death.token], death.how, not death.from_outside), leave)
        if quarters.entry:
            gate = Gate(quarters.entry, hosts)
            error = await hosts.muster(quarters.hosts, quarters.wait_s)
    else:
        carrier = processes = Processes(endpoint, template.send, setup.agent_timeout_s, most_files())
        heed_deaths(template, processes.died, leave)
    router = Router(setup.make_broker(), carrier, lambda tock: link.send(encode(tock)))
    link.send(encode(Tock(error=error)))
    with collecting_seldom():
        while True:
            await router.step(decode(await ticks.get(), Tick))


async def _admit(hosts: Hosts, forked: ForkedHost) -> Host:
    """If its link closes, the template says whether it crashed or was killed."""
    link = Link(lambda data: hosts.hear(host, data), limit_bytes=MAX_FRAME_BYTES)
    host: Host = Host(forked.name, link.send, lambda _: link.close(), forked=True)
    await link.open(forked.end)
    hosts.admit(host, forked.process_id)
    return host


def heed_deaths(template: Connection, on_death: Callable[[Death], None], on_close: Callable[[], None]) -> None:
    loop = asyncio.get_running_loop()

    def on_news() -> None:
        try:
            deaths = template.recv()
        except (EOFError, OSError):
            loop.remove_reader(template.fileno())
            on_close()
            return
        for death in deaths:
            on_death(death)

    loop.add_reader(template.fileno(), on_news)


def most_files() -> int:
    return limit if (limit := os.sysconf("SC_OPEN_MAX")) > 0 else sys.maxsize


async def serve_master(template: Connection, broker: socket, report: Report) -> dict[str, Any]:
    """Run to the end and return the summary. The template passes on the setup, and the remote control's words."""
    # Imported here, after the fork, so that nodes do not carry the physics. The launcher is reading the map meanwhile.
    from roadtalk.nodes.conductor import Conductor

    try:
        setup, started_s = pickle.loads(template.recv_bytes())
    except EOFError:
        leave()
    loop = asyncio.get_running_loop()
    tocks: asyncio.Queue[bytes] = asyncio.Queue()
    link = Link(tocks.put_nowait)
    await link.open(broker)
    conductor = Conductor(setup, report, started_s)
    master, last_tock = conductor.master, Tock()

    def on_word() -> None:
        try:
            word = template.recv()
        except (EOFError, OSError):
            word = Stop("the fleet's template process died")
        words.append(word)
        spoken.set()
        if isinstance(word, Stop):  # At once, since the broker may never answer.
            loop.remove_reader(template.fileno())
            conductor.heed(word)
            grace.reschedule(loop.time() + _GRACE_S)

    async def exchange(tick: Tick) -> Tock:
        link.send(encode(tick))
        while (tock := decode(await tocks.get(), Tock)).partial:
            master.open_step(tock)
        return tock

    words: deque[Word] = deque()
    spoken = asyncio.Event()
    with contextlib.suppress(TimeoutError), collecting_seldom():
        async with asyncio.timeout(None) as grace:
            loop.add_reader(template.fileno(), on_word)
            error = decode(await tocks.get(), Tock).error
            conductor.heed(Stop(error) if error else Pace(setup.speed))  # Pacing starts once the fleet is ready.
            while not master.ended:
                if words:
                    conductor.heed(words.popleft())
                elif (wait_s := conductor.wait_s()) > 0:
                    spoken.clear()
                    with contextlib.suppress(TimeoutError):
                        await asyncio.wait_for(spoken.wait(), wait_s)
                else:
                    tick = master.begin_step()
                    master.end_step(await exchange(tick) if tick else None)
                    conductor.after_step()
            last_tock = await exchange(master.last_tick())
    loop.remove_reader(template.fileno())
    return conductor.finish(last_tock, own_processes=True)

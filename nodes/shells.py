"""The asyncio shells of the `process` placement: one for a node, one for the broker and one for the master."""

import asyncio
import contextlib
import os
from collections import deque
from multiprocessing.connection import Connection
from typing import Any

import zmq

from roadtalk.broker.frames import Tick, Tock, Wake, decode, encode
from roadtalk.broker.port import Port
from roadtalk.broker.router import GOODBYE, MASTER_ID, Router, routing_id
from roadtalk.nodes.node import NodeCore
from roadtalk.nodes.setup import RunSetup
from roadtalk.nodes.updates import Report
from roadtalk.nodes.words import Stop, Word

_GRACE_S = 1.0  # How long an interrupted master still waits for the broker.


async def serve_node(core: NodeCore, node: str, incarnation: int, endpoint: str, lifeline: int) -> None:
    """`lifeline` is a pipe that closes when the template is gone."""
    asyncio.get_running_loop().add_reader(lifeline, os._exit, 0)
    port = Port(zmq.DEALER, endpoint, routing_id(node, incarnation))
    port.send(str(os.getpid()).encode())
    while (data := await port.receive()) != GOODBYE:
        port.send(encode(core.handle(decode(data, Wake))))
    core.close()


async def serve_broker(setup: RunSetup, endpoint: str, template: Connection) -> None:
    router = Router(setup.make_broker(), endpoint, template.send, setup.agent_timeout_s)

    def on_news() -> None:
        try:
            router.node_died(template.recv())
        except (EOFError, OSError):
            os._exit(0)

    asyncio.get_running_loop().add_reader(template.fileno(), on_news)
    await router.serve()


async def serve_master(
    setup: RunSetup, endpoint: str, template: Connection, report: Report, started_s: float
) -> dict[str, Any]:
    """Run to the end and return the summary. The template passes on the words of the remote control."""
    # Imported here, after the fork, so that nodes do not carry the physics.
    from roadtalk.nodes.conductor import Conductor

    loop, port = asyncio.get_running_loop(), Port(zmq.DEALER, endpoint, MASTER_ID)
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
        port.send(encode(tick))
        return decode(await port.receive(), Tock)

    words: deque[Word] = deque()
    spoken = asyncio.Event()
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(None) as grace:
            loop.add_reader(template.fileno(), on_word)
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

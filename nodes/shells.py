"""The asyncio shells of the `process` placement: one for a node, one for the broker and one for the master."""

import asyncio
import contextlib
import os
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

import zmq

from roadtalk.broker.core import Broker
from roadtalk.broker.frames import Tick, Tock, Wake, decode, encode
from roadtalk.broker.port import Port
from roadtalk.broker.router import GOODBYE, MASTER_ID, Router, routing_id
from roadtalk.nodes.node import NodeCore
from roadtalk.nodes.setup import RunSetup
from roadtalk.nodes.updates import Update

_GRACE_S = 1.0  # How long an interrupted master still waits for the broker.


async def serve_node(core: NodeCore, node: str, incarnation: int, endpoint: str, lifeline: int) -> None:
    """`lifeline` is a pipe that closes when the template is gone."""
    asyncio.get_running_loop().add_reader(lifeline, os._exit, 0)
    port = Port(zmq.DEALER, endpoint, routing_id(node, incarnation))
    port.send(str(os.getpid()).encode())
    while (data := await port.receive()) != GOODBYE:
        port.send(encode(core.handle(decode(data, Wake))))


async def serve_broker(setup: RunSetup, endpoint: str, template: Connection) -> None:
    broker = Broker(setup.radio, setup.nodes.seed, setup.nodes.step_us)
    router = Router(broker, endpoint, lambda *node: template.send(node), setup.agent_timeout_s)

    def on_news() -> None:
        try:
            router.node_died(*template.recv())
        except (EOFError, OSError):
            os._exit(0)

    asyncio.get_running_loop().add_reader(template.fileno(), on_news)
    await router.serve()


async def serve_master(
    setup: RunSetup, endpoint: str, template: Connection, report: Callable[[Update], None], started_s: float
) -> dict[str, Any]:
    """Run to the end and return the summary. A word from the template stops it early: None, or what went wrong."""
    # Imported here, after the fork, so that nodes do not carry the physics.
    from roadtalk.nodes.conductor import Conductor

    loop, port = asyncio.get_running_loop(), Port(zmq.DEALER, endpoint, MASTER_ID)
    conductor = Conductor(setup, report, started_s)
    master, last_tock = conductor.master, Tock()

    def on_word() -> None:
        loop.remove_reader(template.fileno())
        try:
            error = template.recv()
        except (EOFError, OSError):
            error = "the fleet's template process died"
        master.stop("failed" if error else "interrupted", error)
        stopped.set()
        grace.reschedule(loop.time() + _GRACE_S)

    async def exchange(tick: Tick) -> Tock:
        port.send(encode(tick))
        return decode(await port.receive(), Tock)

    stopped = asyncio.Event()
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(None) as grace:
            loop.add_reader(template.fileno(), on_word)
            while not master.ended:
                tick = master.begin_step()
                master.end_step(await exchange(tick) if tick else Tock())
                if (wait_s := conductor.after_step()) > 0:
                    with contextlib.suppress(TimeoutError):
                        await asyncio.wait_for(stopped.wait(), wait_s)
            last_tock = await exchange(master.last_tick())
    loop.remove_reader(template.fileno())
    return conductor.finish(last_tock, own_processes=True)

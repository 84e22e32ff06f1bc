"""The event loop of a forked host, which carries many nodes."""

import asyncio
from socket import socket

from roadtalk.broker.ipc_frames import Batch, decode
from roadtalk.broker.transport.socketpair import SocketPair
from roadtalk.nodes.agent.loaded_protocols import Protocols
from roadtalk.nodes.runtime.gc_tuning import collecting_seldom
from roadtalk.nodes.runtime.packed import Packed, send_answer
from roadtalk.nodes.runtime.process import leave
from roadtalk.nodes.runtime.watchdog import Watchdog


async def serve_host(protocols: Protocols, agent_timeout_s: float, broker: socket) -> None:
    watchdog = Watchdog(agent_timeout_s)
    packed = Packed(protocols, watchdog, lambda data: link.send(data))

    def on_batch(data: bytes) -> None:
        send_answer(packed.handle(decode(data, Batch)), link.send)

    link = SocketPair(on_batch, leave)
    with watchdog.running(), collecting_seldom():
        await link.open(broker)
        await asyncio.Future()

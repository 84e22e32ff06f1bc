"""The event loop of a process that carries one node."""

import asyncio
import os

import msgspec
import zmq

from roadtalk.broker.ipc_frames import Wake, encode
from roadtalk.broker.transport.processes import GOODBYE
from roadtalk.broker.transport.zmq_socket import ZmqSocket
from roadtalk.nodes.agent.core import NodeCore
from roadtalk.nodes.agent.loaded_protocols import Protocols
from roadtalk.nodes.runtime.process import leave, take_name

_decode_wake = msgspec.msgpack.Decoder(Wake).decode

_CONNECT_MS = 120_000


async def serve_node(protocols: Protocols, token: bytes, endpoint: str, lifeline: int) -> None:
    """Its first frame says which node it is. `lifeline` is a pipe that closes when the fork server is gone."""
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
    port = ZmqSocket(zmq.DEALER, on_frame)
    port.socket.routing_id, port.socket.reconnect_ivl = token, 5
    # With both, each connection begins with an empty frame, so the router hears if it has cut this node off.
    port.socket.probe_router = port.socket.immediate = True
    port.socket.sndtimeo = _CONNECT_MS
    port.socket.connect(endpoint)
    port.socket.send(encode(os.getpid()))  # Blocks until it is connected.
    await asyncio.Future()

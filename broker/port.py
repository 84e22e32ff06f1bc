"""One ZeroMQ socket under asyncio.

A plain socket under `add_reader` costs half of what `zmq.asyncio` does, and cancelling a receive loses nothing.
"""

import asyncio

import zmq

_BACKLOG = 4096
_LINGER_MS = 1000


class Port:
    """Make it inside the running loop, and only after any fork."""

    def __init__(self, socket_type: int, endpoint: str, routing_id: bytes | None = None) -> None:
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._socket = socket = self._context.socket(socket_type)
        socket.linger = _LINGER_MS
        if routing_id:
            socket.routing_id = routing_id
        if socket_type == zmq.ROUTER:
            socket.router_mandatory = True  # Else it drops silently.
            socket.backlog = _BACKLOG
            socket.bind(endpoint)
        else:
            socket.reconnect_ivl = 5
            socket.connect(endpoint)
        self._stirred = asyncio.Event()
        asyncio.get_running_loop().add_reader(socket.fileno(), self._on_readable)

    def send(self, data: bytes, to: bytes | None = None) -> None:
        if to is not None:
            self._socket.send(to, zmq.SNDMORE)
        self._socket.send(data)

    async def receive(self) -> bytes:
        # The descriptor only signals a change, and a send can swallow that, so the socket itself is always asked.
        while not self._has_input():
            self._stirred.clear()
            await self._stirred.wait()
        return self._socket.recv()

    async def receive_routed(self) -> tuple[bytes, bytes]:
        """The sender's routing id and its frame."""
        return await self.receive(), self._socket.recv()

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._socket.fileno())
        self._context.destroy()

    def _has_input(self) -> bool:
        return bool(self._socket.get(zmq.EVENTS) & zmq.POLLIN.value)  # type: ignore[operator]

    def _on_readable(self) -> None:
        if self._has_input():
            self._stirred.set()

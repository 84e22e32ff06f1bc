"""One ZeroMQ socket under asyncio.

A plain socket under `add_reader` costs half of what `zmq.asyncio` does, and calling back saves a turn of the loop.
"""

import asyncio
from collections.abc import Callable

import zmq

from roadtalk.broker.ipc_frames import MAX_FRAME_BYTES

_BACKLOG = 4096
_LINGER_MS = 1000
# Plain integers, since combining the enums takes longer than the call.
_NOW, _MORE_NOW, _HAS_MORE = int(zmq.NOBLOCK), int(zmq.NOBLOCK | zmq.SNDMORE), int(zmq.RCVMORE)
_EVENTS, _READABLE = int(zmq.EVENTS), int(zmq.POLLIN)


class ZmqSocket:
    """Make it inside the running loop, and only after any fork. Then bind or connect its `socket`."""

    def __init__(self, socket_type: int, on_frame: Callable[[bytes, bytes], None]) -> None:
        """`on_frame` gets the sender's routing id, which is empty except on a ROUTER, and the frame."""
        self.context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self.socket = socket = self.context.socket(socket_type)
        socket.linger = _LINGER_MS
        socket.sndhwm = 0  # Rounds are in lock step, which bounds the queue.
        self._routed = socket_type == zmq.ROUTER
        if self._routed:
            socket.router_mandatory = True  # Else it drops silently.
            socket.backlog = _BACKLOG
            socket.maxmsgsize = MAX_FRAME_BYTES  # ZeroMQ cuts off whoever announces more.
        self._on_frame = on_frame
        self._will_drain = True
        self._loop = asyncio.get_running_loop()
        self._loop.call_soon(self._drain)
        self._loop.add_reader(socket.fileno(), self._drain)

    def send(self, data: bytes, to: bytes = b"") -> bool:
        """Returns whether the peer is still connected."""
        if not self._will_drain:  # The descriptor only signals a change, and a send can swallow that.
            self._will_drain = True
            self._loop.call_soon(self._drain)
        try:
            if to:
                self.socket.send(to, _MORE_NOW)
            self.socket.send(data, _NOW)
        except zmq.ZMQError:
            return False
        return True

    def close(self) -> None:
        self._loop.remove_reader(self.socket.fileno())
        self.context.destroy()

    def _drain(self) -> None:
        socket, self._will_drain = self.socket, True
        while not self.context.closed:
            try:
                sender, data = b"", socket.recv(_NOW)
            except zmq.Again:
                break
            if self._routed:
                sender, data = data, socket.recv()
                while socket.get(_HAS_MORE):  # No frame has parts. They must not pass for the next sender's id.
                    data = socket.recv()[:0]
            self._on_frame(sender, data)
            # A node gets one frame at a time, and asking costs less than the exception of a receive that fails.
            if not (self._routed or self.context.closed or socket.get(_EVENTS) & _READABLE):  # type: ignore[operator]
                break
        self._will_drain = False

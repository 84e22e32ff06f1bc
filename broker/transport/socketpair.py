"""Frames over one end of a socket pair, between processes that were forked with it.

Nobody else can connect to it, and a round trip costs a sixth of one through ZeroMQ's threads.
"""

import asyncio
import contextlib
import math
import socket
from collections.abc import Callable
from typing import cast

_HEAD_BYTES = 8
_READ_BYTES = 2**18
_KERNEL_BUFFER_BYTES = 2**21


class SocketPair(asyncio.BufferedProtocol):
    def __init__(
        self,
        on_frame: Callable[[bytes], None],
        on_close: Callable[[], None] = lambda: None,
        limit_bytes: float = math.inf,
    ) -> None:
        """A frame beyond the limit closes the link, and is passed on as an empty one."""
        self._on_frame = on_frame
        self._on_close = on_close
        self._limit_bytes = limit_bytes
        self._scratch = memoryview(bytearray(_READ_BYTES))
        self._unread = bytearray()
        self._transport: asyncio.Transport

    async def open(self, end: socket.socket) -> None:
        with contextlib.suppress(OSError):
            end.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _KERNEL_BUFFER_BYTES)
        await asyncio.get_running_loop().create_unix_connection(lambda: self, sock=end)

    def send(self, data: bytes) -> None:
        if not self._transport.is_closing():
            self._transport.write(len(data).to_bytes(_HEAD_BYTES) + data)

    def close(self) -> None:
        self._transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast("asyncio.Transport", transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self._on_close()

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._scratch

    def buffer_updated(self, nbytes: int) -> None:
        unread = self._unread
        unread += self._scratch[:nbytes]
        while len(unread) >= _HEAD_BYTES:
            size = int.from_bytes(unread[:_HEAD_BYTES])
            if size > self._limit_bytes:
                self.close()
                self._on_frame(b"")
                return
            if len(unread) < (end := _HEAD_BYTES + size):
                return
            frame = bytes(unread[_HEAD_BYTES:end])
            del unread[:end]
            self._on_frame(frame)

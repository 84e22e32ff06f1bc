"""The children of a fork server: a process with no threads and no agent code, which can fork and cannot hang."""

import asyncio
import contextlib
import gc
import os
import shutil
import signal
import sys
import tempfile
import traceback
from collections.abc import Callable, Collection, Coroutine, Iterable
from functools import cached_property
from multiprocessing.connection import Connection
from socket import socket
from typing import Any, TypeAlias

from roadtalk.broker.transport.processes import Death, ProcessRequest
from roadtalk.nodes.agent.inbox import is_immutable
from roadtalk.nodes.agent.loaded_protocols import Protocols
from roadtalk.nodes.config import NodeSetup
from roadtalk.nodes.runtime.node_main import serve_node
from roadtalk.nodes.runtime.process import leave, take_name
from roadtalk.world.lazy import lazy

End: TypeAlias = Connection | socket

POLL_S = 0.05  # Between looks for children that have ended.

_LONGEST_SOCKET_FOLDER = 80  # An ipc path holds about 100 characters.
_FROM_OUTSIDE = (signal.SIGKILL, signal.SIGTERM, signal.SIGHUP, signal.SIGINT)  # Any other end is a crash.


class Children:
    """Leaving it as a context ends every child."""

    def __init__(self) -> None:
        self.ends: list[End] = []  # Each child closes all of these that it is not given.
        self._process_ids: dict[bytes, int] = {}  # By token, of those that are meant to be alive.
        self._tokens: dict[int, bytes] = {}  # Of those that have not been reaped, whose ids are still their own.
        self._stillborn: list[Death] = []
        self._lifeline, self._lifeline_end = os.pipe()
        short_enough = len(os.fsencode(tempfile.gettempdir())) < _LONGEST_SOCKET_FOLDER - 20
        self._folder = tempfile.mkdtemp(prefix="roadtalk-", dir=None if short_enough else "/tmp")
        self.endpoint = f"ipc://{self._folder}/broker"
        self.protocols: Protocols

    def __enter__(self) -> "Children":
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
        return self

    def __exit__(self, *_: object) -> None:
        for process_id in self._tokens:
            os.kill(process_id, signal.SIGKILL)
        for process_id in self._tokens:
            os.waitpid(process_id, 0)
        shutil.rmtree(self._folder, ignore_errors=True)

    def warm(self, setup: NodeSetup) -> None:
        """Do once, in pages that all share, what each node would else do for itself."""
        self.protocols = Protocols(setup)
        for kinds in self.protocols.messages.values():
            for kind in kinds:
                is_immutable(kind)
        for part in (setup.road, *setup.road.junctions.values()):
            for name, member in vars(type(part)).items():
                if isinstance(member, cached_property | lazy):
                    getattr(part, name)
        gc.freeze()  # Else the collector writes to every shared page.

    def is_alive(self, token: bytes) -> bool:
        return token in self._process_ids

    def carry_out(self, orders: Iterable[ProcessRequest]) -> None:
        for token, number in orders:
            if number is None:
                self._fork_node(token)
            elif token in self._process_ids:
                os.kill(self._process_ids.pop(token) if number == signal.SIGKILL else self._process_ids[token], number)

    def fork(
        self, token: bytes, name: str, serve: Callable[[], Coroutine[Any, Any, None]], given: Collection[End] = ()
    ) -> int:
        """Returns the child's process id, or 0 if there is none."""
        try:
            process_id = os.fork()
        except OSError as error:
            advice = "raise `ulimit -u`, free some memory, or use `packed`"
            self._stillborn.append(Death(token, f"it got no process ({error.strerror}); {advice}", from_outside=False))
            return 0
        if process_id:
            self._process_ids[token], self._tokens[process_id] = process_id, token
            return process_id
        try:
            os.close(self._lifeline_end)
            for end in (end for end in self.ends if end not in given):
                end.close()
            for number in (signal.SIGTERM, signal.SIGINT):
                signal.signal(number, signal.SIG_DFL)
            take_name(name)
            loop = asyncio.new_event_loop()
            loop.set_exception_handler(_crash)
            loop.run_until_complete(serve())
            leave()
        except BaseException:
            traceback.print_exc()
        finally:
            leave(1)

    def reap(self) -> list[Death]:
        """Those that have ended since the last call, unless they were told to or had finished their work."""
        deaths, self._stillborn = self._stillborn, []
        while self._tokens and (ended := os.waitpid(-1, os.WNOHANG))[0]:
            token, code = self._tokens.pop(ended[0], b""), os.waitstatus_to_exitcode(ended[1])
            if self._process_ids.pop(token, None) and code:
                how = f"its process got {signal.Signals(-code).name}" if code < 0 else f"its process exited with {code}"
                deaths.append(Death(token, how, -code in _FROM_OUTSIDE))
        return deaths

    def _fork_node(self, token: bytes) -> None:
        self.fork(token, "spare", lambda: serve_node(self.protocols, token, self.endpoint, self._lifeline))


def _crash(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """Asyncio would only log what a callback raises, and the fleet would wait for its answer."""
    loop.default_exception_handler(context)
    leave(1)


def main(host: Connection) -> None:
    """The whole work of a fork server that serves a host, which has threads and cannot fork its nodes itself."""
    with Children() as children, contextlib.suppress(EOFError, ConnectionError):
        children.ends.append(host)
        children.warm(host.recv())
        host.send(children.endpoint)
        while True:
            if host.poll(POLL_S):
                children.carry_out(host.recv())
            if deaths := children.reap():
                host.send(deaths)

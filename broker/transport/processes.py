"""Carries each node in a process of its own, over one ROUTER socket."""

import logging
import secrets
import signal
from collections.abc import Callable
from typing import NamedTuple

import zmq

from roadtalk.broker.ipc_frames import Act, Answer, Batch, FrameError, Reply, decode, encode
from roadtalk.broker.server import Bell
from roadtalk.broker.transport.zmq_socket import ZmqSocket

_log = logging.getLogger(__name__)

GOODBYE = b""
SPARE_FILES = 64  # What the process needs besides one for each node.

_SPARES = 2  # Processes that are forked ahead of need, so that no step waits for one.


class ProcessRequest(NamedTuple):
    """For the fork server, which knows each process by a token."""

    token: bytes
    signal: int | None = None  # None asks for the process, which then greets the router with its process id.


class Death(NamedTuple):
    """Of a process that was not ordered to end."""

    token: bytes
    how: str
    from_outside: bool  # Else its own code crashed, and the run fails.


class Processes:
    """A process's routing id is a random token that no other is told, so none can speak as another."""

    def __init__(
        self,
        endpoint: str,
        order: Callable[[list[ProcessRequest]], None],
        timeout_s: float,
        most_files: int,
        on_slow: Callable[[], object] = lambda: None,
    ) -> None:
        """`on_slow` is called each time that a round has taken another `timeout_s` and is still getting on."""
        self._on_slow = on_slow
        self._port = ZmqSocket(zmq.ROUTER, self._hear)
        self._port.socket.router_handover = True  # One that was cut off for an oversize frame is heard to come back.
        self._port.socket.bind(endpoint)
        self._order = order
        self._timeout_s = timeout_s
        self._most_files = most_files
        self._bell = Bell()
        self._tokens: dict[str, bytes] = {}
        self._nodes: dict[bytes, str] = {}
        self._process_ids: dict[bytes, int | None] = {}  # None until it has greeted.
        self._spares: list[bytes] = []
        self._stopped: set[bytes] = set()
        self._awaited: set[bytes] = set()
        self._orders: list[ProcessRequest] = []
        self._answer = Answer()
        self._time_us = 0
        self._fork(_SPARES)

    async def exchange(self, batch: Batch) -> Answer:
        self._time_us = batch.time_us
        if batch.acts:
            await self._carry_out(batch.acts)
        if not self._answer.error:
            for node, wake in batch.wakes.items():
                if token := self._tokens.get(node):
                    self._awaited.add(token)
                    self._port.send(encode(wake), token)  # A node that is gone shows at the barrier, by name.
            await self._gather()
        answer, self._answer = self._answer, Answer()
        return answer

    def died(self, death: Death) -> None:
        if not death.from_outside and death.token in self._process_ids:
            who = f"node {self._nodes[death.token]}" if death.token in self._nodes else "a spare node"
            self._fail(f"{who} died at {self._time_us / 1e6:g} s: {death.how}")
        else:
            self._lose(death.token)

    def close(self) -> None:
        self._port.close()

    async def _carry_out(self, acts: list[tuple[str, Act]]) -> None:
        starting = [node for node, act in acts if act == "start"]
        for node, act in acts:
            if token := self._tokens.get(node):
                self._act_on(token, act)
            elif act in ("start", "leave") and node in self._answer.lost:
                self._answer.lost.remove(node)
        if len(self._tokens) + len(starting) + SPARE_FILES > self._most_files:  # ZeroMQ would abort.
            self._fail(f"the fleet has outgrown {self._most_files} open files; raise `ulimit -n`, or use `packed`")
            return
        self._fork(len(starting) + _SPARES - len(self._spares))
        for node in starting:
            self._tokens[node] = token = self._spares.pop(0)
            self._nodes[token] = node
            if self._process_ids[token] is None:
                self._awaited.add(token)
        await self._gather()
        for node in (node for node in starting if node in self._tokens):
            if process_id := self._process_ids[self._tokens[node]]:
                self._port.send(node.encode(), self._tokens[node])
                self._answer.started.append((node, process_id))

    def _act_on(self, token: bytes, act: Act) -> None:
        if act == "freeze":
            self._stopped.add(token)
            self._orders.append(ProcessRequest(token, signal.SIGSTOP))
        elif act == "thaw":
            self._stopped.discard(token)
            self._orders.append(ProcessRequest(token, signal.SIGCONT))
        elif act == "leave" and token not in self._stopped:
            self._port.send(GOODBYE, token)
            self._forget(token)
        else:
            self._orders.append(ProcessRequest(token, signal.SIGKILL))
            self._forget(token)

    def _fork(self, count: int) -> None:
        """Order so many processes, along with the signals that are due."""
        tokens = [secrets.token_hex(16).encode() for _ in range(count)]
        self._spares += tokens
        self._process_ids |= dict.fromkeys(tokens)
        orders, self._orders = [*self._orders, *map(ProcessRequest, tokens)], []
        if orders:
            self._order(orders)

    async def _gather(self) -> None:
        while (missing := len(self._awaited)) and not self._answer.error:
            await self._bell.wait(self._timeout_s)
            if len(self._awaited) == missing:  # A crowd that is only slow gets more time.
                late = ", ".join(sorted(self._nodes[token] for token in self._awaited)[:5])
                self._fail(f"node {late} hung at {self._time_us / 1e6:g} s: no answer in {self._timeout_s:g} s")
            elif self._awaited:
                self._on_slow()
        self._awaited.clear()

    def _hear(self, token: bytes, data: bytes) -> None:
        if token not in self._process_ids:
            return
        try:
            if self._process_ids[token] is None:
                if not data:  # ZeroMQ's own word that it has connected.
                    return
                self._process_ids[token] = decode(data, int)
            elif token in self._awaited:
                self._answer.replies[self._nodes[token]] = decode(data, Reply)
            elif self._answer.error or not data:  # Too late for a round that has failed, or it will show in the next.
                return
            else:
                raise FrameError("a frame that was not asked for")
        except FrameError as error:
            _log.warning(f"node {self._nodes.get(token)} is cut off: {error if data else 'an oversize frame'}")
            self._order([ProcessRequest(token, signal.SIGKILL)])
            self._lose(token)
        self._stop_awaiting(token)

    def _stop_awaiting(self, token: bytes) -> None:
        self._awaited.discard(token)
        if not self._awaited:
            self._bell.ring()

    def _lose(self, token: bytes) -> None:
        if token in self._nodes:
            self._answer.lost.append(self._nodes[token])
        elif token in self._spares:
            self._spares.remove(token)
        self._forget(token)
        self._stop_awaiting(token)

    def _forget(self, token: bytes) -> None:
        self._process_ids.pop(token, None)
        self._stopped.discard(token)
        if node := self._nodes.pop(token, None):
            del self._tokens[node]

    def _fail(self, error: str) -> None:
        self._answer.error = self._answer.error or error
        self._bell.ring()

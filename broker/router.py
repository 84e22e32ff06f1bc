"""The broker's process: carries the core's frames over one ROUTER socket."""

import asyncio
import contextlib
import signal
from collections.abc import Callable
from typing import NamedTuple

import zmq

from roadtalk.broker.core import Broker
from roadtalk.broker.frames import FrameError, Reply, Tick, Tock, Wake, decode, encode
from roadtalk.broker.port import Port

MASTER_ID = b"\x01master"
GOODBYE = b""

_SIGNALS = {"kill": signal.SIGKILL, "freeze": signal.SIGSTOP, "thaw": signal.SIGCONT}


class Order(NamedTuple):
    """For whoever owns the nodes' processes."""

    node: str
    incarnation: int
    signal: int | None = None  # None asks for the process, which then greets the router with its process id.


class Death(NamedTuple):
    """Of a process that was not ordered to end."""

    node: str
    incarnation: int
    how: str
    from_outside: bool  # Else its own code crashed, and the run fails.


def routing_id(node: str, incarnation: int) -> bytes:
    """ROUTER ignores a second peer with a known id, so each incarnation has its own."""
    return f"{incarnation}/{node}".encode()


class Router:
    def __init__(self, broker: Broker, endpoint: str, order: Callable[[Order], None], timeout_s: float) -> None:
        self._broker = broker
        self._port = Port(zmq.ROUTER, endpoint)
        self._order = order
        self._timeout_s = timeout_s
        self._incarnations: dict[str, int] = {}  # Of the nodes that have a process.
        self._stopped: set[str] = set()
        self._deaths: list[Death] = []
        self._deadline: asyncio.Timeout | None = None

    async def serve(self) -> None:
        """Answer the master's ticks, up to the last."""
        while True:
            sender, data = await self._port.receive_routed()
            if sender == MASTER_ID:
                tick = decode(data, Tick)
                self._port.send(encode(await self._step(tick)), MASTER_ID)
                if tick.last:
                    self._port.close()
                    return

    def node_died(self, death: Death) -> None:
        self._deaths.append(death)
        if self._deadline and not self._deadline.expired():
            self._deadline.reschedule(0)

    async def _step(self, tick: Tick) -> Tock:
        self._broker.begin(tick)
        for node in list(self._incarnations) if tick.last else tick.leaves:
            if node in self._stopped:
                self._signal(node, signal.SIGKILL)
            elif node in self._incarnations:
                self._send(node, GOODBYE)
                del self._incarnations[node]
        for join in tick.joins:
            self._incarnations[join.node] = join.incarnation
            self._order(Order(join.node, join.incarnation))
        greetings, error = await self._gather([join.node for join in tick.joins], tick.time_us)
        while not error and (wakes := self._broker.next_round()):
            error = await self._round(wakes, tick.time_us)
        tock = self._broker.finish()
        for notice in tock.notices:
            if notice.change in _SIGNALS and notice.node in self._incarnations:
                self._signal(notice.node, _SIGNALS[notice.change])
        tock.started = [(node, int(pid)) for node, pid in sorted(greetings.items())]
        tock.error = error or tock.error
        return tock

    async def _round(self, wakes: dict[str, Wake], time_us: int) -> str | None:
        for node, wake in wakes.items():
            self._send(node, encode(wake))
        answers, error = await self._gather(list(wakes), time_us)
        replies = {}
        for node in (node for node in wakes if node in self._incarnations):
            try:
                replies[node] = decode(answers[node], Reply) if node in answers else Reply()
            except FrameError as malformed:
                replies[node] = Reply(error=str(malformed))
        self._broker.absorb(replies)
        return error

    def _send(self, node: str, data: bytes) -> None:
        with contextlib.suppress(zmq.ZMQError):  # A node that is gone shows at the barrier, by name.
            self._port.send(data, routing_id(node, self._incarnations[node]))

    def _signal(self, node: str, number: int) -> None:
        """The side effect of a fault. The core has stopped waking the node already."""
        self._order(Order(node, self._incarnations[node], number))
        if number == signal.SIGSTOP:
            self._stopped.add(node)
            return
        self._stopped.discard(node)
        if number == signal.SIGKILL:
            del self._incarnations[node]

    async def _gather(self, nodes: list[str], time_us: int) -> tuple[dict[str, bytes], str | None]:
        """The barrier: one frame from each node. Heartbeats would not reveal stuck Python code; a deadline does."""
        missing = {routing_id(node, self._incarnations[node]): node for node in nodes}
        answers: dict[str, bytes] = {}
        while not (error := self._bury(missing, time_us)) and missing:
            answered = len(answers)
            try:
                async with asyncio.timeout(self._timeout_s) as self._deadline:
                    while missing:
                        sender, data = await self._port.receive_routed()
                        if sender in missing:
                            answers[missing.pop(sender)] = data
            except TimeoutError:
                if len(answers) == answered and not self._deaths:  # A crowd that is only slow gets more time.
                    late = ", ".join(sorted(missing.values())[:5])
                    return answers, f"node {late} hung at {time_us / 1e6:g} s: no answer in {self._timeout_s:g} s"
            finally:
                self._deadline = None
        return answers, error

    def _bury(self, missing: dict[bytes, str], time_us: int) -> str | None:
        """Stop waiting for the nodes that have died. Returns an error if one of them crashed."""
        while self._deaths:
            node, incarnation, how, from_outside = self._deaths.pop(0)
            if self._incarnations.get(node) != incarnation:
                continue
            if not from_outside:
                return f"node {node} died at {time_us / 1e6:g} s: {how}"
            del self._incarnations[node]
            self._stopped.discard(node)
            missing.pop(routing_id(node, incarnation), None)
            self._broker.lose(node)
        return None

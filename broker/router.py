"""The broker's process: carries the core's frames over one ROUTER socket."""

import asyncio
import contextlib
from collections.abc import Callable

import zmq

from roadtalk.broker.core import Broker
from roadtalk.broker.frames import FrameError, Reply, Tick, Tock, Wake, decode, encode
from roadtalk.broker.port import Port

MASTER_ID = b"\x01master"
GOODBYE = b""


def routing_id(node: str, incarnation: int) -> bytes:
    """ROUTER ignores a second peer with a known id, so each incarnation has its own."""
    return f"{incarnation}/{node}".encode()


class Router:
    def __init__(self, broker: Broker, endpoint: str, spawn: Callable[[str, int], None], timeout_s: float) -> None:
        """`spawn` asks for a node's process, which then greets the router with its process id."""
        self._broker = broker
        self._port = Port(zmq.ROUTER, endpoint)
        self._spawn = spawn
        self._timeout_s = timeout_s
        self._ids: dict[str, bytes] = {}
        self._deaths: dict[str, str] = {}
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

    def node_died(self, node: str, how: str) -> None:
        self._deaths[node] = how
        if self._deadline and not self._deadline.expired():
            self._deadline.reschedule(0)

    async def _step(self, tick: Tick) -> Tock:
        self._broker.begin(tick)
        for node in list(self._ids) if tick.last else tick.leaves:
            self._send(node, GOODBYE)
            del self._ids[node]
        for join in tick.joins:
            self._ids[join.node] = routing_id(join.node, join.incarnation)
            self._spawn(join.node, join.incarnation)
        greetings, error = await self._gather([join.node for join in tick.joins], tick.time_us)
        while not error and (wakes := self._broker.next_round()):
            error = await self._round(wakes, tick.time_us)
        tock = self._broker.finish()
        tock.started = [(node, int(pid)) for node, pid in sorted(greetings.items())]
        tock.error = error or tock.error
        return tock

    async def _round(self, wakes: dict[str, Wake], time_us: int) -> str | None:
        for node, wake in wakes.items():
            self._send(node, encode(wake))
        answers, error = await self._gather(list(wakes), time_us)
        replies = dict.fromkeys(wakes, Reply())
        for node, data in answers.items():
            try:
                replies[node] = decode(data, Reply)
            except FrameError as malformed:
                replies[node] = Reply(error=str(malformed))
        self._broker.absorb(replies)
        return error

    def _send(self, node: str, data: bytes) -> None:
        with contextlib.suppress(zmq.ZMQError):  # A node that is gone shows at the barrier, by name.
            self._port.send(data, self._ids[node])

    async def _gather(self, nodes: list[str], time_us: int) -> tuple[dict[str, bytes], str | None]:
        """The barrier: one frame from each node. Heartbeats would not reveal stuck Python code; a deadline does."""
        missing = {self._ids[node]: node for node in nodes}
        answers: dict[str, bytes] = {}
        while missing and not self._deaths:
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
        if missing:
            node, how = next(iter(self._deaths.items()))
            return answers, f"node {node} died at {time_us / 1e6:g} s: {how}"
        return answers, None

"""Takes the broker's core through each step, whatever carries the nodes."""

import asyncio
from collections.abc import Callable
from typing import Protocol

from roadtalk.broker.core import Broker
from roadtalk.broker.ipc_frames import Act, Answer, Batch, Reply, StepGrant, StepResult, Wake

_ACTS: dict[str, Act] = {"kill": "kill", "freeze": "freeze", "thaw": "thaw"}


class Carrier(Protocol):
    """Where nodes live: in processes of their own, packed into this one, or on hosts."""

    async def exchange(self, batch: Batch) -> Answer:
        """The barrier of one round. An act for a node that is gone does nothing."""


class Bell:
    """What a carrier waits on. Heartbeats would not reveal stuck Python code; a deadline does."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._rung: asyncio.Future[None] | None = None

    def ring(self) -> None:
        if self._rung and not self._rung.done():
            self._rung.set_result(None)

    async def wait(self, at_most_s: float) -> None:
        self._rung, timer = self._loop.create_future(), self._loop.call_later(at_most_s, self.ring)
        try:
            await self._rung
        finally:
            timer.cancel()


class Server:
    def __init__(self, broker: Broker, carrier: Carrier, tell_master: Callable[[StepResult], None]) -> None:
        self._broker = broker
        self._carrier = carrier
        self._tell_master = tell_master
        self._nodes: set[str] = set()
        self._late = Answer()  # What came to light after the core had finished the last step.

    async def step(self, grant: StepGrant) -> None:
        broker, late = self._broker, self._late
        broker.begin(grant)
        leaves, joins = sorted(self._nodes) if grant.last else grant.leaves, [join.node for join in grant.joins]
        self._nodes.difference_update(leaves)
        self._nodes.update(joins)
        for node in (node for node in late.lost if node in self._nodes and node not in joins):
            broker.lose(node)
        acts: list[tuple[str, Act]] = [(node, "leave") for node in leaves]
        acts += [(node, "start") for node in joins]

        answer = await self._round(grant.time_us, acts, broker.next_round())
        started, opening = late.started + answer.started, None
        while not answer.error and (wakes := broker.next_round()):
            if not opening:  # Later rounds cannot change this step's motion, so the master need not wait for them.
                opening = broker.take_opening()
                self._tell_master(opening)
            answer = await self._round(grant.time_us, [], wakes)
            started += answer.started
        result = broker.finish()
        result.started, result.error = sorted(started), late.error or answer.error or result.error
        self._tell_master(result)

        # The side effects of faults. The core has stopped waking those nodes already.
        notices = opening.notices + result.notices if opening else result.notices
        acts = [(notice.node, _ACTS[notice.change]) for notice in notices if notice.change in _ACTS]
        self._late = await self._carrier.exchange(Batch(grant.time_us, acts)) if acts else Answer()

    async def _round(self, time_us: int, acts: list[tuple[str, Act]], wakes: dict[str, Wake]) -> Answer:
        answer = await self._carrier.exchange(Batch(time_us, acts, wakes))
        replies = dict.fromkeys(wakes, Reply()) | answer.replies if answer.error else answer.replies
        for node in answer.lost:
            replies.pop(node, None)
            self._broker.lose(node)
        self._broker.absorb(replies)
        return answer

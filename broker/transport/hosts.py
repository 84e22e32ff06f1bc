"""Carries the nodes on hosts, each of which gets one frame a round."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from roadtalk.broker.ipc_frames import Answer, Batch, FrameError, decode, encode
from roadtalk.broker.server import Bell

_log = logging.getLogger(__name__)

_MOST_ERROR_LETTERS = 100_000


@dataclass(eq=False)
class Host:
    name: str
    send: Callable[[bytes], object]
    cut_off: Callable[[str], object]  # It is given the reason.
    forked: bool  # By this run. Then nothing but the run's own code can be to blame for its silence.
    nodes: set[str] = field(default_factory=set)
    owed: set[str] = field(default_factory=set)  # The nodes whose replies it has yet to send.
    heard_s: float = 0.0


class Hosts:
    """A host can answer only for the nodes that it was given. One that tries anything else loses them all."""

    def __init__(self, agent_timeout_s: float) -> None:
        # A host notices a hung agent itself, and sends signs of life during a long batch.
        self._patience_s = 2 * agent_timeout_s + 1
        self._bell = Bell()
        self._hosts: list[Host] = []
        self._homes: dict[str, Host] = {}
        self._awaited: set[Host] = set()
        self._answer = Answer()
        self._time_us = 0

    def admit(self, host: Host, process_id: int) -> None:
        self._hosts.append(host)
        self._answer.started.append((host.name, process_id))
        self._bell.ring()

    async def muster(self, count: int, at_most_s: float) -> str | None:
        """Wait until there are so many hosts. Returns an error if there are not."""
        until_s = time.monotonic() + at_most_s
        while len(self._hosts) < count and not self._answer.error:
            if (left_s := until_s - time.monotonic()) <= 0:
                return f"{len(self._hosts)} of {count} hosts had joined after {at_most_s:g} s; `wait` sets the time"
            await self._bell.wait(left_s)
        return self._answer.error

    async def exchange(self, batch: Batch) -> Answer:
        self._time_us, now_s = batch.time_us, time.monotonic()
        if self._hosts:
            for host, share in self._shares(batch).items():
                host.owed, host.heard_s = set(share.wakes), now_s
                self._awaited.add(host)
                host.send(encode(share))
        while self._awaited:  # Also after an error, so that no answer is left over for the next round.
            await self._bell.wait(self._patience_s / 4)
            for host in [host for host in self._awaited if time.monotonic() - host.heard_s > self._patience_s]:
                self.lose(host, f"no answer in {self._patience_s:g} s", fatal=host.forked)
        if not self._hosts:
            self.fail(f"no host is left at {batch.time_us / 1e6:g} s")
        answer, self._answer = self._answer, Answer()
        return answer

    def hear(self, host: Host, data: bytes) -> None:
        try:
            part = decode(data, Answer)
            self._check(host, part)
        except FrameError as error:
            self.lose(host, str(error))
            return
        host.heard_s = time.monotonic()
        self._answer.replies |= part.replies
        self._answer.started += part.started
        for node in part.lost:
            self._lose_node(node)
        if part.error:
            self.fail(part.error[:_MOST_ERROR_LETTERS])
        if not part.partial:
            self._stop_awaiting(host)

    def lose(self, host: Host, why: str, fatal: bool = False) -> None:
        """Its nodes stay dead, and the run goes on without them unless it is `fatal`."""
        if host not in self._hosts:
            return
        self._hosts.remove(host)
        host.cut_off(why)
        when = f"at {self._time_us / 1e6:g} s"
        if fatal:
            woken = f"; it was waking {', '.join(sorted(host.owed)[:5])}" if host.owed else ""
            self.fail(f"{host.name} failed {when}: {why}{woken}")
        else:
            _log.warning(f"{host.name} is lost {when}, with {len(host.nodes)} nodes: {why}")
        for node in sorted(host.nodes):
            self._lose_node(node)
        self._stop_awaiting(host)

    def fail(self, error: str) -> None:
        self._answer.error = self._answer.error or error
        self._bell.ring()

    def _shares(self, batch: Batch) -> dict[Host, Batch]:
        shares: dict[Host, Batch] = {}

        def share_of(host: Host) -> Batch:
            return shares.get(host) or shares.setdefault(host, Batch(batch.time_us))

        for node, act in batch.acts:
            if act in ("start", "leave") and node in self._answer.lost:
                self._answer.lost.remove(node)
            if act == "start" and node not in self._homes:
                self._homes[node] = min(self._hosts, key=lambda host: len(host.nodes))
                self._homes[node].nodes.add(node)
            if home := self._homes.get(node):
                share_of(home).acts.append((node, act))
                if act == "leave":
                    self._homes.pop(node).nodes.remove(node)
        for node, wake in batch.wakes.items():
            if home := self._homes.get(node):
                share_of(home).wakes[node] = wake
        return shares

    def _check(self, host: Host, part: Answer) -> None:
        if host not in self._awaited:
            raise FrameError("a frame that was not asked for")
        if not host.owed.issuperset(part.replies):
            raise FrameError("a reply for a node that it was not asked to wake")
        if (part.lost or part.started) and not host.nodes.issuperset([*part.lost, *dict(part.started)]):
            raise FrameError("news of a node that is not its own")
        host.owed.difference_update(part.replies, part.lost)
        if host.owed and not (part.partial or part.error):
            raise FrameError("an answer that leaves out a node")

    def _lose_node(self, node: str) -> None:
        if home := self._homes.pop(node, None):
            home.nodes.remove(node)
            self._answer.lost.append(node)

    def _stop_awaiting(self, host: Host) -> None:
        self._awaited.discard(host)
        if not self._awaited:
            self._bell.ring()

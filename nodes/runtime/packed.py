"""Carries many nodes in this process, for a host of the `packed` placement and for `inline`."""

import time
from collections.abc import Callable

from roadtalk.broker.ipc_frames import MAX_FRAME_BYTES, Answer, Batch, encode
from roadtalk.nodes.agent.core import NodeCore
from roadtalk.nodes.agent.loaded_protocols import Protocols
from roadtalk.nodes.runtime.watchdog import AgentHung, Watchdog

STILL_AT_WORK = encode(Answer(partial=True))


class Packed:
    def __init__(self, protocols: Protocols, watchdog: Watchdog, send: Callable[[bytes], object]) -> None:
        """`send` is for signs of life during a long batch."""
        self._protocols = protocols
        self._watchdog = watchdog
        self._send = send
        self.nodes: dict[str, NodeCore] = {}

    async def exchange(self, batch: Batch) -> Answer:
        return self.handle(batch)

    def handle(self, batch: Batch) -> Answer:
        nodes, watchdog, answer = self.nodes, self._watchdog, Answer()
        for node, act in batch.acts:  # A frozen node is only not woken.
            if act in ("start", "kill", "leave") and node in nodes:
                nodes.pop(node).close(for_good=act == "leave")
            if act == "start":
                nodes[node] = NodeCore(node, self._protocols)
        interval_s = watchdog.timeout_s / 4
        sign_s = time.monotonic() + interval_s
        for node, wake in batch.wakes.items():
            try:
                with watchdog:
                    answer.replies[node] = nodes[node].handle(wake)
            except AgentHung:
                answer.error = f"node {node} hung at {batch.time_us / 1e6:g} s: no answer in {watchdog.timeout_s:g} s"
                break
            if time.monotonic() > sign_s:
                sign_s = time.monotonic() + interval_s
                self._send(STILL_AT_WORK)
        return answer


def send_answer(answer: Answer, send: Callable[[bytes], object]) -> None:
    """In parts, if it is too large for one frame. A node whose own reply is too large is lost."""
    if len(data := encode(answer)) > MAX_FRAME_BYTES:
        lost = list(answer.lost)
        for node, reply in answer.replies.items():
            if len(part := encode(Answer({node: reply}, partial=True))) > MAX_FRAME_BYTES:
                lost.append(node)
            else:
                send(part)
        data = encode(Answer({}, answer.started, lost, answer.error))
    send(data)

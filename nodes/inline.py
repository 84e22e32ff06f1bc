"""The `inline` placement: every core in the caller's process. Payloads are still encoded."""

from typing import Any

from roadtalk.broker.frames import Reply, Tick, Tock, Wake
from roadtalk.nodes.collector import collecting_seldom
from roadtalk.nodes.conductor import Conductor
from roadtalk.nodes.node import NodeCore, Protocols
from roadtalk.nodes.setup import RunSetup
from roadtalk.nodes.updates import Report
from roadtalk.nodes.watchdog import AgentHung, Watchdog
from roadtalk.nodes.words import Words


class InlineFleet:
    """The broker and its nodes."""

    def __init__(self, setup: RunSetup, watchdog: Watchdog) -> None:
        self._broker = setup.make_broker()
        self._protocols = Protocols(setup.nodes)
        self._nodes: dict[str, NodeCore] = {}
        self._watchdog = watchdog

    def step(self, tick: Tick) -> Tock:
        self._broker.begin(tick)
        for node in list(self._nodes) if tick.last else tick.leaves:
            self._nodes.pop(node).close()
        for join in tick.joins:
            if join.node in self._nodes:
                self._nodes[join.node].close(for_good=False)
            self._nodes[join.node] = NodeCore(join.node, self._protocols)
        error = None
        while not error and (wakes := self._broker.next_round()):
            replies, error = self._round(wakes, tick.time_us)
            self._broker.absorb(replies)
        tock = self._broker.finish()
        tock.error = error or tock.error
        return tock

    def _round(self, wakes: dict[str, Wake], time_us: int) -> tuple[dict[str, Reply], str | None]:
        replies = dict.fromkeys(wakes, Reply())
        for node, wake in wakes.items():
            try:
                with self._watchdog:
                    replies[node] = self._nodes[node].handle(wake)
            except AgentHung:
                return replies, f"node {node} hung at {time_us / 1e6:g} s: no answer in {self._watchdog.timeout_s:g} s"
        return replies, None


def run_inline(setup: RunSetup, report: Report, words: Words, started_s: float) -> dict[str, Any]:
    watchdog = Watchdog(setup.agent_timeout_s)
    conductor, fleet = Conductor(setup, report, started_s), InlineFleet(setup, watchdog)
    master = conductor.master
    with watchdog.running(), collecting_seldom():
        while not master.ended:
            wait_s = conductor.wait_s()
            if (word := words.next(wait_s)) is not None:
                conductor.heed(word)
            elif wait_s <= 0:
                tick = master.begin_step()
                master.end_step(fleet.step(tick) if tick else None)
                conductor.after_step()
    return conductor.finish(fleet.step(master.last_tick()), own_processes=False)

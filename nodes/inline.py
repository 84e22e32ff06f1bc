"""The `inline` placement: every core in the caller's process. Payloads are still encoded."""

from typing import Any

from roadtalk.broker.frames import Act, Batch, Reply, Tick, Tock
from roadtalk.nodes.collector import collecting_seldom
from roadtalk.nodes.conductor import Conductor
from roadtalk.nodes.node import Protocols
from roadtalk.nodes.packed import Packed
from roadtalk.nodes.setup import RunSetup
from roadtalk.nodes.updates import Report
from roadtalk.nodes.watchdog import Watchdog
from roadtalk.nodes.words import Words


class InlineFleet:
    """The broker and its nodes."""

    def __init__(self, setup: RunSetup, watchdog: Watchdog) -> None:
        self._broker = setup.make_broker()
        self._packed = Packed(Protocols(setup.nodes), watchdog, send=lambda _: None)

    def step(self, tick: Tick) -> Tock:
        self._broker.begin(tick)
        acts: list[tuple[str, Act]] = [(node, "leave") for node in (self._packed.nodes if tick.last else tick.leaves)]
        acts += [(join.node, "start") for join in tick.joins]
        answer = self._packed.handle(Batch(tick.time_us, acts))
        while not answer.error and (wakes := self._broker.next_round()):
            answer = self._packed.handle(Batch(tick.time_us, wakes=wakes))
            self._broker.absorb(dict.fromkeys(wakes, Reply()) | answer.replies)
        tock = self._broker.finish()
        tock.error = answer.error or tock.error
        return tock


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

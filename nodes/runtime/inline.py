"""The `inline` placement: every core in the caller's process. Payloads are still encoded."""

from typing import Any

from roadtalk.broker.ipc_frames import Act, Batch, Reply, StepGrant, StepResult
from roadtalk.nodes.agent.loaded_protocols import Protocols
from roadtalk.nodes.config import RunSetup
from roadtalk.nodes.master.pacing import Pacer
from roadtalk.nodes.run_control import CommandQueue
from roadtalk.nodes.runtime.gc_tuning import collecting_seldom
from roadtalk.nodes.runtime.packed import Packed
from roadtalk.nodes.runtime.watchdog import Watchdog
from roadtalk.nodes.updates import Report


class InlineFleet:
    """The broker and its nodes."""

    def __init__(self, setup: RunSetup, watchdog: Watchdog) -> None:
        self._broker = setup.make_broker()
        self._packed = Packed(Protocols(setup.nodes), watchdog, send=lambda _: None)

    def step(self, grant: StepGrant) -> StepResult:
        self._broker.begin(grant)
        acts: list[tuple[str, Act]] = [(node, "leave") for node in (self._packed.nodes if grant.last else grant.leaves)]
        acts += [(join.node, "start") for join in grant.joins]
        answer = self._packed.handle(Batch(grant.time_us, acts))
        while not answer.error and (wakes := self._broker.next_round()):
            answer = self._packed.handle(Batch(grant.time_us, wakes=wakes))
            self._broker.absorb(dict.fromkeys(wakes, Reply()) | answer.replies)
        result = self._broker.finish()
        result.error = answer.error or result.error
        return result


def run_inline(setup: RunSetup, report: Report, commands: CommandQueue, started_s: float) -> dict[str, Any]:
    watchdog = Watchdog(setup.agent_timeout_s)
    pacer, fleet = Pacer(setup, report, started_s), InlineFleet(setup, watchdog)
    master = pacer.master
    with watchdog.running(), collecting_seldom():
        while not master.ended:
            wait_s = pacer.wait_s()
            if (command := commands.next(wait_s)) is not None:
                pacer.apply(command)
            elif wait_s <= 0:
                grant = master.begin_step()
                master.end_step(fleet.step(grant) if grant else None)
                pacer.after_step()
    return pacer.finish(fleet.step(master.last_grant()), own_processes=False)

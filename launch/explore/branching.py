"""Runs a scene, and branches from it at a decision point.

The snapshot is a fork of the process, which copies any agent and any compiled object. Where there is no fork, or the
scene has only just begun, a branch runs from the start. Both give the run that the same `[[faults]]` would give.
"""

import gc
import math
import os
import pickle
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from enum import Enum
from typing import Literal, NamedTuple, TypeAlias

from roadtalk.broker.faults.spec import Fault
from roadtalk.launch.explore.decisions import Reception, Schedule, Trace
from roadtalk.launch.hunt.trials import Failure
from roadtalk.nodes.config import RunSetup
from roadtalk.nodes.master.core import Master
from roadtalk.nodes.runtime.inline import InlineFleet
from roadtalk.nodes.runtime.watchdog import Watchdog
from roadtalk.results.export.tables import exchanges_in
from roadtalk.results.journal.records import Encounter, Event, Heard, Sent, States
from roadtalk.results.recorder import Recorder
from roadtalk.world.physics.fleet import Vehicle

CAN_FORK = hasattr(os, "fork") and sys.platform != "darwin"  # The libraries of macOS do not survive one.
WIDEST_MARGIN_S = 10.0
_MOVING_MPS = 3.0
FORK_CPU_S = 0.035  # With the pages that the child must copy. A shorter beginning is cheaper to run again.


# A run ends once its vehicles have cleared their junction, or have arrived, or else when an ordinary run would.
Until: TypeAlias = Literal["cleared", "arrived", "end"]


class Outcome(NamedTuple):
    failure: Failure | None
    what: str
    margin_s: float  # The least post-encroachment time, time to collision or, under a lane protocol, time gap.
    trace: Trace
    occurred: dict[str, bool]  # By the name of each state of the agents' state machines.


class _Notes(Recorder):
    """Keeps a scene's messages and events in memory, and works out nothing else."""

    def __init__(self, setup: RunSetup) -> None:
        super().__init__(None, {}, setup.nodes.road, setup.nodes.step_us, 0.0, lambda _: None)
        self.margin_s = WIDEST_MARGIN_S

    @property
    def events(self) -> list[Event]:
        return self._chunk.events

    def exchanges(self) -> Iterator[tuple[Sent, list[Heard]]]:
        """Call it once, when the run is over."""
        self._chunk.heard += Heard.all_of(self._broadcasts.take())
        return exchanges_in([self._chunk])

    def states(self, states: States) -> None:
        pass

    def encounter(self, encounter: Encounter) -> None:
        if encounter.pet_s is not None:
            self.margin_s = min(self.margin_s, encounter.pet_s)

    def time_to_collision(self, ttc_s: float) -> None:
        self.margin_s = min(self.margin_s, ttc_s)


class Run:
    """One scene under one schedule, a step at a time."""

    def __init__(self, setup: RunSetup, schedule: Schedule, until: Until, occurred: dict[Enum, bool]) -> None:
        """`occurred` is where the agents' state machines are being recorded."""
        started_s = time.process_time()
        self._setup, self._schedule, self._until, self._occurred = setup, schedule, until, occurred
        self._notes, self._watchdog = _Notes(setup), Watchdog(setup.agent_timeout_s)
        setup = replace(setup, faults=(*setup.faults, *schedule))
        self._master, self._fleet = Master(setup, self._notes), InlineFleet(setup, self._watchdog)
        self._on_lanes = bool(setup.nodes.lane_shares)
        self._cpu_s = time.process_time() - started_s

    def branch(self, fault: Fault, fork_above_cpu_s: float) -> Outcome:
        """The outcome with one more fault. This run goes on to the fault's start, and stays there."""
        if CAN_FORK and fork_above_cpu_s < math.inf:
            self._advance(round(fault.at * 1e6))
        if not CAN_FORK or self._cpu_s <= fork_above_cpu_s or self._is_over():
            return Run(self._setup, (*self._schedule, fault), self._until, self._occurred).finish()

        def with_fault() -> Outcome:
            self._master.inject(fault)
            return self.finish()

        return _in_a_fork(with_fault)

    def finish(self) -> Outcome:
        self._advance(math.inf)
        master, notes = self._master, self._notes
        master.settle(self._fleet.step(master.last_grant()))
        occurred = {state_name(state): has for state, has in self._occurred.items()}
        return Outcome(*self._judgement(), notes.margin_s, self._trace(), occurred)

    def _is_over(self) -> bool:
        master = self._master
        if master.ended or self._until == "end":
            return bool(master.ended)
        if self._until == "cleared" and any(map(_has_yet_to_clear, master.fleet.vehicles)):
            return False
        return self._notes.arrived + master.on_road * (self._until == "cleared") == len(self._setup.trips)

    def _advance(self, until_us: float) -> None:
        master, fleet, started_s = self._master, self._fleet, time.process_time()
        if master.time_us >= until_us:
            return
        with self._watchdog.running():  # Its thread has ended before any fork.
            while master.time_us < until_us and not self._is_over():
                grant = master.begin_step()
                master.end_step(fleet.step(grant) if grant else None)
                if self._on_lanes:
                    self._note_time_gaps()
        self._cpu_s += time.process_time() - started_s

    def _note_time_gaps(self) -> None:
        """A vehicle that cuts in at the speed of the one behind has no time to collision, however close it is."""
        fleet = self._master.fleet
        for gap_m, speed_mps in zip(fleet.gap_m.tolist(), fleet.speed_mps.tolist(), strict=True):
            if speed_mps > _MOVING_MPS:
                self._notes.time_to_collision(max(gap_m, 0.0) / speed_mps)

    def _judgement(self) -> tuple[Failure | None, str]:
        master = self._master
        if master.error:
            return "error", master.error
        for event in self._notes.events:
            if event.kind in ("collision", "deadlock"):
                what = f"{event.kind} at {event.time_us / 1e6:g} s: {event.node} {event.detail}"
                return "collision" if event.kind == "collision" else "deadlock", what
        if master.ended == "time" and not any(fault.never_heals for fault in self._setup.faults):
            return "stuck", f"stuck at {master.now_s:g} s: not every vehicle has arrived"
        return None, ""

    def _trace(self) -> Trace:
        notes, step_us, receptions = self._notes, self._setup.nodes.step_us, []
        in_step: Counter[tuple[str, str, int]] = Counter()
        for sent, fates in notes.exchanges():
            in_step[key := (sent.sender, sent.type, sent.sent_us // step_us)] += 1
            arrives = {heard.receiver for heard in fates if heard.fate in ("delivered", "run_ended")}
            for name in sorted({heard.receiver for heard in fates}):
                ends = sent.sender, name
                receptions.append(
                    Reception(sent.sent_us, *ends, sent.type, in_step[key], sent.payload, name in arrives, sent.wired)
                )
        states = sorted((event for event in notes.events if event.kind == "state"), key=lambda event: event.time_us)
        return Trace(receptions, states, [trip.id for trip in self._setup.trips])


def _has_yet_to_clear(vehicle: Vehicle) -> bool:
    return bool(vehicle.crossing or vehicle.inside) or vehicle.path.dead_end_m < math.inf


def state_name(state: Enum) -> str:
    """With the module of its enum, since most are called `State`."""
    return f"{type(state).__module__}:{state.name}"


def _in_a_fork(function: Callable[[], Outcome]) -> Outcome:
    reading, writing = os.pipe()
    if not (child := os.fork()):
        status = 1
        try:
            gc.disable()  # A collection would touch, and so copy, every page.
            os.close(reading)
            with os.fdopen(writing, "wb") as pipe:
                pickle.dump(function(), pipe)
            status = 0
        except Exception:
            sys.excepthook(*sys.exc_info())
        finally:
            os._exit(status)
    os.close(writing)
    try:
        with os.fdopen(reading, "rb") as pipe:
            answer = pipe.read()
    finally:
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if status:
        raise ChildProcessError(f"a branch {f'was killed by signal {-status}' if status < 0 else f'exited {status}'}")
    outcome: Outcome = pickle.loads(answer)
    return outcome

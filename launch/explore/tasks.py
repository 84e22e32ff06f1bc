"""The work that one process does at a time: all the ways to add one fault to a schedule."""

import math
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from typing import Literal, Self

from msgspec import Struct

from roadtalk.broker.faults.spec import Fault
from roadtalk.launch.batch.jobs import Job, scenario_of
from roadtalk.launch.explore.branching import FORK_CPU_S, Outcome, Run, Until
from roadtalk.launch.explore.decisions import USUAL, WIDE, Schedule, Trace, faults_after, is_loss, lost_by
from roadtalk.launch.explore.scenes import Scene
from roadtalk.launch.explore.staging import Stager
from roadtalk.launch.hunt.trials import Failure
from roadtalk.nodes.runtime.gc_tuning import collecting_seldom
from roadtalk.protocols.toolkit.states import recording_states


class Group(Struct, frozen=True):
    """Schedules that are tried together, because they begin alike."""

    scene: int
    # "given" runs the schedules themselves. The others add each fault of a menu, and "wide" leaves out the usual ones.
    adding: Literal["given", "usual", "wide"]
    schedules: tuple[Schedule, ...]  # If faults are added, these all give one and the same run.
    late: tuple[str, float] | None = None  # A vehicle that departs so many seconds later than the scene has it.

    def scene_among(self, scenes: Sequence[Scene]) -> Scene:
        return scenes[self.scene].with_late(*self.late) if self.late else scenes[self.scene]


class Tried(Struct, frozen=True, omit_defaults=True):
    schedule: Schedule
    margin_s: float
    failure: Failure | None = None
    what: str = ""
    same_as: Schedule | None = None  # If it was not run, since it would have given the same run as this one.


class Done(Struct):
    """What came of a task."""

    group: Group
    tried: list[Tried]
    complete: bool
    messages: set[str]  # The types that were sent.
    reported: set[str]  # The states that agents reported.
    occurred: dict[str, bool]  # By the name of each state of their state machines.


@dataclass(frozen=True)
class Task:
    job: Job
    scene: Scene
    group: Group
    prune: bool
    keep_going: bool
    skip: int = 0  # So many schedules of the group have been tried before.
    budget_s: float = math.inf
    fork_above_cpu_s: float = FORK_CPU_S

    @property
    def files(self) -> Mapping[str, str]:
        return self.job.files

    def moved(self, new_path: Callable[[str], str]) -> Self:
        return replace(self, job=self.job.moved(new_path))


_stagers: dict[tuple[str, ...], Stager] = {}  # Only the last one. A map takes long to load.


def stager_of(job: Job) -> Stager:
    if (key := (job.fingerprint, *job.files)) not in _stagers:
        _stagers.clear()
        _stagers[key] = Stager(scenario_of(job))
    return _stagers[key]


def perform(task: Task) -> Done:
    """It tries at least one schedule, so that an exploration gets on however short its budget."""
    until_s, done = time.monotonic() + task.budget_s, Done(task.group, [], False, set(), set(), {})
    with warnings.catch_warnings(action="ignore"), collecting_seldom(), recording_states() as occurred:
        for tried, outcome in _Brancher(task, occurred).outcomes():
            done.tried.append(tried)
            done.messages.update(each.type for each in outcome.trace.receptions)
            done.reported.update(change.detail for change in outcome.trace.states)
            done.occurred |= {name: has or done.occurred.get(name, False) for name, has in outcome.occurred.items()}
            if (tried.failure and not task.keep_going) or time.monotonic() > until_s:
                return done
    done.complete = True
    return done


class _Brancher:
    def __init__(self, task: Task, occurred: dict[Enum, bool]) -> None:
        self._task, self._occurred = task, occurred
        self._setup = stager_of(task.job).setup_of(task.scene)
        self._step_us = self._setup.nodes.step_us
        # With the guard off, a vehicle can still run into another beyond the junction.
        clears = task.scene.at_junction and self._setup.physics.guard
        self._until: Until = "end" if not task.prune else "cleared" if clears else "arrived"
        # The runs so far, by their faults that lose no message, each with the places of the messages that it lost.
        self._runs: dict[Schedule, list[tuple[Schedule, Outcome, set[int]]]] = {}

    def outcomes(self) -> Iterator[tuple[Tried, Outcome]]:
        group = self._task.group
        if group.adding == "given":
            for schedule in group.schedules[self._task.skip :]:
                yield _tried(schedule, outcome := self._run(schedule).finish()), outcome
            return
        trace = self._run(group.schedules[0], "cleared" if self._task.scene.at_junction else "arrived").finish().trace
        branches = [(parent, fault) for parent in group.schedules for fault in self._faults(parent, trace)]
        trunks: dict[Schedule, Run] = {}
        for parent, fault in branches[self._task.skip :]:
            schedule = (*parent, fault)
            if same := self._same_run(schedule):
                yield _tried(schedule, same[1], same_as=same[0]), same[1]
                continue
            trunk = trunks[parent] = trunks.get(parent) or self._run(parent)
            outcome = trunk.branch(fault, self._task.fork_above_cpu_s)
            lost = lost_by(schedule, outcome.trace.receptions, self._step_us)
            self._runs.setdefault(_without_losses(schedule), []).append((schedule, outcome, lost))
            yield _tried(schedule, outcome), outcome

    def _run(self, schedule: Schedule, until: Until | None = None) -> Run:
        return Run(self._setup, schedule, until or self._until, self._occurred)

    def _faults(self, parent: Schedule, trace: Trace) -> list[Fault]:
        usual = faults_after(parent, trace, USUAL, self._step_us)
        if self._task.group.adding == "wide":
            return [fault for fault in faults_after(parent, trace, WIDE, self._step_us) if fault not in usual]
        return usual

    def _same_run(self, schedule: Schedule) -> tuple[Schedule, Outcome] | None:
        """A run in which this schedule would have lost the very same messages, and changed nothing else.

        Agents are deterministic, so by induction over its messages this schedule gives that run.
        """
        for other, outcome, lost in self._runs.get(_without_losses(schedule), ()) if self._task.prune else ():
            if lost_by(schedule, outcome.trace.receptions, self._step_us) == lost:
                return other, outcome
        return None


def _without_losses(schedule: Schedule) -> Schedule:
    return tuple(fault for fault in schedule if not is_loss(fault))


def _tried(schedule: Schedule, outcome: Outcome, same_as: Schedule | None = None) -> Tried:
    return Tried(schedule, round(outcome.margin_s, 2), outcome.failure, outcome.what, same_as)

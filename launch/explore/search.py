"""Runs the exploration level by level, and writes what it found."""

import json
import math
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import msgspec

from roadtalk.launch.batch.executor import Executor
from roadtalk.launch.batch.jobs import Job
from roadtalk.launch.batch.pool import CallFailed
from roadtalk.launch.batch.progress import counting_runs
from roadtalk.launch.explore import claim
from roadtalk.launch.explore.coverage import Coverage
from roadtalk.launch.explore.decisions import USUAL, WIDE, Schedule
from roadtalk.launch.explore.levels import first_level, next_level, nudged
from roadtalk.launch.explore.progress_file import PROGRESS, ProgressFile
from roadtalk.launch.explore.scenes import Scene
from roadtalk.launch.explore.staging import made_steady
from roadtalk.launch.explore.tasks import Done, Group, Task, Tried, perform, stager_of
from roadtalk.launch.hunt.findings import REPRO, RUN, Finding, explain
from roadtalk.launch.hunt.trials import try_out
from roadtalk.launch.placement.options import core_count
from roadtalk.launch.result import RunFailed
from roadtalk.launch.run_folders import locked
from roadtalk.launch.scenario.model import Scenario
from roadtalk.launch.scenario.provenance import VERSION
from roadtalk.results.metrics.verdict import counted
from roadtalk.world.inputs.errors import InputError

FORMAT = 1  # Of explore.json.
REPORT = "explore.json"
_MOST_FAULTS = 6


@dataclass(frozen=True)
class ExploreResult:
    """What an exploration returns."""

    summary: dict[str, Any]  # As in explore.json.
    finding: Finding | None  # The first failure, which has the fewest faults.

    @property
    def complete(self) -> bool:
        """Whether every schedule was tried. A failure or the budget ends the search early."""
        return bool(self.summary["complete"])

    @property
    def sentence(self) -> str:
        """What has been shown."""
        return str(self.summary["sentence"])


def explore(
    scenario: Scenario | str | Path,
    *,
    out: str | Path,
    faults: int = 1,
    budget: float | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    all_scenes: bool = False,
    keep_going: bool = False,
    prune: bool = True,
    fixed: Sequence[str] = (),
    overwrite: bool = False,
    progress: bool = False,
) -> ExploreResult:
    """Try every schedule of up to `faults` faults in small scenes on the scenario's road, until one fails.

    It stops after `budget` seconds. Called again with the same `out`, it resumes, also with more `faults`.
    `all_scenes` combines faults in every scene, and not only in the main ones. With `keep_going`, a failure does not
    end the search. Without `prune`, every schedule is run from its start to its end, which gives the same failures.
    The radio's random loss and jitter are switched off, but for the scenario keys in `fixed`.
    """
    started_s = time.monotonic()
    if not 0 <= faults <= _MOST_FAULTS:
        raise InputError(f"faults: {faults} is outside the limits of 0 to {_MOST_FAULTS}")
    if budget is not None and not budget > 0:
        raise InputError(f"budget: it must be above 0 s, and not {budget:g}")
    executor, folder = Executor(jobs, cluster), Path(out).expanduser()
    if not isinstance(scenario, Scenario):
        scenario = Scenario.load(scenario)
    job = Job.of(made_steady(scenario, fixed))
    stager = stager_of(job)
    scenes, left_out = stager.scenes()
    scenes = [msgspec.structs.replace(scene, main=True) for scene in scenes] if all_scenes else scenes
    with locked(folder):
        saved = _claim(folder, f"{job.fingerprint}, all_scenes {all_scenes}, prune {prune}", overwrite)
        until_s = math.inf if budget is None else started_s + budget
        template = Task(job, scenes[0], first_level(scenes)[0], prune, keep_going)
        search = _Search(template, scenes, saved, executor, until_s, scenario.name if progress else None)
        search.run(faults)
        failures = [_described(number, tried) for number, tried in search.failures]
        searched_s = time.monotonic() - started_s
        finding = _explain(job, scenes, *search.failures[0], folder) if failures else None
        levels, never = search.levels, search.coverage.never_occurred()
        if faults and not search.messages and not failures and len(levels) > 1:
            warnings.warn("no message was sent in any scene, so only faults of nodes were tried", stacklevel=2)
        summary = {
            "format": FORMAT,
            "scenario": scenario.name,
            "protocol": list(scenario.protocols.values()),
            "version": VERSION,
            "inputs": scenario.input_hashes(),
            "faults": faults,
            "complete": len(levels) > faults and levels[-1]["complete"],
            "scenes": len(scenes),
            "schedules": sum(level["schedules"] for level in levels),
            "pruned": sum(level["pruned"] for level in levels),
            "failures": failures,
            "sentence": claim.sentence(levels, scenes, failures),
            "varied": {"singly": list(WIDE.describe()), "combined": list(USUAL.describe())},
            "not_varied": claim.not_varied(stager.scenario, scenes, left_out),
            "never_occurred": never,
            "levels": levels,
            "scene_list": msgspec.json.decode(msgspec.json.encode(scenes)),
            "wall_s": round(searched_s, 3),
        }
        (folder / REPORT).write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
    return ExploreResult(summary, finding)


class _Search:
    def __init__(
        self,
        template: Task,
        scenes: Sequence[Scene],
        saved: ProgressFile,
        executor: Executor,
        until_s: float,
        label: str | None,
    ) -> None:
        """With a `label`, progress is shown."""
        self._template, self._scenes, self._saved, self._executor = template, scenes, saved, executor
        self._until_s, self._label = until_s, label
        self.levels: list[dict[str, Any]] = []
        self.failures: list[tuple[int, Tried]] = []  # Each with its scene.
        self.coverage = Coverage(stager_of(template.job).setup.nodes)
        self.messages: set[str] = set()

    def run(self, most_faults: int) -> None:
        below: list[Done] = []
        for level in range(most_faults + 1):
            groups = next_level(below, self._scenes, level) if level else first_level(self._scenes)
            below = done = self._try(groups, level)
            if level == 0:
                fault_free = done
            elif _are_complete(done, groups) and not self._has_failed():
                groups = [*groups, *(closer := nudged(done, fault_free))]
                done = [*done, *self._try(closer, level)]
            tried = [each for own in done for each in own.tried]
            self.levels.append(
                {
                    "faults": level,
                    "complete": _are_complete(done, groups),
                    "share": round(sum(own.complete for own in done) / len(groups), 3) if groups else 1.0,
                    "schedules": len(tried),
                    "pruned": sum(each.same_as is not None for each in tried),
                    "least_margin_s": min((each.margin_s for each in tried), default=None),
                }
            )
            if self._has_failed() or not self.levels[-1]["complete"]:
                return

    def _has_failed(self) -> bool:
        return bool(self.failures) and not self._template.keep_going

    def _try(self, groups: Sequence[Group], level: int) -> list[Done]:
        """Tasks begin in order and all are finished, so the first failure is the same on any machine."""
        saved, stopping = self._saved, not self._template.keep_going
        known = [done for group in groups if (done := saved.get(group))]
        count, failed = sum(len(done.tried) for done in known), False

        def tasks() -> Iterator[Task]:
            for group in groups:
                done, left_s = saved.get(group), self._until_s - time.monotonic()
                if failed or (left_s <= 0 and level) or (stopping and done and _failures(done)):
                    return
                if not (done and done.complete):
                    scene, skip = self._scenes[group.scene], len(done.tried) if done else 0
                    yield replace(self._template, scene=scene, group=group, skip=skip, budget_s=left_s)

        label, finished = f"{self._label}, {counted(level, 'fault')}", sum(done.complete for done in known)
        with counting_runs(label, len(groups), finished, not (self._label and level), "groups") as advance:
            for done in self._perform(tasks(), level):
                count += len(done.tried)
                failed |= stopping and bool(_failures(done))
                saved.add(done)
                if done.complete:
                    advance(counted(count, "schedule"))
        results: list[Done] = []
        for done in filter(None, map(saved.get, groups)):
            results.append(done)
            self.coverage.add(done)
            self.messages |= done.messages
            self.failures += [(done.group.scene, tried) for tried in _failures(done)]
            if self._has_failed():
                break
        return results

    def _perform(self, tasks: Iterator[Task], level: int) -> Iterator[Done]:
        executor = self._executor
        if level == 0 or (executor.cluster is None and (executor.processes or core_count()) == 1):
            yield from map(_failing_as_a_run(perform), tasks)
            return
        with closing(executor.answers(perform, tasks, draw_late=True)) as answers:
            for task, answer in answers:
                if isinstance(answer, CallFailed):
                    raise RunFailed(f"a run of the scene '{task.scene.description}' failed: {answer}")
                yield answer


def _failing_as_a_run(function: Callable[[Task], Done]) -> Callable[[Task], Done]:
    def call(task: Task) -> Done:
        try:
            return function(task)
        except ChildProcessError as error:
            raise RunFailed(f"a run of the scene '{task.scene.description}' failed: {error}") from None

    return call


def _failures(done: Done) -> list[Tried]:
    return [tried for tried in done.tried if tried.failure]


def _are_complete(done: Sequence[Done], groups: Sequence[Group]) -> bool:
    return len(done) == len(groups) and all(own.complete for own in done)


def _claim(folder: Path, fingerprint: str, overwrite: bool) -> ProgressFile:
    try:
        taken = [name for name in (REPRO, REPORT, RUN) if (folder / name).exists()]
        if taken and not overwrite and not (folder / PROGRESS).exists():
            raise InputError(f"{folder}: it already holds {taken[0]}; choose another folder, or --overwrite")
        saved = ProgressFile(folder, fingerprint, overwrite)
        for name in (REPRO, REPORT):
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot write the folder: {error.strerror}") from None
    return saved


def _described(scene: int, tried: Tried) -> dict[str, Any]:
    faults = [fault.as_table() for fault in tried.schedule]
    return {"kind": tried.failure, "what": tried.what, "scene": scene, "faults": faults}


def _explain(job: Job, scenes: Sequence[Scene], number: int, tried: Tried, folder: Path) -> Finding:
    stager, scene = stager_of(job), scenes[number]
    assert tried.failure
    plainer = (stager.values_of(scene, schedule) for schedule in _with_one_stale_copy(tried.schedule))
    values = next((each for each in plainer if try_out(each).failure == tried.failure), None)
    origin = f"Found in scene {number} ({scene.description})"
    return explain(values or stager.values_of(scene, tried.schedule), tried.failure, folder, origin)


def _with_one_stale_copy(schedule: Schedule) -> Iterator[Schedule]:
    """Of a stream of stale copies, one is usually enough."""
    for place, fault in enumerate(schedule):
        for copy in range(1, (fault.copies or 0) + 1):
            single = msgspec.structs.replace(fault, copies=None, delay=round(copy * (fault.delay or 0.0), 3))
            yield *schedule[:place], single, *schedule[place + 1 :]

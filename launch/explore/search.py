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
from uuid import uuid4

import msgspec

from roadtalk.launch.batch.executor import Executor
from roadtalk.launch.batch.jobs import Job
from roadtalk.launch.batch.pool import CallFailed
from roadtalk.launch.batch.progress import counting_runs
from roadtalk.launch.explore import claim
from roadtalk.launch.explore.coverage import Coverage
from roadtalk.launch.explore.decisions import USUAL, WIDE, Schedule
from roadtalk.launch.explore.levels import first_level, in_batches, next_level, nudged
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
from roadtalk.protocols import registry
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
    combine_in: int | None = None,
    keep_going: bool = False,
    prune: bool = True,
    fixed: Sequence[str] = (),
    overwrite: bool = False,
    progress: bool = False,
) -> ExploreResult:
    """Try every schedule of up to `faults` faults in small scenes on the scenario's road, until one fails.

    It stops after `budget` seconds. Called again with the same `out`, it resumes, also with more `faults`.
    Faults are combined in the first `combine_in` scenes, by default the main ones. With `keep_going`, a failure does
    not end the search.
    Without `prune`, every schedule is run from its start to its end, which gives the same failures.
    The radio's random loss and jitter are switched off, but for the scenario keys in `fixed`.
    """
    started_s = time.monotonic()
    if not 0 <= faults <= _MOST_FAULTS:
        raise InputError(f"faults: {faults} is outside the limits of 0 to {_MOST_FAULTS}")
    if budget is not None and not budget > 0:
        raise InputError(f"budget: it must be above 0 s, and not {budget:g}")
    if combine_in is not None and combine_in < 1:
        raise InputError(f"combine-in: it must be at least 1 scene, and not {combine_in}")
    executor, folder = Executor(jobs, cluster), Path(out).expanduser()
    if not isinstance(scenario, Scenario):
        scenario = Scenario.load(scenario)
    if scenario.in_memory:
        if cluster is not None:
            raise InputError(f"cluster: {registry.only_in_this_process(scenario.in_memory[0])}")
        executor = Executor(1)
    job = Job.of(made_steady(scenario, fixed))
    stager = stager_of(job)
    scenes, left_out = stager.scenes()
    combined = min(combine_in or sum(scene.main for scene in scenes), len(scenes))
    with locked(folder):
        # Nothing shows whether a class in memory has been edited, so its exploration is never resumed.
        code = uuid4().hex if scenario.in_memory else job.fingerprint
        saved = _claim(folder, f"{code}, prune {prune}", overwrite)
        until_s = math.inf if budget is None else started_s + budget
        template = Task(job, scenes[0], first_level(scenes)[0], prune, keep_going)
        search = _Search(template, scenes, saved, executor, until_s, scenario.name if progress else None)
        search.run(faults, combined)
        failures = [_described(group, tried) for group, tried in search.failures]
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
            "scenes_combined": combined,
            "schedules": sum(level["schedules"] for level in levels),
            "pruned": sum(level["pruned"] for level in levels),
            "failures": failures,
            "sentence": claim.sentence(levels, len(scenes), combined, failures),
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
        self._has_begun = False  # However short the budget, it gets on by one schedule.
        self.levels: list[dict[str, Any]] = []
        self.failures: list[tuple[Group, Tried]] = []
        self.coverage = Coverage(stager_of(template.job).setup.nodes)
        self.messages: set[str] = set()

    def run(self, most_faults: int, combined: int) -> None:
        fault_free: list[Done] = []
        done: list[Done] = []
        for level in range(most_faults + 1):
            groups = next_level(done, self._scenes, level, combined) if level else first_level(self._scenes)
            done, planned = self._try_level(groups, level, fault_free)
            fault_free = fault_free if level else done
            tried = [each for own in done for each in own.tried]
            self.levels.append(
                {
                    "faults": level,
                    "complete": (finished := sum(own.complete for own in done)) == planned,
                    "share": round(finished / planned, 3) if planned else 1.0,
                    "schedules": len(tried),
                    "pruned": sum(each.same_as is not None for each in tried),
                    "least_margin_s": min((each.margin_s for each in tried), default=None),
                }
            )
            if self._has_failed() or not self.levels[-1]["complete"]:
                return

    def _has_failed(self) -> bool:
        return bool(self.failures) and not self._template.keep_going

    def _try_level(self, groups: Sequence[Group], level: int, fault_free: Sequence[Done]) -> tuple[list[Done], int]:
        """What came of its groups, and how many there were with those of its closest calls."""
        done: list[Done] = []
        planned, known = len(groups), [own for group in groups if (own := self._saved.get(group))]
        count, finished = sum(len(own.tried) for own in known), sum(own.complete for own in known)
        label, quiet = f"{self._label}, {counted(level, 'fault')}", not (self._label and level)
        with counting_runs(label, len(groups), finished, quiet, "groups") as advance:

            def show(own: Done) -> None:
                nonlocal count
                count += len(own.tried)
                if own.complete and own.group.adding != "given":
                    advance(counted(count, "schedule"))

            for batch in in_batches(groups):
                done += (tried := self._try(batch, level, show))
                if self._has_failed() or sum(own.complete for own in tried) < len(batch):
                    break
                closer = nudged(tried, fault_free, self._scenes) if level else []
                done, planned = done + self._try(closer, level, show), planned + len(closer)
                if self._has_failed():
                    break
        return done, planned

    def _try(self, groups: Sequence[Group], level: int, show: Callable[[Done], None]) -> list[Done]:
        """Tasks begin in order and all are finished, so the first failure is the same on any machine."""
        saved, stopping, failed = self._saved, not self._template.keep_going, False

        def tasks() -> Iterator[Task]:
            for group in groups:
                done, left_s = saved.get(group), self._until_s - time.monotonic() if level else math.inf
                if failed or (left_s <= 0 and self._has_begun) or (stopping and done and _failures(done)):
                    return
                if not (done and done.complete):
                    scene, skip = group.scene_among(self._scenes), len(done.tried) if done else 0
                    self._has_begun |= level > 0
                    yield replace(self._template, scene=scene, group=group, skip=skip, budget_s=left_s)

        for done in self._perform(tasks(), level):
            failed |= stopping and bool(_failures(done))
            show(done)
            saved.add(done)
        results: list[Done] = []
        for done in filter(None, map(saved.get, groups)):
            results.append(done)
            self.coverage.add(done)
            self.messages |= done.messages
            self.failures += [(done.group, tried) for tried in _failures(done)]
            if self._has_failed():
                break
        return results

    def _perform(self, tasks: Iterator[Task], level: int) -> Iterator[Done]:
        executor = self._executor
        if level == 0 or (executor.cluster is None and (executor.processes or core_count()) == 1):
            for task in tasks:
                try:
                    yield perform(task)
                except ChildProcessError as error:
                    raise RunFailed(f"a run of the scene '{task.scene.description}' failed: {error}") from None
            return
        with closing(executor.answers(perform, tasks, draw_late=True)) as answers:
            for task, answer in answers:
                if isinstance(answer, CallFailed):
                    raise RunFailed(f"a run of the scene '{task.scene.description}' failed: {answer}")
                yield answer


def _failures(done: Done) -> list[Tried]:
    return [tried for tried in done.tried if tried.failure]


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


def _described(group: Group, tried: Tried) -> dict[str, Any]:
    faults = [fault.as_table() for fault in tried.schedule]
    return {"kind": tried.failure, "what": tried.what, "scene": group.scene, "late": group.late, "faults": faults}


def _explain(job: Job, scenes: Sequence[Scene], group: Group, tried: Tried, folder: Path) -> Finding:
    stager, scene = stager_of(job), group.scene_among(scenes)
    assert tried.failure
    plainer = (stager.values_of(scene, schedule) for schedule in _with_one_stale_copy(tried.schedule))
    values = next((each for each in plainer if try_out(each).failure == tried.failure), None)
    origin = f"Found in scene {group.scene} ({scene.description})"
    return explain(values or stager.values_of(scene, tried.schedule), tried.failure, folder, origin)


def _with_one_stale_copy(schedule: Schedule) -> Iterator[Schedule]:
    """Of a stream of stale copies, one is usually enough."""
    for place, fault in enumerate(schedule):
        for copy in range(1, (fault.copies or 0) + 1):
            single = msgspec.structs.replace(fault, copies=None, delay=round(copy * (fault.delay or 0.0), 3))
            yield *schedule[:place], single, *schedule[place + 1 :]

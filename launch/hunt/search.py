"""Runs the hunt, and writes what it found."""

import json
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from roadtalk.broker.faults.spec import Fault
from roadtalk.launch.batch.pool import CallFailed, call_all
from roadtalk.launch.hunt.findings import REPRO, RUN, Finding, explain
from roadtalk.launch.hunt.ranges import DEFAULT_VEHICLES, EXTRAS, Ranges
from roadtalk.launch.hunt.trials import Outcome, Values, try_out
from roadtalk.launch.placement.options import core_count
from roadtalk.launch.result import RunFailed
from roadtalk.launch.run_folders import locked
from roadtalk.launch.scenario.model import Scenario
from roadtalk.launch.scenario.provenance import VERSION
from roadtalk.world.inputs.errors import InputError, unknown

FORMAT = 1  # Of hunt.json.
REPORT = "hunt.json"
_LIMITS = {"runs": 1_000_000, "vehicles": 200, "jobs": 256}
_LARGEST_SEED = 2**63 - 1


@dataclass(frozen=True)
class HuntResult:
    """What a hunt returns."""

    summary: dict[str, Any]  # As in hunt.json.
    finding: Finding | None  # For the lowest seed that failed.


class _Job(NamedTuple):
    base: Values
    ranges: Ranges
    seed: int


def hunt(
    scenario: Scenario | str | Path,
    *,
    out: str | Path,
    runs: int = 200,
    vehicles: int = DEFAULT_VEHICLES,
    extras: Sequence[str] = (),
    fixed: Sequence[str] = (),
    keep_going: bool = False,
    jobs: int | None = None,
    overwrite: bool = False,
    on_run: Callable[[str], None] | None = None,
) -> HuntResult:
    """Search for a failure in runs whose seeds count up from the scenario's, and shrink the first.

    `extras` may hold "roads", "vehicles", "breakdowns", "sensors", "no-radio" and "humans". The scenario keys in
    `fixed` are not drawn. With `keep_going`, every run is made and the failures are counted. `on_run` is called
    after each with a remark.
    """
    if not isinstance(scenario, Scenario):
        scenario = Scenario.load(scenario)
    ranges, base, folder = Ranges(vehicles, tuple(extras), tuple(fixed)), scenario.to_dict(), Path(out).expanduser()
    seeds = range(scenario.keys.seed, scenario.keys.seed + runs)
    _check({"runs": runs, "vehicles": vehicles, "jobs": 1 if jobs is None else jobs}, extras, seeds)
    _draw(_Job(base, ranges, seeds[0]))  # Bad input shows here, and not in a worker.
    jobs = 1 if scenario.in_memory else jobs
    with locked(folder):
        _claim(folder, overwrite)
        return _search(scenario, ranges, seeds, folder, min(jobs or core_count(), runs), keep_going, on_run)


def _search(
    scenario: Scenario,
    ranges: Ranges,
    seeds: range,
    folder: Path,
    processes: int,
    keep_going: bool,
    on_run: Callable[[str], None] | None,
) -> HuntResult:
    base = scenario.to_dict()
    failures: dict[int, Outcome] = {}
    totals: Counter[str] = Counter()
    counts: Counter[str] = Counter()
    wanted = takewhile(lambda _: keep_going or not failures, (_Job(base, ranges, seed) for seed in seeds))
    for job, outcome in _outcomes(wanted, processes):
        totals.update(_tally(outcome))
        counts.update(outcome.summary["counts"])
        if outcome.failure:
            failures[job.seed] = outcome
        if on_run:
            on_run(f"{len(failures)} failed" if failures else "")

    if not totals["messages"]:
        warnings.warn("no message was sent in any run, so the network faults tested nothing", stacklevel=2)
    if not totals["encounters"]:
        warnings.warn("no two vehicles met in any run, so the hunt tested nothing", stacklevel=2)
    first = min(failures, default=None)
    finding = None if first is None else _explain(_Job(base, ranges, first), failures[first], folder)
    summary = {
        "format": FORMAT,
        "scenario": scenario.name,
        "protocol": list(scenario.protocols.values()),
        "version": VERSION,
        "inputs": scenario.input_hashes(),
        "seed": seeds[0],
        "ranges": dict(ranges.describe(base)),
        **totals,
        "counts": dict(sorted(counts.items())),
        "failures": [{"seed": seed, "kind": o.failure, "what": o.what} for seed, o in sorted(failures.items())],
    }
    (folder / REPORT).write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
    return HuntResult(summary, finding)


def _check(counts: dict[str, int], extras: Sequence[str], seeds: range) -> None:
    for name, count in counts.items():
        if not 1 <= count <= _LIMITS[name]:
            raise InputError(f"{name}: {count} is outside the limits of 1 to {_LIMITS[name]:,}")
    for extra in extras:
        if extra not in EXTRAS:
            raise InputError(f"with: {unknown('extra', extra, EXTRAS)}")
    if seeds[-1] > _LARGEST_SEED:
        raise InputError(f"seed: the last run's would be above the limit of {_LARGEST_SEED:,}")


def _claim(folder: Path, overwrite: bool) -> None:
    try:
        taken = [name for name in (REPRO, REPORT, RUN) if (folder / name).exists()]
        if taken and not overwrite:
            raise InputError(f"{folder}: it already holds a hunt ({taken[0]}); choose another folder, or --overwrite")
        for name in (REPRO, REPORT):
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot write the folder: {error.strerror}") from None


def _draw(job: _Job) -> Values:
    with warnings.catch_warnings(action="ignore"):  # A schedule is cut short on purpose.
        return job.ranges.draw(job.base, job.seed)


def _attempt(job: _Job) -> Outcome:
    outcome = try_out(_draw(job))
    never_heals = any(msgspec.convert(fault, Fault).never_heals for fault in job.base["faults"])
    return outcome._replace(failure=None) if outcome.failure == "stuck" and never_heals else outcome


def _outcomes(jobs: Iterator[_Job], processes: int) -> Iterator[tuple[_Job, Outcome]]:
    """Every run that was begun is finished, so that the lowest failing seed is the same on any machine."""
    if processes == 1:
        yield from ((job, _attempt(job)) for job in jobs)
        return
    with closing(call_all(_attempt, jobs, processes)) as answers:
        for job, answer in answers:
            if isinstance(answer, CallFailed):
                raise RunFailed(f"the run with seed {job.seed} failed: {answer}")
            yield job, answer


def _tally(outcome: Outcome) -> dict[str, int]:
    """What the runs exercised. A hunt that exercised nothing is no pass."""
    summary = outcome.summary
    return {
        "runs": 1,
        "vehicles": summary["vehicles"]["demanded"],
        "arrived": summary["vehicles"]["arrived"],
        "left_out": summary["left_out"],
        "rerouted": summary["rerouted"],
        "encounters": summary["safety"]["encounters"],
        "messages": summary["messages"]["sent"],
        "faults_fired": summary["faults_fired"],
        "faults_unfired": len(summary["faults_unfired"]),
    }


def _explain(job: _Job, outcome: Outcome, folder: Path) -> Finding:
    assert outcome.failure
    return explain(_draw(job), outcome.failure, folder, known=outcome)

"""A run in a form that can be sent to another process or machine, and recognised when a sweep is resumed."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from hashlib import blake2b
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Protocol, Self, TypeVar

from roadtalk.launch.batch.pool import CallFailed
from roadtalk.launch.result import RunFailed
from roadtalk.launch.runner import run
from roadtalk.launch.scenario.file_copies import with_paths
from roadtalk.launch.scenario.model import Scenario
from roadtalk.launch.scenario.provenance import VERSION, code_hash, sha256_of
from roadtalk.results.journal.stream import Journal
from roadtalk.results.metrics.paper_figures import trip_figures
from roadtalk.results.sweeps import Outcome
from roadtalk.world.inputs.errors import InputError


class Portable(Protocol):
    """Work that reads files, and can be done on copies of them."""

    @property
    def files(self) -> Mapping[str, str]: ...

    def moved(self, new_path: Callable[[str], str]) -> Self: ...


Work = TypeVar("Work", bound=Portable)


@dataclass(frozen=True)
class Job:
    values: dict[str, Any]  # The resolved scenario, less its seed.
    seed: int
    files: dict[str, str]  # The hash of each, by its path.
    code: list[str]  # Hashes of roadtalk and of the user's modules.
    basis: str  # A hash of the values, the contents of the files and the code. Where the files lie is not in it.
    detailed: bool = False  # Its summary also gets `trips`, for which the run must keep a journal.

    @classmethod
    def of(cls, scenario: Scenario, detailed: bool = False) -> Self:
        values = scenario.to_dict()
        seed, hashes = values.pop("seed"), {str(path): sha256_of(path) for path in scenario.files}
        code = _code_of(scenario)
        described = json.dumps([code, with_paths(values, hashes), sorted(hashes.values())], sort_keys=True)
        return cls(values, seed, hashes, code, blake2b(described.encode(), digest_size=12).hexdigest(), detailed)

    @property
    def fingerprint(self) -> str:
        return f"{self.basis}-{self.seed}"

    def with_seed(self, seed: int) -> Self:
        return replace(self, seed=seed)

    def moved(self, new_path: Callable[[str], str]) -> Self:
        """The same run, on copies of its files."""
        paths = {path: new_path(path) for path in self.files}
        files = {paths[path]: digest for path, digest in self.files.items()}
        return replace(self, values=with_paths(self.values, paths), files=files)


def scenario_of(job: Job) -> Scenario:
    """Raises InputError if its files or its code are not those that it was made with."""
    for path, digest in job.files.items():
        if sha256_of(Path(path)) != digest:
            raise InputError(f"{path}: it has changed since the experiment began")
    scenario = Scenario.from_dict({**job.values, "seed": job.seed})
    if set(_code_of(scenario)) - set(job.code):  # A worker may have some modules installed, as libraries.
        raise InputError("the code of roadtalk or of a protocol is not what the experiment began with")
    return scenario


def perform(job: Job) -> Outcome:
    try:
        scenario = scenario_of(job)
        summary = _run_in_detail(scenario) if job.detailed else run(scenario, placement="inline").summary
    except (InputError, RunFailed) as error:
        return Outcome(fingerprint=job.fingerprint, error=str(error))
    return Outcome(fingerprint=job.fingerprint, summary=summary)


def _code_of(scenario: Scenario) -> list[str]:
    return [VERSION, code_hash(), *sorted(map(sha256_of, scenario.code_files))]


def _run_in_detail(scenario: Scenario) -> dict[str, Any]:
    with TemporaryDirectory(prefix="roadtalk-") as folder:
        summary = run(scenario, placement="inline", out=folder).summary
        trips = [trip for chunk in Journal(Path(folder)).chunks(heard=False) for trip in chunk.trips]
    return {**summary, "trips": trip_figures(trips)}


def outcome_of(job: Job, answer: Outcome | CallFailed) -> Outcome:
    return answer if isinstance(answer, Outcome) else Outcome(fingerprint=job.fingerprint, error=str(answer))

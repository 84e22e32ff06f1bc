"""A run in a form that can be sent to another process or machine, and recognised when a sweep is resumed."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from hashlib import blake2b, file_digest
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

from roadtalk.launch.batch.pool import CallFailed
from roadtalk.launch.result import RunFailed
from roadtalk.launch.runner import run
from roadtalk.launch.scenario.file_copies import with_paths
from roadtalk.launch.scenario.model import Scenario
from roadtalk.results.journal.stream import Journal
from roadtalk.results.metrics.trip_figures import trip_figures
from roadtalk.results.sweeps import Outcome
from roadtalk.world.inputs.errors import InputError

VERSION = version("roadtalk")


@dataclass(frozen=True)
class Job:
    values: dict[str, Any]  # The resolved scenario, less its seed.
    seed: int
    files: dict[str, str]  # The hash of each, by its path.
    basis: str  # A hash of the values, the contents of the files and the version. Where the files lie is not in it.
    detailed: bool = False  # Its summary also gets `trips`, for which the run must keep a journal.

    @classmethod
    def of(cls, scenario: Scenario, detailed: bool = False) -> Self:
        values = scenario.to_dict()
        seed, hashes = values.pop("seed"), {str(path): _hash_of(path) for path in scenario.files}
        described = json.dumps([VERSION, with_paths(values, hashes), sorted(hashes.values())], sort_keys=True)
        return cls(values, seed, hashes, blake2b(described.encode(), digest_size=12).hexdigest(), detailed)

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


def perform(job: Job) -> Outcome:
    try:
        for path, digest in job.files.items():
            if _hash_of(Path(path)) != digest:
                raise InputError(f"{path}: it has changed since the experiment began")
        scenario = Scenario.from_dict({**job.values, "seed": job.seed})
        summary = _run_in_detail(scenario) if job.detailed else run(scenario, placement="inline").summary
    except (InputError, RunFailed) as error:
        return Outcome(fingerprint=job.fingerprint, error=str(error))
    return Outcome(fingerprint=job.fingerprint, summary=summary)


def _run_in_detail(scenario: Scenario) -> dict[str, Any]:
    with TemporaryDirectory(prefix="roadtalk-") as folder:
        summary = run(scenario, placement="inline", out=folder).summary
        trips = [trip for chunk in Journal(Path(folder)).chunks() for trip in chunk.trips]
    return {**summary, "trips": trip_figures(trips)}


def outcome_of(job: Job, answer: Outcome | CallFailed) -> Outcome:
    return answer if isinstance(answer, Outcome) else Outcome(fingerprint=job.fingerprint, error=str(answer))


def _hash_of(path: Path) -> str:
    try:
        status = path.stat()
        return _hash_of_contents(path, status.st_mtime_ns, status.st_size)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None


@lru_cache(maxsize=256)
def _hash_of_contents(path: Path, _modified_ns: int, _size: int) -> str:
    if not path.is_file():
        raise InputError(f"{path}: a sweep reads it many times, so it must be an ordinary file")
    with path.open("rb") as file:
        return file_digest(file, "sha256").hexdigest()

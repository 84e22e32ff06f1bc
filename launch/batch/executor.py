"""Runs whatever a checkpoint still lacks, on this machine's cores or on a cluster."""

from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from importlib.util import find_spec

from roadtalk.launch.batch.checkpoint import Checkpoint
from roadtalk.launch.batch.jobs import Job, Work, outcome_of, perform
from roadtalk.launch.batch.pool import Answer, CallFailed, call_all
from roadtalk.launch.batch.progress import counting_runs
from roadtalk.results.sweeps import Outcome
from roadtalk.world.inputs.errors import InputError

MAX_PROCESSES = 1024


@dataclass(frozen=True)
class Executor:
    """Where runs are done."""

    processes: int | None = None
    cluster: str | None = None
    in_this_process: bool = False  # For code that no other process can load.

    def __post_init__(self) -> None:
        if self.processes is not None and not 1 <= self.processes <= MAX_PROCESSES:
            raise InputError(f"jobs: {self.processes} is outside the limits of 1 to {MAX_PROCESSES:,}")
        if self.processes is not None and self.cluster is not None:
            raise InputError("jobs: a cluster's workers decide how many runs go at once; leave it out")
        if self.cluster is not None and not find_spec("distributed"):
            raise InputError("cluster: this needs Dask; in roadtalk's folder, run `pip install '.[cluster]'`")

    def answers(
        self, function: Callable[[Work], Answer], jobs: Iterable[Work], draw_late: bool = False
    ) -> Generator[tuple[Work, Answer | CallFailed]]:
        """Each job with its answer, as it finishes. With `draw_late`, a cluster is not given jobs in advance."""
        if self.cluster is None:
            return call_all(function, jobs, self.processes)
        from roadtalk.launch.batch.dask_jobs import call_on_cluster

        return call_on_cluster(self.cluster, function, jobs, draw_late)

    def outcomes(self, jobs: Sequence[Job]) -> Generator[Outcome]:
        if self.in_this_process and self.cluster is None:
            yield from map(perform, jobs)
            return
        with closing(self.answers(perform, jobs)) as answers:
            yield from (outcome_of(job, answer) for job, answer in answers)


def complete(jobs: Sequence[Job], checkpoint: Checkpoint, executor: Executor, label: str, quiet: bool) -> None:
    """Seed by seed, so that an experiment that is cut short has covered all of its ground thinly."""
    distinct = {job.fingerprint: job for job in sorted(jobs, key=lambda job: job.seed)}
    missing = [job for fingerprint, job in distinct.items() if fingerprint not in checkpoint.outcomes]
    if not missing:
        return
    failed = 0
    with (
        counting_runs(label, len(distinct), len(distinct) - len(missing), quiet) as advance,
        closing(executor.outcomes(missing)) as outcomes,
    ):
        for outcome in outcomes:
            checkpoint.add(outcome)
            failed += outcome.summary is None
            advance(f"{failed} failed" if failed else "")

"""Does runs on Dask distributed. The workers need roadtalk, but no shared disk: they are sent every file."""

import contextlib
import shutil
import tempfile
import threading
import uuid
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from roadtalk.launch.batch.jobs import Work
from roadtalk.launch.batch.pool import Answer, CallFailed, Worker
from roadtalk.launch.cluster.dask_client import connected, dask
from roadtalk.launch.result import RunFailed
from roadtalk.launch.scenario.file_copies import copy_in
from roadtalk.launch.scenario.provenance import VERSION

_MOST_SUBMITTED = 4096


def call_on_cluster(
    address: str, function: Callable[[Work], Answer], jobs: Iterable[Work], draw_late: bool = False
) -> Generator[tuple[Work, Answer | CallFailed]]:
    """As `call_all`. With `draw_late`, jobs are drawn only as workers come free."""
    batch = uuid.uuid4().hex
    submitted: dict[Any, Work] = {}
    with connected(address) as client:
        try:
            if not (threads := sum(client.nthreads().values())):
                warnings.warn(f"the scheduler at {address} has no workers yet; waiting for one", stacklevel=1)
            at_once = max(threads, 1) if draw_late else _MOST_SUBMITTED
            yield from _answers(client, batch, function, iter(jobs), submitted, at_once)
        finally:
            if client.status == "running":
                with contextlib.suppress(OSError, TimeoutError):
                    client.cancel(list(submitted))
                    client.run(_close_benches, batch, on_error="ignore")


def _answers(
    client: Any,
    batch: str,
    function: Callable[[Work], Answer],
    jobs: Iterator[Work],
    submitted: dict[Any, Work],
    at_once: int,
) -> Iterator[tuple[Work, Answer | CallFailed]]:
    contents: dict[str, Any] = {}
    finishing = dask.as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for job in islice(jobs, count):
            for path in job.files:
                if path not in contents:
                    # A task, which Dask can do again, and not scattered data, which is lost with its worker.
                    contents[path] = client.submit(bytes, Path(path).read_bytes(), key=f"file-{uuid.uuid4().hex}")
            files = [contents[path] for path in job.files]
            future = client.submit(_perform, batch, VERSION, function, job, files, key=f"run-{uuid.uuid4().hex}")
            submitted[future] = job
            finishing.add(future)

    submit(at_once)
    for future in finishing:
        job = submitted.pop(future)
        try:
            answer = future.result()
        except Exception as error:  # Whatever a worker raised, or Dask's word that the run outlived too many.
            if future.status != "error":
                raise RunFailed("the Dask scheduler was lost, or cancelled the runs") from None
            answer = CallFailed(f"{type(error).__name__}: {error}")
        yield job, answer
        future.release()
        submit(1)


class _Bench:
    """What one thread of a Dask worker keeps between the runs of a batch: a warm process, and copies of the files."""

    def __init__(self) -> None:
        self.worker = Worker()
        self.folder = Path(tempfile.mkdtemp(prefix="roadtalk-", dir=dask.get_worker().local_directory))


_benches: dict[tuple[str, int], _Bench] = {}


def _perform(
    batch: str, version: str, function: Callable[[Work], Answer], job: Work, contents: list[bytes]
) -> Answer | CallFailed:
    if version != VERSION:
        return CallFailed(f"the worker has roadtalk {VERSION}, not {version}")
    if (key := (batch, threading.get_ident())) not in _benches:
        _close_benches(thread=key[1])  # Left by a client that was killed, or that is taking turns with this one.
        _benches[key] = _Bench()
    bench = _benches[key]
    job = job.moved(lambda path: copy_in(bench.folder, path))
    for path, data in zip(map(Path, job.files), contents, strict=True):
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
    return bench.worker.call(function, job)


def _close_benches(batch: str | None = None, thread: int | None = None) -> None:
    for key in list(_benches):
        if (key[0] == batch or key[1] == thread) and (bench := _benches.pop(key, None)):
            bench.worker.close()
            shutil.rmtree(bench.folder, ignore_errors=True)

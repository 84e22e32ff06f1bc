"""Calls a function many times in worker processes. A call that kills its process costs only that call.

Workers are fresh interpreters: they need no `if __name__ == "__main__"` in the caller's script, and can be started
from a notebook or from a Dask worker, which is daemonic. The libraries do not fit: pebble's workers are
`multiprocessing` children, which cannot do that, and loky fails every pending call when one worker dies.
"""

import contextlib
import logging
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import islice
from queue import SimpleQueue
from typing import IO, Any, TypeVar

from roadtalk.launch.console_log import log_to_standard_error
from roadtalk.launch.placement.options import core_count
from roadtalk.launch.placement.threads import single_threaded_environment

Job = TypeVar("Job")
Answer = TypeVar("Answer")

_SERVE = "import sys; sys.path[:] = sys.argv[1:]; from roadtalk.launch.batch.pool import serve; serve()"


class CallFailed(Exception):
    """The function raised, or its process died. The message says which."""


class Worker:
    """One process, started on first use and again after it has died. It ends with its parent, however that ends."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._closed = False
        self._lock = threading.Lock()

    def call(self, function: Callable[[Job], Answer], job: Job) -> Answer | CallFailed:
        request, process = pickle.dumps((function, job)), self._running()
        assert process.stdin and process.stdout
        try:
            _send(process.stdin, request)
            answer: Answer | CallFailed = pickle.loads(pickle.load(process.stdout))
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            self._end()
            status = process.returncode
            return CallFailed(f"its process {f'was killed by signal {-status}' if status < 0 else f'exited {status}'}")
        return answer

    def close(self) -> None:
        """May be called from any thread, and breaks off a call."""
        self._closed = True
        self._end()

    def _running(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._closed:
                raise RuntimeError("this worker is closed")
            if self._process is None:
                # In a session of its own, so that Ctrl-C reaches the parent alone.
                command = [sys.executable, "-c", _SERVE, *map(str, sys.path)]
                pipe = subprocess.PIPE
                self._process = subprocess.Popen(
                    command, stdin=pipe, stdout=pipe, env=single_threaded_environment(), start_new_session=True
                )
            return self._process

    def _end(self) -> None:
        with self._lock:
            process, self._process = self._process, None
            if process:
                with contextlib.suppress(OSError), process:  # Leaving it closes the pipes and reaps the process.
                    process.kill()
                process.wait()


def call_all(
    function: Callable[[Job], Answer], jobs: Iterable[Job], processes: int | None = None
) -> Generator[tuple[Job, Answer | CallFailed]]:
    """Yield each job with its answer as it finishes. By default there is a process for each core.

    `function` must be importable, and jobs and answers picklable. Jobs are drawn only as processes come free.
    Close the generator (`contextlib.closing`) to stop early: that ends the processes at once.
    """
    workers, waiting = [Worker() for _ in range(processes or core_count())], iter(jobs)
    idle = list(workers)
    running: dict[Future[Answer | CallFailed], tuple[Job, Worker]] = {}
    with ThreadPoolExecutor(len(workers)) as threads:
        try:
            while True:
                for job in islice(waiting, len(idle)):
                    worker = idle.pop()
                    running[threads.submit(worker.call, function, job)] = job, worker
                if not running:
                    return
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    job, worker = running.pop(future)
                    idle.append(worker)
                    yield job, future.result()
        finally:
            for worker in workers:
                worker.close()


def serve() -> None:
    """The worker's side. Its pipes are moved aside, so that nothing that user code prints or reads gets into them."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    log_to_standard_error(logging.WARNING)
    pending: SimpleQueue[bytes] = SimpleQueue()

    def listen() -> None:
        try:
            while True:
                pending.put(pickle.load(requests))
        finally:
            os._exit(0)  # The parent is gone.

    threading.Thread(target=listen, daemon=True).start()
    while request := pending.get():
        answer: Any
        try:
            function, job = pickle.loads(request)
            answer = pickle.dumps(function(job))
        except (Exception, SystemExit) as error:
            answer = pickle.dumps(CallFailed(f"{type(error).__name__}: {error}"))
        sys.stdout.flush()
        _send(answers, answer)


def _send(pipe: IO[bytes], data: bytes) -> None:
    """Pickled a second time for framing, so that data that cannot be loaded leaves the stream in step."""
    pickle.dump(data, pipe)
    pipe.flush()

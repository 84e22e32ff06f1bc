"""Starts a run's hosts on the workers of a Dask cluster. Dask carries their keys, and none of the run's frames."""

import contextlib
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
from collections import Counter
from collections.abc import Iterator
from itertools import cycle, islice
from pathlib import Path
from typing import Any

from roadtalk.broker.transport.listener import mismatch
from roadtalk.launch.cluster.bundle import versions
from roadtalk.launch.cluster.dask_client import connected
from roadtalk.launch.cluster.endpoints import Endpoint
from roadtalk.world.inputs.errors import InputError

_MOST_HOSTS_BY_DEFAULT = 64


class Cluster:
    def __init__(self, client: Any, wait_s: float) -> None:
        self._client = client
        try:
            client.wait_for_workers(1, timeout=wait_s)
        except TimeoutError:
            raise InputError(f"cluster: it has had no worker for {wait_s:g} s; `wait` sets the time") from None
        self._threads: dict[str, int] = client.nthreads()
        for worker, theirs in self._on_workers(versions, workers=list(self._threads)).items():
            if difference := mismatch(theirs, versions()):
                raise InputError(f"cluster: worker {worker} cannot be a host: {difference}")

    @property
    def usual_hosts(self) -> int:
        """A host keeps one core busy, as a thread of a worker does."""
        return min(sum(self._threads.values()), _MOST_HOSTS_BY_DEFAULT)

    def own_address(self) -> str:
        """The address of this machine that faces the workers."""
        workers = [Endpoint.parse(worker.rpartition("://")[2], "cluster") for worker in sorted(self._threads)]
        worker = min(workers, key=lambda worker: worker.is_local)
        with socket.socket(socket.AF_INET6 if worker.is_ipv6 else socket.AF_INET, socket.SOCK_DGRAM) as probe:
            probe.connect(worker)  # This only looks up the route.
            return str(probe.getsockname()[0])

    def start_hosts(self, count: int, endpoint: Endpoint, keys: Path, wait_s: float) -> None:
        most = max(self._threads.values())
        slots = [worker for turn in range(most) for worker, threads in self._threads.items() if turn < threads]
        counts, files = Counter(islice(cycle(slots), count)), {path.name: path.read_bytes() for path in keys.iterdir()}
        self._on_workers(_start_hosts, counts, str(endpoint), files, wait_s, workers=list(counts))

    def _on_workers(self, *call: object, workers: list[str]) -> dict[str, Any]:
        """Outside Dask's scheduling, which may do a task twice, or hold it back behind others."""
        try:
            return dict(self._client.run(*call, workers=workers))
        except Exception as error:  # Whatever a worker raised.
            raise InputError(f"cluster: a worker cannot run roadtalk: {type(error).__name__}: {error}") from None


@contextlib.contextmanager
def cluster_at(address: str, wait_s: float) -> Iterator[Cluster]:
    with connected(address) as client:
        yield Cluster(client, wait_s)


def _start_hosts(
    counts: dict[str, int], endpoint: str, keys: dict[str, bytes], wait_s: float, dask_worker: Any
) -> None:
    """As subprocesses, since a worker is daemonic. They end with the run."""
    folder = Path(tempfile.mkdtemp(prefix="roadtalk-", dir=dask_worker.local_directory))
    for name, contents in keys.items():
        (folder / name).write_bytes(contents)
    options = ["--connect", endpoint, "--keys", str(folder), "--wait", str(wait_s)]
    command = [sys.executable, "-P", "-m", "roadtalk.launch.cli", "host", *options]
    hosts = [subprocess.Popen(command, stdin=subprocess.DEVNULL) for _ in range(counts[dask_worker.address])]

    def clear_up() -> None:
        for process in hosts:
            process.wait()
        shutil.rmtree(folder, ignore_errors=True)

    threading.Thread(target=clear_up, daemon=True).start()

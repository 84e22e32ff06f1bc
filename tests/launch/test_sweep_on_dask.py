import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from sweep_support import HELD_SEED, SEEDS, held_run, started, undisturbed_digests, wait_for, write_experiment

from roadtalk.launch import InputError, sweep

pytest.importorskip("distributed")

ON_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture
def cluster(tmp_path):
    """The address of a real scheduler, and its two workers by process id."""
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *map(str, arguments), *ON_LOOPBACK]
            process = stack.enter_context(subprocess.Popen(command, env={**os.environ, "NOTES": str(tmp_path)}))
            stack.callback(process.kill)
            return process

        contact = tmp_path / "scheduler.json"
        start("scheduler", "--port", 0, "--scheduler-file", contact)
        wait_for(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        options = "--nthreads", 1, "--no-nanny", "--local-directory", tmp_path / "remote"
        yield address, {worker.pid: worker for worker in (start("worker", address, *options) for _ in range(2))}


@pytest.mark.filterwarnings("ignore:the scheduler .* has no workers yet")
def test_a_cluster_is_sent_the_files_survives_losing_a_worker_and_gives_the_same_digests(tmp_path, cluster):
    address, workers = cluster
    scenario = write_experiment(tmp_path / "local")
    (tmp_path / "gate").touch()

    def disturb():
        try:
            _, _, worker, _ = held_run(tmp_path)
            shutil.rmtree(scenario.parent)
            workers[worker].kill()
            workers[worker].wait()
        finally:
            (tmp_path / "gate").unlink()

    expected = undisturbed_digests()
    with ThreadPoolExecutor() as thread:
        disturbing = thread.submit(disturb)
        result = sweep(scenario, seeds=SEEDS, cluster=address, progress=False)
        disturbing.result()
    assert [row["digest"] for row in result.runs] == expected
    assert len({worker for seed, _, worker, _ in started(tmp_path) if seed == HELD_SEED}) == 2
    assert all(file.is_relative_to((tmp_path / "remote").resolve()) for *_, file in started(tmp_path))
    assert not started(tmp_path)[-1][3].exists()


def test_an_address_that_is_none_is_bad_input():
    with pytest.raises(InputError, match="no Dask scheduler"):
        sweep("merge", cluster="tcp://127.0.0.1:port", progress=False)

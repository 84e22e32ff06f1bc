"""A small experiment for the tests of sweeps, on a user's protocol file and a schedule file."""

import csv
import functools
import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

from roadtalk.launch import Scenario, run

SEEDS = 4
HELD_SEED = 3
ON_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")

# Each run notes itself in $NOTES/started. While $NOTES/gate exists, the run of one seed stands still.
PROTOCOLS = f"""
import os, pathlib, time
from roadtalk.protocols import none

class Noting(none.Vehicle):
    def start(self):
        seed = int(self.node.seed.partition("/")[0])
        if self.node.id != "v1" or "NOTES" not in os.environ:
            return
        notes = pathlib.Path(os.environ["NOTES"])
        with (notes / "started").open("a") as file:
            print(seed, os.getpid(), os.getppid(), __file__, file=file)
        while seed == {HELD_SEED} and (notes / "gate").exists():
            time.sleep(0.02)

class Noted(none.NoProtocol):
    vehicle = Noting

class Failing(none.Vehicle):
    def start(self):
        seed = int(self.node.seed.partition("/")[0])
        if seed == 1:
            raise ValueError("=<b>no</b>")
        if seed == 2:
            os._exit(9)

class Flawed(none.NoProtocol):
    vehicle = Failing
"""

SCENARIO = """
base = "merge"
protocol = "mine.py:Noted"
duration = 3
agent_timeout = 600
road = { lead_in = 40, lead_out = 40 }
traffic = { rate = 3000, schedule = { target = "target.csv" } }
"""


def write_experiment(folder):
    folder.mkdir(exist_ok=True)
    (folder / "mine.py").write_text(PROTOCOLS)
    (folder / "target.csv").write_text("time_s,type\n0,car\n2.5,van\n")
    (folder / "small.toml").write_text(SCENARIO)
    return folder / "small.toml"


@functools.cache
def undisturbed_digests():
    """By seed, from plain runs."""
    with tempfile.TemporaryDirectory() as folder:
        scenario = Scenario.load(write_experiment(Path(folder)))
        return [run(scenario.replace(seed=seed), placement="inline").digest for seed in range(1, SEEDS + 1)]


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return found


def started(notes):
    """The seed, process, parent process and protocol file of each run that has begun."""
    lines = (notes / "started").read_text().splitlines() if (notes / "started").exists() else []
    return [(int(a), int(b), int(c), Path(d)) for a, b, c, d in (line.split(maxsplit=3) for line in lines)]


def held_run(notes):
    return wait_for(lambda: next((note for note in started(notes) if note[0] == HELD_SEED), None))


@contextmanager
def dask_cluster(folder, workers):
    """The address of a real scheduler, its process, and its workers by process id."""
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *map(str, arguments), *ON_LOOPBACK]
            process = stack.enter_context(subprocess.Popen(command, env={**os.environ, "NOTES": str(folder)}))
            stack.callback(process.kill)
            return process

        contact = folder / "scheduler.json"
        scheduler = start("scheduler", "--port", 0, "--scheduler-file", contact)
        wait_for(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        options = "--nthreads", 1, "--no-nanny", "--local-directory", folder / "remote"
        processes = [start("worker", address, *options) for _ in range(workers)]
        yield address, scheduler, {process.pid: process for process in processes}


def rows_of(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))

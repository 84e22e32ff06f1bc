"""Wakes per second with every node awake at every step, beside the floor: `wakes.py [small] [large]`. Linux only.

The floor is an empty lock-step round trip to as many asyncio processes. roadtalk runs the `process` placement with
default recording, on a SUMO grid with a vehicle on each road. Start-up is timed apart from the steps.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from peers.grids import make_grid

from roadtalk.launch import Remote, Scenario, run
from roadtalk.launch.templates import raise_file_limit
from roadtalk.nodes.updates import Progress

PEERS = Path(__file__).parent / "peers"
SIZES = {"small": (6, 100, 80), "large": (15, 780, 20)}  # The grid's side, its vehicles, and the steps that are timed.
WARM_UP_STEPS = 5


class Mark(NamedTuple):
    """The wall clock before and after a look at the CPU time that each kind of process has used."""

    before_s: float
    cpu_s: Counter
    after_s: float


def family(pid):
    for children in Path(f"/proc/{pid}/task").glob("*/children"):
        for child in children.read_text().split():
            yield Path("/proc") / child
            yield from family(child)


def mark():
    before_s, cpu_s = time.perf_counter(), Counter()
    for process in family(os.getpid()):
        name = (process / "comm").read_text().strip()
        role = {"rt:master": "master", "rt:broker": "broker"}.get(name, "nodes")
        cpu_s[role] += sum(int(path.read_text().split()[0]) for path in process.glob("task/*/schedstat")) / 1e9
    return Mark(before_s, cpu_s, time.perf_counter())


def crowded_grid(folder, side, vehicles):
    config = make_grid(folder, side, 10)
    network = ElementTree.parse(config.with_suffix(".net.xml"))
    turns = (link for link in network.iter("connection") if link.get("via") and link.get("dir") != "t")
    onward = defaultdict(list)
    for link in turns:
        onward[link.get("from")].append(link.get("to"))
    roads = [road for road in onward if len(onward[road]) > 1]  # At a corner nothing meets, and no agent works.
    plans = [(0, road, onward[road][-1]) for road in roads[:vehicles]]
    plans += [
        (9.5, road, to) for road in roads for to in onward[road]
    ]  # Too late to run, but they get every way surveyed.
    trips = [
        f'<vehicle id="v{number}" depart="{depart_s}" departPos="40"><route edges="{road} {to}"/></vehicle>'
        for number, (depart_s, road, to) in enumerate(plans)
    ]
    config.with_suffix(".rou.xml").write_text(f"<routes>{''.join(trips)}</routes>")
    return config


def fleet(config, protocol, steps):
    """Returns the number of nodes, when it was started, and the marks on either side of the steps."""
    remote, marks = Remote(paused=True), []

    def on_update(update):
        if isinstance(update, Progress) and update.paused:
            marks.append(mark())
            remote.step(steps) if len(marks) == 1 else remote.stop()

    started_s = time.perf_counter()
    scenario = Scenario.load(config, protocol=f"{PEERS / 'restless.py'}:{protocol}", agent_timeout=60)
    remote.step(WARM_UP_STEPS)
    summary = run(scenario, out=config.parent / "run", overwrite=True, remote=remote, on_update=on_update).summary
    nodes = summary["processes"]["peak"] - 2
    assert summary["wakeups"] >= nodes * (WARM_UP_STEPS + steps), "some nodes slept"
    return nodes, started_s, *marks[:2]


def floor(nodes, steps):
    started_s, marks = time.perf_counter(), []
    command = [sys.executable, PEERS / "floor.py", str(nodes), str(steps)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as process:
        while process.stdout.readline():
            marks.append(mark())
            process.stdin.write(b"\n")
    return nodes, started_s, *marks


def compare(side, vehicles, steps):
    with tempfile.TemporaryDirectory() as folder:
        config = crowded_grid(folder, side, vehicles)
        runs = {name.lower(): fleet(config, name, steps) for name in ("Idle", "Reservation")}
    runs = {"floor": floor(runs["idle"][0], steps), **runs}
    rates = {name: nodes * steps / (last.before_s - first.after_s) for name, (nodes, _, first, last) in runs.items()}
    for name, (nodes, started_s, first, last) in runs.items():
        cpu_us = {role: used_s / nodes / steps * 1e6 for role, used_s in (last.cpu_s - first.cpu_s).items()}
        shares = ", ".join(f"{role} {us:.0f}" for role, us in sorted(cpu_us.items())) if len(cpu_us) > 1 else ""
        print(
            f"{nodes:5} nodes, {name:11} {rates[name]:7,.0f} wakes/s, {rates[name] / rates['floor']:.2f} of the floor;"
            f" start-up {(first.before_s - started_s) / nodes * 1e3:4.1f} ms a node;"
            f" CPU {sum(cpu_us.values()):.0f} µs a wake {shares and f'({shares})'}"
        )


if __name__ == "__main__":
    raise_file_limit()
    for size in sys.argv[1:] or SIZES:
        compare(*SIZES[size])

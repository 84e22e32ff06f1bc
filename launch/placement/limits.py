"""Checks, before a fleet starts, that this machine has the memory, the processes and the files for it."""

import contextlib
import math
import os
import sys
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path

import psutil

from roadtalk.broker.transport.processes import SPARE_FILES
from roadtalk.launch.placement.forkserver import raise_file_limit
from roadtalk.nodes.config import RunSetup
from roadtalk.world.inputs.errors import InputError

_SLOWDOWN = 1.5  # Of a trip in traffic, against one at the speed limit.
_SHORTEST_SPACING_M = 4.0
_PROCESS_MB, _PACKED_MB = 6.0, 0.1  # For a node.
_TASKS = 3 if sys.platform == "linux" else 1  # Linux also counts the two threads of a node's socket.
_GROUPS = Path("/sys/fs/cgroup")


def peak_nodes(setup: RunSetup) -> int:
    """About how many are alive at once. A jam can make it more."""
    road = setup.nodes.road
    lanes = {name: road.lanes[indices[0]] for name, indices in road.roads.items()}
    times_s = {name: lane.length_m / lane.speed_limit_mps for name, lane in lanes.items()}
    changes = [(trip.depart_s, 1) for trip in setup.trips]
    for trip in setup.trips:  # The map lacks the roads outside the focus, on which a vehicle has no node.
        changes.append((trip.depart_s + _SLOWDOWN * sum(times_s.get(name, 0.0) for name in trip.roads), -1))
    demanded = max(accumulate(change for _, change in sorted(changes)), default=0)
    room = int(sum(lane.length_m for lane in road.lanes) / _SHORTEST_SPACING_M)
    return min(demanded, room) + len(setup.nodes.roadside)


def check_room(nodes: int, own_processes: bool, hosts: int = 0) -> None:
    """Raises InputError with all that falls short. The limit on open files is raised as far as it goes."""
    processes = hosts + nodes * own_processes
    needs_mb = processes * _PROCESS_MB + nodes * _PACKED_MB
    short = []
    if needs_mb > (free_mb := _free_memory_mb()):
        short.append(f"{needs_mb:,.0f} MB of memory, and {free_mb:,.0f} MB are free")
    for limit, what in _task_limits():
        if processes * _TASKS > limit:
            short.append(f"{processes * _TASKS:,} processes and threads, and the limit is {limit:,.0f} (raise {what})")
    if processes + SPARE_FILES > (files := raise_file_limit()):
        short.append(f"{processes + SPARE_FILES:,} open files, and the limit is {files:,} (raise `ulimit -Hn`)")
    if short:
        packed_will_do = own_processes and nodes * _PACKED_MB <= free_mb
        advice = "--placement packed will do as it is" if packed_will_do else "spread it over machines with --listen"
        raise InputError(f"placement: about {nodes:,} nodes at once need {'; and '.join(short)}; {advice}")


def _task_limits() -> Iterator[tuple[float, str]]:
    import resource

    soft, _ = resource.getrlimit(resource.RLIMIT_NPROC)
    if soft != resource.RLIM_INFINITY and os.geteuid() != 0:
        yield soft, "`ulimit -u`"
    yield _least_in_groups("pids", "pids.max"), "the `pids.max` of the container or job"


def _free_memory_mb() -> float:
    free = float(psutil.virtual_memory().available)
    return min(free, _least_in_groups("", "memory.max"), _least_in_groups("memory", "memory.limit_in_bytes")) / 1e6


def _least_in_groups(controller: str, file_name: str) -> float:
    """The tightest such limit of this process's control groups and those above them, in either version.

    psutil reports the machine's figures even inside a container, so these are read here.
    """
    limits = [math.inf]
    with contextlib.suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers in ("", controller):
                for path in (Path(group), *Path(group).parents):
                    with contextlib.suppress(OSError, ValueError):  # No such file, or "max".
                        limits.append(int((_GROUPS / controllers / path.relative_to("/") / file_name).read_text()))
    return min(limits)

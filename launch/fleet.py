"""Starts and stops the fleet of the `process` placement."""

import contextlib
import os
import signal
import subprocess
import sys
from multiprocessing import Pipe
from typing import Any

from roadtalk.nodes.setup import RunSetup
from roadtalk.nodes.updates import Report
from roadtalk.nodes.words import Words
from roadtalk.world.errors import InputError

_POLL_S = 0.02
_SPARE_FILES = 64
_SHORTEST_SPACING_M = 4.0
_STANDARD_ERROR = 2
_EXIT_S = 35.0


class FleetLost(Exception):
    """The fleet ended without a summary."""


def run_fleet(setup: RunSetup, report: Report, words: Words, started_s: float) -> dict[str, Any]:
    if not hasattr(os, "fork"):
        raise InputError("placement: `process` needs Linux or macOS; on Windows use WSL or `inline`")
    _raise_file_limit(setup)
    connection, template_end = Pipe()
    # A fresh interpreter, since the caller may have threads, which do not survive a fork. In a session of its own,
    # so that Ctrl-C reaches the launcher alone. What agents print goes to standard error.
    template = subprocess.Popen(
        [sys.executable, "-P", "-m", "roadtalk.nodes.template", str(template_end.fileno())],
        pass_fds=[template_end.fileno()],
        stdin=subprocess.DEVNULL,
        stdout=_STANDARD_ERROR,
        start_new_session=True,
    )
    template_end.close()
    try:
        connection.send(sys.path)
        connection.send((setup, started_s))
        while True:
            while (word := words.next(0.0)) is not None:
                with contextlib.suppress(ConnectionError):  # The run has just ended, and its summary is on its way.
                    connection.send(word)
            if not connection.poll(_POLL_S):
                continue
            update = connection.recv()
            if isinstance(update, dict):
                return update
            if isinstance(update, str):
                raise FleetLost(update)
            report(update)
    except (EOFError, ConnectionError):
        raise FleetLost("the time master died") from None
    finally:
        connection.close()
        _wait_for_exit(template)


def _wait_for_exit(template: subprocess.Popen[bytes]) -> None:
    with contextlib.suppress(subprocess.TimeoutExpired):
        if template.wait(_EXIT_S) == 0:
            return
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(template.pid, signal.SIGKILL)  # It could not end its own children.
    template.wait()


def _raise_file_limit(setup: RunSetup) -> None:
    """The broker needs a descriptor for each node, and ZeroMQ aborts when they run out."""
    import resource

    room = int(sum(lane.length_m for lane in setup.nodes.road.lanes) / _SHORTEST_SPACING_M)
    needed = min(len(setup.trips), room) + len(setup.nodes.supervisors) + _SPARE_FILES
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY or soft >= needed:
        return
    try:
        resource.setrlimit(resource.RLIMIT_NOFILE, (needed, hard))
    except (ValueError, OSError):
        raise InputError(
            f"placement: this fleet may need {needed} open files, and the limit is {hard}; "
            "raise it with `ulimit -n`, or use --placement inline"
        ) from None

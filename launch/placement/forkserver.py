"""Starts fork server processes. It imports nothing slow, so that a fork server's imports can overlap its parent's."""

import contextlib
import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from multiprocessing import Pipe
from multiprocessing.connection import Connection

from roadtalk.launch.placement.threads import single_threaded_environment

_MOST_FILES = 2**20
_STANDARD_ERROR = 2
_EXIT_S = 35.0
_BOOT = """
import sys
sys.path[:] = sys.argv[2:]
from multiprocessing.connection import Connection
from roadtalk.launch.console_log import log_to_standard_error
from roadtalk.nodes.runtime.{module} import main
log_to_standard_error()
parent, *others = map(int, sys.argv[1].split())
main(Connection(parent), *others)
"""


@contextlib.contextmanager
def forkserver_process(module: str, *descriptors: int) -> Iterator[Connection]:
    """Runs the `main` of a module of `nodes.runtime`, which ends its children and itself when the connection closes."""
    raise_file_limit()  # For it to inherit.
    connection, its_end = Pipe()
    inherited = [its_end.fileno(), *descriptors]
    # A fresh interpreter, since the caller may have threads, which do not survive a fork. In a session of its own,
    # so that Ctrl-C reaches the caller alone. What agents print goes to standard error.
    forkserver = subprocess.Popen(
        [sys.executable, "-c", _BOOT.format(module=module), " ".join(map(str, inherited)), *map(str, sys.path)],
        pass_fds=inherited,
        env=single_threaded_environment(),
        stdin=subprocess.DEVNULL,
        stdout=_STANDARD_ERROR,
        start_new_session=True,
    )
    its_end.close()
    try:
        yield connection
    finally:
        connection.close()
        _wait_for_exit(forkserver)


def _wait_for_exit(forkserver: subprocess.Popen[bytes]) -> None:
    with contextlib.suppress(subprocess.TimeoutExpired):
        if forkserver.wait(_EXIT_S) == 0:
            return
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(forkserver.pid, signal.SIGKILL)  # It could not end its own children.
    forkserver.wait()


def raise_file_limit() -> int:
    """As far as it goes. Returns the new limit."""
    import resource  # Windows has none.

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY:
        return _MOST_FILES
    wanted = _MOST_FILES if hard == resource.RLIM_INFINITY else min(hard, _MOST_FILES)
    while wanted > soft:  # macOS has a ceiling that it does not report.
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
            return wanted
        wanted //= 2
    return soft

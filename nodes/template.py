"""The first process of a fleet. It imports what nodes need, then forks the master, the broker and each node.

It also ends them all. It runs no agent's code and so cannot hang, and it notices that the launcher is gone, however
that came about, because their connection closes.
"""

import asyncio
import contextlib
import gc
import os
import shutil
import signal
import sys
import tempfile
import time
import traceback
from collections.abc import Callable
from multiprocessing import Pipe
from multiprocessing.connection import Connection, wait
from pathlib import Path

from roadtalk.broker.router import Death, Order
from roadtalk.nodes import shells
from roadtalk.nodes.node import NodeCore, Protocols
from roadtalk.nodes.setup import RunSetup
from roadtalk.nodes.words import Stop, Word

_POLL_S = 0.05
_SAVING_S = 30.0  # How long the master gets to save its results once it has been told to stop.
_LONGEST_SOCKET_FOLDER = 80  # An ipc path holds about 100 characters.
_FROM_OUTSIDE = (signal.SIGKILL, signal.SIGTERM, signal.SIGHUP, signal.SIGINT)  # Any other end is a crash.


class Template:
    def __init__(self, launcher: Connection, setup: RunSetup, started_s: float, socket_folder: str) -> None:
        self._launcher = launcher
        self._setup = setup
        self._started_s = started_s
        self._endpoint = f"ipc://{socket_folder}/broker"
        self._protocols = Protocols(setup.nodes)
        self._children: set[int] = set()
        self._nodes: dict[tuple[str, int], int] = {}  # The process of each incarnation that is meant to be alive.
        self._lifeline, self._lifeline_end = os.pipe()
        self._connections: list[Connection] = []
        self._give_up_s = float("inf")

    def serve(self) -> None:
        gc.freeze()  # Else the collector writes to every shared page.
        self._master, self._master_pid = self._fork_connected("master", self._run_master)
        self._broker, self._broker_pid = self._fork_connected("broker", self._run_broker)
        watched = [self._launcher, self._broker]
        while self._master_pid in self._children and time.monotonic() < self._give_up_s:
            for connection in wait(watched, _POLL_S):
                assert isinstance(connection, Connection)
                try:
                    request = connection.recv()
                except (EOFError, OSError):
                    watched.remove(connection)
                    request = Stop() if connection is self._launcher else None
                if isinstance(request, Order):
                    self._carry_out(request)
                elif request is not None:
                    self._tell_master(request)
            self._reap()

    def end_children(self) -> None:
        for pid in self._children:
            os.kill(pid, signal.SIGKILL)
        for pid in self._children:
            os.waitpid(pid, 0)

    def _run_master(self, template: Connection) -> None:
        def report(update: object) -> None:
            with contextlib.suppress(OSError):  # The results are saved even with no launcher to tell.
                self._launcher.send(update)

        try:
            report(asyncio.run(shells.serve_master(self._setup, self._endpoint, template, report, self._started_s)))
        except OSError as error:
            report(f"the time master could not go on: {error}")

    def _run_broker(self, template: Connection) -> None:
        self._launcher.close()
        asyncio.run(shells.serve_broker(self._setup, self._endpoint, template))

    def _carry_out(self, order: Order) -> None:
        who = order.node, order.incarnation
        if order.signal is None:
            self._nodes[who] = self._fork_node(*who)
        elif who in self._nodes:  # So it has not been reaped, and its process id is still its own.
            os.kill(self._nodes.pop(who) if order.signal == signal.SIGKILL else self._nodes[who], order.signal)

    def _fork_node(self, node: str, incarnation: int) -> int:
        def run() -> None:
            self._launcher.close()
            core = NodeCore(node, self._protocols)
            asyncio.run(shells.serve_node(core, node, incarnation, self._endpoint, self._lifeline))

        return self._fork(node, run)

    def _fork_connected(self, name: str, run: Callable[[Connection], None]) -> tuple[Connection, int]:
        own_end, child_end = Pipe()
        self._connections.append(own_end)
        pid = self._fork(name, lambda: run(child_end))
        child_end.close()
        return own_end, pid

    def _fork(self, name: str, run: Callable[[], None]) -> int:
        if pid := os.fork():
            self._children.add(pid)
            return pid
        status = 1
        try:
            os.close(self._lifeline_end)
            for connection in self._connections:
                connection.close()
            for number in (signal.SIGTERM, signal.SIGINT):
                signal.signal(number, signal.SIG_DFL)
            with contextlib.suppress(OSError):
                Path("/proc/self/comm").write_text(f"rt:{name}")  # What `top` shows, on Linux.
            run()
            status = 0
        except BaseException:
            traceback.print_exc()
        finally:
            sys.stdout.flush()
            os._exit(status)

    def _reap(self) -> None:
        while self._children and (ended := os.waitpid(-1, os.WNOHANG))[0]:
            pid, code = ended[0], os.waitstatus_to_exitcode(ended[1])
            self._children.remove(pid)
            how = f"its process got {signal.Signals(-code).name}" if code < 0 else f"its process exited with {code}"
            if code and pid == self._broker_pid:
                self._tell_master(Stop(f"the broker died: {how}"))
            elif who := next((who for who, own_pid in self._nodes.items() if own_pid == pid), None):
                del self._nodes[who]
                if code:
                    with contextlib.suppress(OSError):
                        self._broker.send(Death(*who, how, -code in _FROM_OUTSIDE))

    def _tell_master(self, word: Word) -> None:
        if isinstance(word, Stop):
            self._give_up_s = min(self._give_up_s, time.monotonic() + _SAVING_S)
        with contextlib.suppress(OSError):
            self._master.send(word)


def main() -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    launcher = Connection(int(sys.argv[1]))
    try:
        sys.path[:] = launcher.recv()
        setup, started_s = launcher.recv()
    except EOFError:
        return
    short_enough = len(os.fsencode(tempfile.gettempdir())) < _LONGEST_SOCKET_FOLDER - 20
    socket_folder = tempfile.mkdtemp(prefix="roadtalk-", dir=None if short_enough else "/tmp")
    template = Template(launcher, setup, started_s, socket_folder)
    try:
        template.serve()
    finally:
        template.end_children()
        shutil.rmtree(socket_folder, ignore_errors=True)


if __name__ == "__main__":
    main()

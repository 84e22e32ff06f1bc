"""The first process of a fleet. It imports what nodes need, then forks the master, the broker and each node or host.

It also ends them all. It runs no agent's code and so cannot hang, and it notices that the launcher is gone, however
that came about, because their connection closes.
"""

import contextlib
import pickle
import time
from collections.abc import Callable, Coroutine
from functools import partial
from multiprocessing import Pipe
from multiprocessing.connection import Connection, wait
from socket import socket, socketpair
from typing import Any

from roadtalk.nodes.config import RunSetup
from roadtalk.nodes.run_control import ControlCommand, Stop
from roadtalk.nodes.runtime.broker_main import ForkedHost, serve_broker
from roadtalk.nodes.runtime.children import POLL_S, Children, End
from roadtalk.nodes.runtime.host_main import serve_host
from roadtalk.nodes.runtime.master_main import serve_master
from roadtalk.nodes.runtime.placement import PlacementConfig
from roadtalk.world.inputs.errors import NO_ROOM

_SAVING_S = 30.0  # How long the master gets to save its results once it has been told to stop.
_PARTING_S = 2.0  # How long the broker then gets to dismiss its hosts.
_MASTER, _BROKER = b"master", b"broker"


class ForkServer:
    def __init__(self, launcher: Connection, listener: socket | None, children: Children) -> None:
        """`listener` is where hosts from outside will connect."""
        self._launcher = launcher
        self._children = children
        self._master, masters_forkserver = Pipe()
        self._broker, self._brokers_forkserver = Pipe()
        masters_broker, self._brokers_master = socketpair()
        self._brokers_ends: list[End] = [self._brokers_forkserver, self._brokers_master, *filter(None, [listener])]
        self._give_up_s = float("inf")
        children.ends += [launcher, self._master, self._broker, *self._brokers_ends]
        serve = partial(self._serve_master, masters_forkserver, masters_broker)
        self._fork(_MASTER, serve, [masters_forkserver, masters_broker], shared=[launcher])

    def serve(self) -> None:
        try:
            pickled, placement_config = self._launcher.recv_bytes(), self._launcher.recv()
        except EOFError:  # The scenario was refused.
            return
        self._start_broker(pickle.loads(pickled)[0], placement_config)
        with contextlib.suppress(OSError):
            self._master.send_bytes(pickled)
        del pickled
        watched = [self._launcher, self._broker]
        while self._children.is_alive(_MASTER) and time.monotonic() < self._give_up_s:
            for connection in wait(watched, POLL_S):
                assert isinstance(connection, Connection)
                try:
                    request = connection.recv()
                except (EOFError, OSError):
                    watched.remove(connection)
                    request = Stop() if connection is self._launcher else []
                if connection is self._broker:
                    self._children.carry_out(request)
                else:
                    self._tell_master(request)
            self._reap()
        if placement_config.entry:
            self._broker.poll(_PARTING_S)

    def _start_broker(self, setup: RunSetup, placement_config: PlacementConfig) -> None:
        children, hosts = self._children, []
        children.warm(setup.nodes)
        for number in range(0 if placement_config.entry else placement_config.hosts):
            name, (brokers_end, hosts_end) = f"host-{number + 1}", socketpair()
            children.ends.append(brokers_end)
            self._brokers_ends.append(brokers_end)
            serve = partial(serve_host, children.protocols, setup.agent_timeout_s, hosts_end)
            hosts.append(ForkedHost(name, self._fork(name.encode(), serve, [hosts_end]), brokers_end))
        ends = self._brokers_forkserver, self._brokers_master
        self._fork(
            _BROKER, partial(serve_broker, setup, placement_config, hosts, children.endpoint, *ends), self._brokers_ends
        )

    def _fork(
        self,
        token: bytes,
        serve: Callable[[], Coroutine[Any, Any, None]],
        own: list[End],
        shared: list[End] | None = None,
    ) -> int:
        process_id = self._children.fork(token, token.decode(), serve, [*own, *(shared or ())])
        for end in own:
            end.close()
        return process_id

    async def _serve_master(self, forkserver: Connection, broker: socket) -> None:
        def report(update: object) -> None:
            with contextlib.suppress(OSError):  # The results are saved even with no launcher to tell.
                self._launcher.send(update)

        try:
            report(await serve_master(forkserver, broker, report))
        except OSError as error:
            report(error if error.errno in NO_ROOM else f"the time master could not go on: {error}")

    def _reap(self) -> None:
        deaths = self._children.reap()
        for death in (death for death in deaths if death.token == _BROKER):
            self._tell_master(Stop(f"the broker died: {death.how}"))
        if deaths := [death for death in deaths if death.token not in (_MASTER, _BROKER)]:
            with contextlib.suppress(OSError):
                self._broker.send(deaths)

    def _tell_master(self, command: ControlCommand) -> None:
        if isinstance(command, Stop):
            self._give_up_s = min(self._give_up_s, time.monotonic() + _SAVING_S)
        with contextlib.suppress(OSError):
            self._master.send(command)


def main(launcher: Connection, listener: int | None = None) -> None:
    with Children() as children:
        ForkServer(launcher, None if listener is None else socket(fileno=listener), children).serve()

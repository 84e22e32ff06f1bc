"""Starts and stops the fleet of the `process` and `packed` placements."""

import contextlib
import pickle
from typing import Any

from roadtalk.launch.placement.forkserver import forkserver_process
from roadtalk.launch.placement.limits import check_room, peak_nodes
from roadtalk.launch.placement.options import PlacementOptions
from roadtalk.launch.scenario.model import Scenario
from roadtalk.nodes.config import RunSetup
from roadtalk.nodes.run_control import CommandQueue
from roadtalk.nodes.runtime.placement import PlacementConfig
from roadtalk.nodes.updates import Report

_POLL_S = 0.02


class FleetLost(Exception):
    """The fleet ended without a summary."""


class Fleet:
    """Make it first: its fork server then imports while the launcher reads the map. It ends with the stack."""

    def __init__(self, placement_options: PlacementOptions, stack: contextlib.ExitStack) -> None:
        self._placement_options = placement_options
        self._listening = None
        if placement_options.from_outside:
            from roadtalk.launch.cluster.listen import Listening

            self._listening = Listening(placement_options, stack)
        descriptors = [self._listening.listener.fileno()] if self._listening else []
        self._forkserver = placement_options.forkserver or stack.enter_context(
            forkserver_process("forkserver", *descriptors)
        )
        self._placement_config: PlacementConfig

    def make_room(self, setup: RunSetup, scenario: Scenario) -> None:
        """Raises InputError if the nodes cannot live where they are wanted."""
        if self._listening:
            self._placement_config = self._listening.placement_config(setup, scenario.files)
            check_room(0, own_processes=False, hosts=self._placement_config.hosts)
        else:
            self._placement_config = PlacementConfig(self._placement_options.forked_hosts)
            check_room(
                peak_nodes(setup), own_processes=not self._placement_config.hosts, hosts=self._placement_config.hosts
            )

    def run(self, setup: RunSetup, report: Report, commands: CommandQueue, started_s: float) -> dict[str, Any]:
        connection = self._forkserver
        if self._listening:
            self._listening.call_hosts()
        try:
            connection.send_bytes(pickle.dumps((setup, started_s)))
            connection.send(self._placement_config)
            while True:
                while (command := commands.next(0.0)) is not None:
                    with contextlib.suppress(ConnectionError):  # The run has just ended; its summary is on its way.
                        connection.send(command)
                if not connection.poll(_POLL_S):
                    continue
                update = connection.recv()
                if isinstance(update, dict):
                    return update
                if isinstance(update, str):
                    raise FleetLost(update)
                if isinstance(update, OSError):
                    raise update
                report(update)
        except (EOFError, ConnectionError):
            raise FleetLost("the time master died") from None

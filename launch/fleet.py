"""Starts and stops the fleet of the `process` and `packed` placements."""

import contextlib
import pickle
from typing import Any

from roadtalk.launch.limits import check_room, peak_nodes
from roadtalk.launch.placing import Placing
from roadtalk.launch.scenario import Scenario
from roadtalk.launch.templates import template_process
from roadtalk.nodes.quarters import Quarters
from roadtalk.nodes.setup import RunSetup
from roadtalk.nodes.updates import Report
from roadtalk.nodes.words import Words

_POLL_S = 0.02


class FleetLost(Exception):
    """The fleet ended without a summary."""


class Fleet:
    """Make it first: its template then imports while the launcher reads the map. It ends with the stack."""

    def __init__(self, placing: Placing, stack: contextlib.ExitStack) -> None:
        self._placing = placing
        self._reception = None
        if placing.from_outside:
            from roadtalk.launch.machines.reception import Reception

            self._reception = Reception(placing, stack)
        descriptors = [self._reception.listener.fileno()] if self._reception else []
        self._template = placing.template or stack.enter_context(template_process("template", *descriptors))
        self._quarters: Quarters

    def make_room(self, setup: RunSetup, scenario: Scenario) -> None:
        """Raises InputError if the nodes cannot live where they are wanted."""
        if self._reception:
            self._quarters = self._reception.quarters(setup, scenario.files)
            check_room(0, own_processes=False, hosts=self._quarters.hosts)
        else:
            self._quarters = Quarters(self._placing.forked_hosts)
            check_room(peak_nodes(setup), own_processes=not self._quarters.hosts, hosts=self._quarters.hosts)

    def run(self, setup: RunSetup, report: Report, words: Words, started_s: float) -> dict[str, Any]:
        connection = self._template
        if self._reception:
            self._reception.call_hosts()
        try:
            connection.send_bytes(pickle.dumps((setup, started_s)))
            connection.send(self._quarters)
            while True:
                while (word := words.next(0.0)) is not None:
                    with contextlib.suppress(ConnectionError):  # The run has just ended; its summary is on its way.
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

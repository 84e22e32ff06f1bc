"""What every placement does around the master's core: recording, pacing and reporting progress."""

import math
import time
from typing import Any

from roadtalk.broker.faults.spec import Fault
from roadtalk.broker.ipc_frames import StepResult
from roadtalk.nodes.config import RunSetup
from roadtalk.nodes.master.core import Master
from roadtalk.nodes.run_control import ControlCommand, Pace, Steps, Stop
from roadtalk.nodes.updates import Injected, Progress, Report
from roadtalk.results.recorder import Recorder

_REPORT_INTERVAL_S = 0.1
_FLUSH_INTERVAL_S = 0.5  # Keeps what a killed run loses short, however slowly it runs.
_LONGEST_WAIT_S = 1.0


class Pacer:
    def __init__(self, setup: RunSetup, report: Report, started_s: float) -> None:
        """`started_s` is the `time.monotonic` at which the launcher began."""
        self._setup = setup
        self._report = report
        self._started_s = started_s
        nodes = setup.nodes
        self._recorder = Recorder(
            setup.folder,
            setup.labels,
            nodes.road,
            nodes.step_us,
            setup.warmup_s,
            report,
            nodes.supervisors.values(),
            nodes.lane_protocol_of,
            setup.focus,
            nodes.apps.rsus,
        )
        self.master = Master(setup, self._recorder)
        self._speed = setup.speed
        self._steps_left = 0 if setup.paused else math.inf
        self._paced_from_s = time.monotonic(), 0.0  # On the wall clock and on the run's.
        self._reported_s = self._flushed_s = 0.0

    def wait_s(self) -> float:
        """How long to listen for a command before asking again. The next step is due once this is 0 or less."""
        if not self._steps_left:
            return _LONGEST_WAIT_S
        if not self._speed or self._steps_left < math.inf:
            return 0.0
        wall_s, sim_s = self._paced_from_s
        return min(wall_s + (self.master.now_s - sim_s) / self._speed - time.monotonic(), _LONGEST_WAIT_S)

    def apply(self, command: ControlCommand) -> None:
        """Call it between steps."""
        match command:
            case Stop():
                self.master.stop("failed" if command.error else "interrupted", command.error)
            case Fault():
                self._report(Injected(self.master.inject(command)))
            case Pace():
                self._speed, self._paced_from_s = command.speed, (time.monotonic(), self.master.now_s)
            case Steps():
                adding = command.count > 0 and self._steps_left < math.inf
                self._steps_left = command.count + self._steps_left if adding else command.count
                self._paced_from_s = time.monotonic(), self.master.now_s
                self._show_progress()

    def after_step(self) -> None:
        self._steps_left -= 1
        if not self._steps_left or time.monotonic() - self._reported_s >= _REPORT_INTERVAL_S:
            self._show_progress()

    def _show_progress(self) -> None:
        self._reported_s, master = time.monotonic(), self.master
        # Whoever steers a run is following its journal.
        if self._setup.steered or self._reported_s - self._flushed_s >= _FLUSH_INTERVAL_S:
            self._flushed_s = self._reported_s
            self._recorder.flush()
        demanded, paused = len(self._setup.trips), not self._steps_left
        self._report(Progress(master.now_s, self._recorder.arrived, master.on_road, demanded, paused))

    def finish(self, last_result: StepResult, own_processes: bool) -> dict[str, Any]:
        """Close the run's files and return its summary."""
        master = self.master
        master.settle(last_result)
        assert master.ended
        self._recorder.network = last_result.network
        wall_s = time.monotonic() - self._started_s
        return self._recorder.finish(master.time_us, master.ended, master.error, wall_s, own_processes)

"""What every placement does around the master's core: recording, pacing and reporting progress."""

import time
from collections.abc import Callable
from typing import Any

from roadtalk.broker.frames import Tock
from roadtalk.nodes.master import Master
from roadtalk.nodes.setup import RunSetup
from roadtalk.nodes.updates import Progress, Update
from roadtalk.results.recorder import Recorder

_REPORT_INTERVAL_S = 0.1


class Conductor:
    def __init__(self, setup: RunSetup, report: Callable[[Update], None], started_s: float) -> None:
        """`started_s` is the `time.monotonic` at which the launcher began."""
        self._setup = setup
        self._report = report
        self._started_s = started_s
        self._recorder = Recorder(
            setup.folder, setup.labels, setup.nodes.road, setup.nodes.step_us, setup.warmup_s, announce=report
        )
        self.master = Master(setup, self._recorder)
        self._paced_from_s = time.monotonic()
        self._reported_s = 0.0

    def after_step(self) -> float:
        """Report now and then, and return how long to wait to keep pace with the wall clock."""
        wall_s, master = time.monotonic(), self.master
        if wall_s - self._reported_s >= _REPORT_INTERVAL_S:
            self._reported_s = wall_s
            self._recorder.flush_if_due(wall_s)
            self._report(Progress(master.now_s, self._recorder.arrived, master.on_road, len(self._setup.trips)))
        return self._paced_from_s + master.now_s / self._setup.speed - wall_s if self._setup.speed else 0.0

    def finish(self, last_tock: Tock, own_processes: bool) -> dict[str, Any]:
        """Close the run's files and return its summary."""
        master = self.master
        master.settle(last_tock)
        assert master.ended
        wall_s = time.monotonic() - self._started_s
        return self._recorder.finish(master.time_us, master.ended, master.error, wall_s, own_processes)

"""Runs roadtalk on a .sumocfg, with default recording, and prints its figures: `roadtalk_run.py PLACEMENT CONFIG`."""

import json
import os
import resource
import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path

from roadtalk.launch import Scenario, run
from roadtalk.nodes.updates import Progress

CROWD = 1000


def family_pss_mb(pid):
    """Of each process below `pid`. Linux only."""
    sizes_mb = []
    for child in " ".join(path.read_text() for path in Path(f"/proc/{pid}/task").glob("*/children")).split():
        try:
            lines = Path(f"/proc/{child}/smaps_rollup").read_text().splitlines()
            sizes_mb += [int(line.split()[1]) / 1024 for line in lines if line.startswith("Pss:")]
            sizes_mb += family_pss_mb(child)
        except OSError:  # Its vehicle has just arrived.
            continue
    return sizes_mb


def peak_mb():
    """Of this process, on Linux."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


class Crowd:
    """Watches the part of a run with at least CROWD vehicles on the road."""

    def __init__(self, weigh_at_s):
        self._weigh_at_s = weigh_at_s
        self._first = None
        self.figures = {}

    def __call__(self, update):
        if not isinstance(update, Progress) or update.on_road < CROWD:
            return
        self._first = first_sim_s, first_wall_s = self._first or (update.time_s, time.monotonic())
        self.figures["peak"] = max(self.figures.get("peak", 0), update.on_road)
        if update.time_s > first_sim_s:
            self.figures["pace"] = (update.time_s - first_sim_s) / (time.monotonic() - first_wall_s)
        if update.time_s >= self._weigh_at_s:
            self._weigh_at_s = float("inf")
            if sizes_mb := family_pss_mb(os.getpid()):
                self.figures["pss_mb"] = sum(sizes_mb) / len(sizes_mb)


if __name__ == "__main__":
    placement, config = sys.argv[1:]
    scenario = Scenario.load(config, {"protocol": "reservation", "drain": 0})
    crowd = Crowd(weigh_at_s=0.8 * scenario.keys.duration)
    if placement == "inline":
        import_module("roadtalk.nodes.runtime.inline")
    imported_mb = peak_mb()
    with tempfile.TemporaryDirectory() as folder:
        summary = run(scenario, placement=placement, out=Path(folder) / "run", on_update=crowd).summary
    figures = {key: summary[key] for key in ("vehicle_s", "digest", "collisions")} | {
        "grown_mb": peak_mb() - imported_mb
    }
    print(json.dumps(figures | summary["vehicles"] | crowd.figures))

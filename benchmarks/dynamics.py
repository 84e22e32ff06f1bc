"""Times each vehicle model against real time, on a grid under `reservation` with 200 vehicles or more on the road.

Usage: dynamics.py [PLACEMENT]. The clock starts once the grid has filled to that number.
"""

import sys
import time

from roadtalk.launch import Scenario, run
from roadtalk.nodes.updates import Progress

VEHICLES = 200
GRID = {"road.block_length": 400, "traffic.rate": 800, "duration": 120, "drain": 0}


def speed_up(model: str, placement: str) -> float:
    marks = []

    def note(update: object) -> None:
        if isinstance(update, Progress) and (marks or update.on_road >= VEHICLES):
            marks.append((time.monotonic(), update.time_s, update.on_road))

    scenario = Scenario.load("grid", {**GRID, "physics.model": model})
    summary = run(scenario, placement=placement, on_update=note).summary
    if len(marks) < 2:
        sys.exit(f"{model}: the grid did not hold {VEHICLES} vehicles for long enough to be timed")
    walls_s, times_s, counts = zip(*marks, strict=True)
    ratio: float = (times_s[-1] - times_s[0]) / (walls_s[-1] - walls_s[0])
    load = f"{min(counts)} to {max(counts)} vehicles for {times_s[-1] - times_s[0]:.0f} s"
    print(f"{model}, {placement}: {load} at {ratio:.1f} times real time; collisions {summary['collisions']}")
    return ratio


if __name__ == "__main__":
    where = sys.argv[1] if len(sys.argv) > 1 else "process"
    ratios = {model: speed_up(model, where) for model in ("path", "bicycle", "pacejka")}
    print(f"pacejka takes {ratios['path'] / ratios['pacejka']:.2f} times as long as path")
    if ratios["pacejka"] < 1:
        sys.exit(f"{VEHICLES} pacejka vehicles should run in real time")

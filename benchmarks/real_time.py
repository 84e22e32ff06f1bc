"""How soon the command answers, and how many times faster than real time the default scenario runs."""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from roadtalk.launch import run

ROADTALK = Path(sys.executable).with_name("roadtalk")


def median_s(*words):
    """Returns the last output too."""
    times_s = []
    for _ in range(5):
        started_s = time.perf_counter()
        output = subprocess.run([ROADTALK, *words], check=True, capture_output=True).stdout
        times_s.append(time.perf_counter() - started_s)
    return statistics.median(times_s), output


if __name__ == "__main__":
    print(f"roadtalk --help: {median_s('--help')[0]:.2f} s")
    with tempfile.TemporaryDirectory() as folder:
        wall_s, output = median_s("run", "crossroads", "--set", "stop_at=5", "--json", "--overwrite", "--out", folder)
    assert json.loads(output)["vehicle_s"] > 0
    print(f"crossroads started, run for 5 s and saved: {wall_s:.2f} s")
    for placement in ("process", "packed", "inline"):
        summary = run("crossroads", placement=placement).summary
        print(f"crossroads, {placement}: {summary['sim_s'] / summary['wall_s']:.0f} times real time")

"""Peak memory of the master, the broker, the supervisors and `export`, in a run and in one ten times as long.

`memory.py [SECONDS]` takes the length of the shorter. Linux only.
"""

import os
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from roadtalk.launch import Scenario, run

MOST_GROWTH = 1.1
_PARTS = ("master", "broker", "supervisor")
_EXPORT = "import sys; from roadtalk.launch import export; export(sys.argv[1]); print(open('/proc/self/status').read())"


def peak_mb(status):
    """From the text of /proc/PID/status."""
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def statuses_below(pid):
    try:
        children = " ".join(path.read_text() for path in Path(f"/proc/{pid}/task").glob("*/children")).split()
    except OSError:  # Its vehicle has just arrived.
        return
    for child in children:
        with suppress(OSError):
            yield Path(f"/proc/{child}/status").read_text()
        yield from statuses_below(child)


class Scales:
    """Weighs the processes as the run goes on. Of the supervisors it keeps the heaviest."""

    def __init__(self):
        self.peaks_mb = dict.fromkeys(_PARTS, 0.0)

    def __call__(self, _update):
        for status in statuses_below(os.getpid()):
            for part in _PARTS:
                if status.startswith(f"Name:\trt:{part}") and "VmHWM" in status:
                    self.peaks_mb[part] = max(self.peaks_mb[part], peak_mb(status))


def measure(duration_s):
    scenario, scales = Scenario.load("grid", duration=duration_s, drain=0), Scales()
    with tempfile.TemporaryDirectory() as folder:
        result = run(scenario, placement="process", out=Path(folder) / "run", on_update=scales)
        exporter = subprocess.run([sys.executable, "-c", _EXPORT, result.folder], check=True, capture_output=True)
    peaks_mb = scales.peaks_mb | {"export": peak_mb(exporter.stdout.decode())}
    listed = ", ".join(f"{part} {mb:.1f} MB" for part, mb in peaks_mb.items())
    print(f"grid, {duration_s:g} s, {result.summary['vehicles']['demanded']} vehicles: {listed}", flush=True)
    return peaks_mb


if __name__ == "__main__":
    if sys.platform != "linux":
        print("memory.py reads /proc, which only Linux has")
        sys.exit()
    seconds = float(sys.argv[1]) if len(sys.argv) > 1 else 180
    short, long = measure(seconds), measure(10 * seconds)
    growth = {part: long[part] / short[part] for part in short}
    print("growth: " + ", ".join(f"{part} {ratio:.2f}" for part, ratio in growth.items()))
    if max(growth.values()) > MOST_GROWTH:
        sys.exit(f"memory should grow by no more than {MOST_GROWTH} times")

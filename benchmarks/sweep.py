"""Times the README's sweep, which should take under 3 minutes on two cores. Give it a folder to keep the results."""

import csv
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SWEEP = "sweep crossroads --vary protocol=claim,claim-ack,reservation --vary radio.loss=0,0.3,0.6,0.9 --seeds 5"
JOBS, RUNS = 2, 60


def main(folder: Path) -> None:
    started_s = time.monotonic()
    command = [sys.executable, "-m", "roadtalk.launch.cli", *SWEEP.split(), "--jobs", str(JOBS), "--out", str(folder)]
    subprocess.run([*command, "--overwrite"], check=True)
    wall_s, cpu_s = time.monotonic() - started_s, os.times().children_user + os.times().children_system
    with (folder / "runs.csv").open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    if len(rows) != RUNS or any(row["error"] for row in rows):
        sys.exit(f"expected {RUNS} finished runs")
    inside = sum(float(row["wall_s"]) for row in rows) / (JOBS * wall_s)
    print(f"{len(rows)} runs on {JOBS} processes: {wall_s:.0f} s of wall time, {cpu_s:.0f} s of CPU")
    print(f"The processes spent {inside:.0%} of that time inside runs; the rest is start-up and the report.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if len(sys.argv) > 1 else scratch))

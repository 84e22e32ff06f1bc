"""roadtalk beside SUMO on the same grids, in vehicle-seconds per wall second: `speed.py [small] [large] [scale]`.

Each contender is a fresh process with an empty cache, timed from its start to its end. The whole takes 25 minutes.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from xml.etree import ElementTree

from peers.grids import STEP_S, SUMO_HOME, make_grid

PEERS = Path(__file__).parent / "peers"
SIDES = {"small": 6, "large": 16}  # About 130 and 1,000 vehicles at once.
DURATION_S = 300
SCALE_SIDES, SCALE_DURATION_S = (11, 34), 150  # These end with about 500 and 5,000.


def timed(*words):
    """The output of a command, and how long it took."""
    with tempfile.TemporaryDirectory() as cache:
        started_s = time.perf_counter()
        environment = os.environ | {"ROADTALK_CACHE": cache}
        done = subprocess.run([str(word) for word in words], check=True, stdout=subprocess.PIPE, env=environment)
        return done.stdout, time.perf_counter() - started_s


def script(name, mode, config):
    output, wall_s = timed(sys.executable, PEERS / name, mode, config)
    figures = json.loads(output.splitlines()[-1])
    return figures | {"rate": figures["vehicle_s"] / wall_s}


def sumo_alone(config):
    statistics = config.with_suffix(".statistics.xml")
    options = "--no-step-log", "--no-warnings", "--duration-log.statistics", "--statistic-output", statistics
    _, wall_s = timed(SUMO_HOME / "bin/sumo", "-c", config, *options)
    performance = ElementTree.parse(statistics).find("performance").attrib
    vehicle_s = float(performance["vehicleUpdatesPerSecond"]) * float(performance["clockDuration"]) * STEP_S
    return {"vehicle_s": vehicle_s, "rate": vehicle_s / wall_s}


def beside_sumo(folder, side):
    config = make_grid(folder, side, DURATION_S)
    peers = {mode: script("sumo_runs.py", mode, config) for mode in ("traci", "libsumo")} | {"sumo": sumo_alone(config)}
    own = {placement: script("roadtalk_run.py", placement, config) for placement in ("process", "packed", "inline")}
    print(f"\n{side} × {side} grid{'vehicles':>12}{'veh-s/s':>10}" + "".join(f"{f'/ {peer}':>11}" for peer in peers))
    for name, figures in (peers | own).items():
        ratios = "".join(f"{figures['rate'] / peer['rate']:11.2f}" for peer in peers.values())
        print(f"{name:<12}{figures['vehicle_s'] / DURATION_S:12.0f}{figures['rate']:10.0f}{ratios}")
    if "pace" in (crowd := own["process"]):
        memory = f", {crowd['pss_mb']:.1f} MB PSS a process" if "pss_mb" in crowd else ""
        print(f"With 1,000 to {crowd['peak']:,} vehicle processes: {crowd['pace']:.1f} times real time{memory}")
    digests = {figures["digest"] for figures in own.values()}
    print(f"Collisions: {own['inline']['collisions']}. Digests: {', '.join(digests)}", flush=True)
    if len(digests) > 1:
        sys.exit("the placements disagree")


def scaling(folder):
    costs_us = []
    for side in SCALE_SIDES:
        figures = script("roadtalk_run.py", "inline", make_grid(folder, side, SCALE_DURATION_S))
        costs_us.append(1e6 / figures["rate"])
        print(f"{side} × {side} grid, inline, {figures['on_road']:,} vehicles: {costs_us[-1]:.0f} µs a vehicle-second")
    print(f"The cost grows {costs_us[1] / costs_us[0]:.2f} times")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or [*SIDES, "scale"]:
            if part == "scale":
                scaling(scratch)
            else:
                beside_sumo(scratch, SIDES[part])

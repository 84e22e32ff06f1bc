"""roadtalk beside SUMO on the same grids, in vehicle-seconds per wall second.

    speed.py [--quick] [small] [large] [scale]

Each contender is a fresh process with an empty cache, timed from its start to its end. The whole takes 20 minutes, or
7 with `--quick`. That times TraCI over its first steps and without its start-up, and scales between smaller grids.
"""

import json
import math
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
QUICK_SCALE_SIDES, QUICK_SCALE_DURATION_S = (7, 21), 100
QUICK_TRACI_VEHICLE_S = 6000


def timed(*words):
    """The output of a command, and how long it took."""
    with tempfile.TemporaryDirectory() as cache:
        started_s = time.perf_counter()
        environment = os.environ | {"ROADTALK_CACHE": cache}
        done = subprocess.run([str(word) for word in words], check=True, stdout=subprocess.PIPE, env=environment)
        return done.stdout, time.perf_counter() - started_s


def script(name, *arguments):
    output, wall_s = timed(sys.executable, PEERS / name, *arguments)
    figures = json.loads(output.splitlines()[-1])
    return figures | {"rate": figures["vehicle_s"] / wall_s}


def sumo_alone(config):
    statistics = config.with_suffix(".statistics.xml")
    options = "--no-step-log", "--no-warnings", "--duration-log.statistics", "--statistic-output", statistics
    _, wall_s = timed(SUMO_HOME / "bin/sumo", "-c", config, *options)
    performance = ElementTree.parse(statistics).find("performance").attrib
    vehicle_s = float(performance["vehicleUpdatesPerSecond"]) * float(performance["clockDuration"]) * STEP_S
    return {"vehicle_s": vehicle_s, "rate": vehicle_s / wall_s}


def traci(config, quick):
    if not quick:
        return script("sumo_runs.py", "traci", config)
    figures = script("sumo_runs.py", "traci", config, QUICK_TRACI_VEHICLE_S)
    return {"vehicle_s": math.nan, "rate": figures["vehicle_s"] / figures["stepping_s"]}


def beside_sumo(folder, side, quick):
    config = make_grid(folder, side, DURATION_S)
    peers = {"traci": traci(config, quick), "libsumo": script("sumo_runs.py", "libsumo", config)}
    peers["sumo"] = sumo_alone(config)
    own = {placement: script("roadtalk_run.py", placement, config) for placement in ("process", "packed", "inline")}
    print(f"\n{side} × {side} grid{'vehicles':>12}{'veh-s/s':>10}" + "".join(f"{f'/ {peer}':>11}" for peer in peers))
    for name, figures in (peers | own).items():
        ratios = "".join(f"{figures['rate'] / peer['rate']:11.2f}" for peer in peers.values())
        vehicles = "" if math.isnan(figures["vehicle_s"]) else f"{figures['vehicle_s'] / DURATION_S:.0f}"
        print(f"{name:<12}{vehicles:>12}{figures['rate']:10.0f}{ratios}")
    if "pace" in (crowd := own["process"]):
        memory = f", {crowd['pss_mb']:.1f} MB PSS a process" if "pss_mb" in crowd else ""
        print(f"With 1,000 to {crowd['peak']:,} vehicle processes: {crowd['pace']:.1f} times real time{memory}")
    digests = {figures["digest"] for figures in own.values()}
    print(f"Collisions: {own['inline']['collisions']}. Digests: {', '.join(digests)}", flush=True)
    if len(digests) > 1:
        sys.exit("the placements disagree")


def scaling(folder, quick):
    sides, duration_s = (QUICK_SCALE_SIDES, QUICK_SCALE_DURATION_S) if quick else (SCALE_SIDES, SCALE_DURATION_S)
    costs = []
    for side in sides:
        figures = script("roadtalk_run.py", "inline", make_grid(folder, side, duration_s))
        costs.append((1e6 / figures["rate"], figures["grown_mb"] / figures["on_road"]))
        print(
            f"{side} × {side} grid, inline, {figures['on_road']:,} vehicles: "
            f"{costs[-1][0]:.0f} µs a vehicle-second, and {costs[-1][1]:.2f} MB a vehicle on top of the imports"
        )
    (few_us, few_mb), (many_us, many_mb) = costs
    print(f"For each vehicle, time grows {many_us / few_us:.2f} times and memory {many_mb / few_mb:.2f} times")


if __name__ == "__main__":
    is_quick, parts = "--quick" in sys.argv, [word for word in sys.argv[1:] if word != "--quick"]
    with tempfile.TemporaryDirectory() as scratch:
        for part in parts or [*SIDES, "scale"]:
            if part == "scale":
                scaling(scratch, is_quick)
            else:
                beside_sumo(scratch, SIDES[part], is_quick)

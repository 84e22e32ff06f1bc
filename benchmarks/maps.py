"""How long maps take to load, with their conflicts surveyed afresh and from the cache."""

import os
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import sumo

from roadtalk.launch import Scenario
from roadtalk.launch.scenario.build_world import stage


def measure(name, path, folder, values):
    os.environ["ROADTALK_CACHE"] = tempfile.mkdtemp(dir=folder)
    times_s = []
    for _ in ("cold", "cached"):
        started_s = time.perf_counter()
        world = stage(Scenario.load(path, values))
        times_s.append(time.perf_counter() - started_s)
    junctions = sum(junction.contested for junction in world.road.junctions.values())
    each = f", {1000 * times_s[0] / junctions:.0f} ms cold for each" if junctions else ""
    print(f"{name}: {times_s[0]:.2f} s cold, {times_s[1]:.2f} s cached; {junctions} contested junctions{each}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    erlangen = Path(os.environ.get("ROADTALK_SHARED", "../shared")) / "maps" / "erlangen"
    with tempfile.TemporaryDirectory() as scratch:
        if erlangen.is_dir():
            measure("erlangen with its own traffic", erlangen / "erlangen.sumo.cfg", scratch, {})
            measure("erlangen with 300 s of random trips", erlangen / "erlangen.net.xml", scratch, {"duration": 300})
        for side in (4, 8, 12):
            grid = Path(scratch) / f"{side}.net.xml"
            options = ["--grid", "--grid.number", str(side), "--grid.length", "200", "--output-file", grid]
            subprocess.run([Path(sumo.SUMO_HOME) / "bin" / "netgenerate", *options], check=True, capture_output=True)
            measure(f"{side} × {side} grid", grid, scratch, {"duration": 600})

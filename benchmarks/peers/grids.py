"""The work that every contender gets: a SUMO grid with random trips, made by SUMO's own tools."""

import subprocess
import sys
from pathlib import Path

import sumo

SUMO_HOME = Path(sumo.SUMO_HOME)
STEP_S = 0.1
_BLOCK_M = 200
_FARTHEST_TRIP_M = 1200  # As the crow flies. Trips stay alike as the grid grows, and so does the density.
_TRIPS_PER_ROAD_PER_S = 0.0105


def make_grid(folder, side, duration_s):
    """Returns the path of its .sumocfg."""
    folder, name = Path(folder), f"grid-{side}-{duration_s}"
    net, routes, config = (folder / f"{name}{suffix}" for suffix in (".net.xml", ".rou.xml", ".sumocfg"))
    period_s = 1 / (_TRIPS_PER_ROAD_PER_S * 4 * side * (side - 1))
    _call(SUMO_HOME / "bin/netgenerate", "--grid", "--grid.number", side, "--grid.length", _BLOCK_M, "-o", net)
    _call(
        *(sys.executable, SUMO_HOME / "tools/randomTrips.py", "-n", net, "-r", routes, "-o", folder / "trips.xml"),
        *("--end", duration_s, "--period", period_s, "--max-distance", _FARTHEST_TRIP_M, "--seed", 1),
    )
    config.write_text(
        f'<configuration><input><net-file value="{net.name}"/><route-files value="{routes.name}"/></input>'
        f'<time><end value="{duration_s}"/><step-length value="{STEP_S}"/></time></configuration>'
    )
    return config


def _call(*words):
    subprocess.run([str(word) for word in words], check=True, capture_output=True)

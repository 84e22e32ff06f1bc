"""Runs with one junction in focus and mesoscopic surroundings, against full runs of the same traffic."""

import os
import sys
import time
import warnings
from pathlib import Path

from roadtalk.launch import Scenario, run
from roadtalk.launch.scenario.build_world import stage

LEAST_SPEED_UP = 5
MOST_TRIP_ERROR = 0.2
MAPS = Path(os.environ.get("ROADTALK_SHARED", "../shared")) / "maps"
# Each scenario with its foci, as a junction and a radius. The first is the junction that most vehicles pass.
# Under `reservation`, 20a+7 is the bottleneck of Bologna.
CASES = {
    "bologna": (MAPS / "bologna-acosta" / "run.sumocfg", [("34", 50), ("34", 150), ("9", 50), ("20a+7", 50)]),
    "ingolstadt": (
        MAPS / "ingolstadt7" / "ingolstadt7.sumocfg",
        [("cluster_274083968_cluster_1200364014_1200364088", 50)],
    ),
    "grid": ("grid", [("j2-2", 50)]),
}


def measure(label, scenario):
    """The CPU time of a whole run, with the loading of its map, once its survey is in the cache."""
    stage(scenario)
    started_s = time.process_time()
    summary = run(scenario, placement="inline").summary
    cpu_s, trip_s, vehicles = time.process_time() - started_s, summary["trip_s"]["mean"], summary["vehicles"]
    print(
        f"{label}: {summary['verdict']}, {vehicles['arrived']} of {vehicles['demanded']} arrived,"
        f" mean trip {trip_s:.1f} s, mean delay {summary['delay_s']['mean']:.1f} s, {cpu_s:.1f} s of CPU",
        flush=True,
    )
    return cpu_s, trip_s


def compare(name):
    """The speed-up and the error in mean trip time for each focus. Every trip is driven to its end."""
    source, foci = CASES[name]
    scenario = Scenario.load(source, duration=300, drain=900)
    full_cpu_s, full_trip_s = measure(f"{name} in full", scenario)
    outcomes = []
    for junction, radius_m in foci:
        values = {"surroundings.model": "mezzo", "focus.junctions": [junction], "focus.radius": radius_m}
        cpu_s, trip_s = measure(f"  {radius_m} m around {junction}", scenario.replace(values))
        outcomes.append((full_cpu_s / cpu_s, trip_s / full_trip_s - 1))
        print("    {:.1f} times as fast, trip time {:+.1%}".format(*outcomes[-1]))
    return outcomes


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    names = sys.argv[1:] or (list(CASES) if MAPS.is_dir() else ["grid"])
    speed_up, error = {name: compare(name)[0] for name in names}.get("bologna", (LEAST_SPEED_UP, 0))
    if speed_up < LEAST_SPEED_UP or abs(error) > MOST_TRIP_ERROR:
        sys.exit(f"Bologna should run {LEAST_SPEED_UP} times as fast, with trip time within {MOST_TRIP_ERROR:.0%}")

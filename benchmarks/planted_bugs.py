"""The CPU time that `explore --faults 2` and `hunt` take to find each planted bug, on one core.

python benchmarks/planted_bugs.py [--hunt-s 60] [NAME ...]
"""

import argparse
import os
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from roadtalk.launch.explore import explore
from roadtalk.launch.hunt import hunt
from support.planted_suite import BUGS


class HuntOver(Exception):
    pass


def cpu_s():
    return sum(os.times()[:4])


def explored(bug, scenario, folder):
    """The time includes shrinking the failure and working out its story."""
    started_s = cpu_s()
    result = explore(scenario, out=folder, faults=2, jobs=1)
    took = f"{result.summary['schedules']:,} | {cpu_s() - started_s:.0f} s"
    if not (finding := result.finding):
        return f"not found | {took}"
    unexplained = "" if bug.is_explained_by(finding) else ", NOT EXPLAINED"
    return f"{' + '.join(fault.kind for fault in finding.scenario.keys.faults)}{unexplained} | {took}"


def hunted(scenario, folder, most_s):
    """The time is that to the first failure."""
    started_s, remarks = time.process_time(), []

    def after_run(remark):
        remarks.append(remark)
        if remark or time.process_time() - started_s > most_s:
            raise HuntOver

    try:
        hunt(scenario, out=folder, runs=1_000_000, jobs=1, on_run=after_run)
    except HuntOver:
        took_s = time.process_time() - started_s
    return f"{len(remarks)} | {took_s:.0f} s" if remarks[-1] else f"over {len(remarks)} | over {most_s:g} s"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(BUGS))
    parser.add_argument("--hunt-s", type=float, default=60, help="Give each hunt up after this much CPU time.")
    options = parser.parse_args()
    print("| Planted in | Mistake | Faults | Schedules | `explore` | Hunted runs | `hunt` |")
    print("|---|---|---|--:|--:|--:|--:|")
    for name in options.names:
        with TemporaryDirectory() as scratch:
            bug, folder = BUGS[name], Path(scratch)
            scenario = bug.scenario(name, folder)
            found = explored(bug, scenario, folder / "explored"), hunted(scenario, folder / "hunted", options.hunt_s)
            print(f"| `{bug.protocol}` | {bug.mistake} | {' | '.join(found)} |", flush=True)

"""This tree beside the commit of version 0.1.0: `release.py [hunt] [claim-ack] [start] [install]`.

The two take turns at the same commands, each as a fresh process with an empty cache. All but `install` take two
minutes together. `install` times the first `make run`, and needs the package index.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

RELEASE = "8821a6d"
ROOT = Path(__file__).parents[1]


class Cost(NamedTuple):
    cpu_s: float  # Of the process and all below it.
    wall_s: float


def export(commit, folder):
    folder.mkdir()
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
    subprocess.run(["tar", "x"], cwd=folder, input=archive, check=True)
    return folder


def cost_of(words, folder, **environment):
    """Returns the output too."""
    before, started_s = os.times(), time.perf_counter()
    done = subprocess.run(words, cwd=folder, env=os.environ | environment, check=True, stdout=subprocess.PIPE)
    after = os.times()
    cpu_s = after.children_user + after.children_system - before.children_user - before.children_system
    return Cost(cpu_s, time.perf_counter() - started_s), done.stdout


def roadtalk(tree, command):
    """`.typing` shows a tree's packages under the name `roadtalk`, so it needs no install."""
    with tempfile.TemporaryDirectory() as folder:
        words = [sys.executable, "-m", "roadtalk.launch.cli", *command.split(), "--json", "--out", "out"]
        cost, output = cost_of(words, folder, PYTHONPATH=str(tree / ".typing"), ROADTALK_CACHE=f"{folder}/cache")
    return cost, json.loads(output)


def compare(release, command, repeats=1):
    pairs = [[roadtalk(tree, command) for tree in (release, ROOT)] for _ in range(repeats)]
    old, new = (Cost(*map(statistics.median, zip(*(pair[side][0] for pair in pairs), strict=True))) for side in (0, 1))
    show(f"roadtalk {command}", old, new)
    if "vehicle_s" in pairs[0][0][1]:
        print("  vehicle-seconds " + " and ".join(f"{summary['vehicle_s']:.0f}" for _, summary in pairs[0]), flush=True)


def show(label, old, new):
    print(label)
    for name, old_s, new_s in zip(("CPU ", "wall"), old, new, strict=True):
        print(f"  {name} {old_s:6.2f} s in the release, {new_s:6.2f} s here: {new_s / old_s:.2f} times", flush=True)


def first_make_run(scratch):
    """Of the last commit, since a fresh copy is needed."""
    trees = [export(commit, scratch / f"fresh-{commit}") for commit in (RELEASE, "HEAD")]
    show("make run", *(cost_of(["make", "run"], tree, PYTHONPATH="", ROADTALK_CACHE=str(tree))[0] for tree in trees))


def main(parts):
    with tempfile.TemporaryDirectory() as scratch:
        release = export(RELEASE, Path(scratch) / "release")
        for tree in (release, ROOT):  # An install has compiled its modules.
            subprocess.run([sys.executable, "-m", "compileall", "-q", "-x", r"/\.|tests", tree], check=True)
        if "hunt" in parts:
            compare(release, "hunt crossroads --protocol reservation --runs 100 --jobs 1")
        if "claim-ack" in parts:
            compare(release, "run grid --protocol claim-ack --placement inline", repeats=3)
        if "start" in parts:
            for placement in ("process", "inline"):
                compare(release, f"run crossroads --set stop_at=5 --placement {placement}", repeats=3)
        if "install" in parts:
            first_make_run(Path(scratch))


if __name__ == "__main__":
    every_part = ["hunt", "claim-ack", "start", "install"]
    if unknown := set(sys.argv[1:]) - set(every_part):
        sys.exit(f"{', '.join(sorted(unknown))}: the parts are {', '.join(every_part)}")
    main(sys.argv[1:] or every_part)

"""What the soak tests share: their seeds, the real data if it is at hand, and its audit."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from roadtalk.launch import export, run

SHARED = Path(os.environ.get("ROADTALK_SHARED", "../shared"))
AUDIT = SHARED / "tools" / "audit.py"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="ROADTALK_SHARED names no folder of real data")
SEEDS = range(1, int(os.environ.get("ROADTALK_SEEDS", "5")) + 1)
MAPS = {
    "bologna-acosta": "run.sumocfg",
    "erlangen": "erlangen.sumo.cfg",
    "esmini-e6mini": "e6mini.sumocfg",
    "ingolstadt7": "ingolstadt7.sumocfg",
    "mosaic-tiergarten": "tiergarten.sumocfg",
    "osm-perth-roundabout": "input.osm",
    "osm-tempe-light-rail": "input.osm",
    "sumo-ramp": "ramp.sumocfg",
    "van3t-v2v": "map.sumo.cfg",
    "xodr-fabriksgatan": "fabriksgatan_traffic_lights.xodr",
}


def audited(scenario, folder, placement="inline"):
    """The summary of a run, once the independent audit has agreed with it where that is at hand."""
    summary = run(scenario, placement=placement, out=folder).summary
    print(f"\n{scenario}: {summary['verdict']}, {summary['vehicles']}, delay {summary['delay_s']}")
    if AUDIT.is_file():
        export(folder)
        done = subprocess.run([sys.executable, AUDIT, folder], capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
    return summary

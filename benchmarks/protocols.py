"""The rates of `claim-ack` and `p2p`, each beside a protocol that talks less, in both placements.

Rates are vehicle-seconds per wall second, with start-up and default recording. `protocols.py inline` runs only that.
"""

import sys
import tempfile
from pathlib import Path

from peers.grids import make_grid

from roadtalk.launch import Scenario, run


def measure(label, source, protocol, duration_s, placement):
    scenario = Scenario.load(source, protocol=protocol, duration=duration_s, drain=0)
    with tempfile.TemporaryDirectory() as folder:
        summary = run(scenario, placement=placement, out=Path(folder) / "run").summary
    vehicle_s = summary["vehicle_s"]
    print(
        f"{label:<14} {protocol:<12} {placement:<8} {vehicle_s / summary['wall_s']:6.0f} vehicle-s/s; "
        f"for each vehicle-second {summary['wakeups'] / vehicle_s:.1f} wakes "
        f"and {summary['messages']['delivered'] / vehicle_s:.1f} receptions",
        flush=True,
    )
    return summary["digest"]


if __name__ == "__main__":
    placements = sys.argv[1:] or ["inline", "process"]
    with tempfile.TemporaryDirectory() as grids:
        works = [
            ("6x6 grid", make_grid(grids, 6, 120), 120, ("reservation", "claim-ack")),
            ("highway", "highway", 300, ("mobil", "p2p")),
            ("narrowing-2-1", "narrowing-2-1", 300, ("mobil", "p2p")),
        ]
        for label, source, duration_s, protocols in works:
            for protocol in protocols:
                if len({measure(label, source, protocol, duration_s, placement) for placement in placements}) > 1:
                    sys.exit(f"{protocol} on {label}: the placements' digests differ")

"""Whether 500 vehicles that send CAMs at 10 Hz over 802.11p run in real time: `beacons.py [VEHICLES] [SECONDS]`.

They fill six lanes at 120 vehicles a km and change lanes by `mobil`. The run is `inline` and writes its run folder.
"""

import sys
import tempfile
import time
from pathlib import Path

from roadtalk.launch import Scenario, run

LANES, SPACING_M, SPEED_LIMIT_MPS = 6, 50.0, 30.0


def motorway(vehicles, duration_s):
    places_m = [number * SPACING_M / LANES for number in range(vehicles)]
    trips = [
        {"id": f"v{number}", "roads": ["highway"], "lane": number % LANES, "position": place_m}
        for number, place_m in reversed(list(enumerate(places_m)))
    ]
    length_m = places_m[-1] + SPEED_LIMIT_MPS * duration_s + 500
    road = {"lanes": LANES, "length": length_m, "speed_limit": SPEED_LIMIT_MPS}
    keys = {"traffic.entry_speed": 1, "radio.model": "802.11p", "settings.cam.hz": 10}
    return Scenario.load("highway", keys, road=road, trips=trips, drain=duration_s, apps=["cam"])


def measure(vehicles=500, duration_s=20):
    with tempfile.TemporaryDirectory() as folder:
        started_s, started_cpu_s = time.perf_counter(), time.process_time()
        summary = run(motorway(vehicles, duration_s), placement="inline", out=Path(folder) / "run").summary
        wall_s, cpu_s = time.perf_counter() - started_s, time.process_time() - started_cpu_s
        journal_mb = (Path(folder) / "run/journal.msgpack").stat().st_size / 1e6
    sim_s, messages = summary["sim_s"], summary["messages"]
    receptions = messages["delivered"] + sum(messages["dropped"].values())
    print(
        f"{summary['vehicle_s'] / sim_s:.0f} vehicles. A simulated second has {messages['sent'] / sim_s:,.0f} CAMs, "
        f"{receptions / sim_s:,.0f} receptions of which {messages['delivered'] / receptions:.0%} are delivered, "
        f"and {journal_mb / sim_s:.1f} MB of journal.\n"
        f"{sim_s / wall_s:.2f} times real time, start-up included ({sim_s / cpu_s:.2f} by CPU time)"
    )


if __name__ == "__main__":
    measure(*map(int, sys.argv[1:]))

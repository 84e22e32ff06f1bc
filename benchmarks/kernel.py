"""The CPU time of the same runs with the compiled kernel and without it, for a small fleet and a larger one."""

import os
import subprocess
import sys
import tempfile

from peers.grids import make_grid

TIMED = """
import sys, time
from roadtalk.launch import Scenario, run

scenario = Scenario.load(sys.argv[1], {"protocol": "reservation", "drain": 0})
run(Scenario.load(sys.argv[1], {"protocol": "reservation", "stop_at": 1}), placement="inline")  # Loads the map.
started_s = time.process_time()
summary = run(scenario, placement="inline").summary
print(time.process_time() - started_s, summary["vehicle_s"] / summary["sim_s"], summary["digest"])
"""


def timed(source, plain):
    environment = os.environ | {"ROADTALK_PLAIN": "1" if plain else ""}
    words = [sys.executable, "-W", "ignore", "-c", TIMED, str(source)]
    cpu_s, vehicles, digest = subprocess.run(words, env=environment, check=True, stdout=subprocess.PIPE).stdout.split()
    return float(cpu_s), float(vehicles), digest


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for source in ("crossroads", make_grid(scratch, 8, 100)):
            (compiled_s, vehicles, digest), (plain_s, _, plain_digest) = timed(source, False), timed(source, True)
            print(
                f"{vehicles:.0f} vehicles at once: {plain_s:.2f} s as Python, {plain_s / compiled_s:.1f} times as long"
            )
            if digest != plain_digest:
                sys.exit("the digests differ")

"""Wakes per second with every node awake at every step, beside the floor: `wakes.py [small] [large]`. Linux only.

The floor is an empty lock-step round trip to as many asyncio processes. roadtalk runs the `process` placement with
default recording, on a SUMO grid with a vehicle on each road. The two take turns of a few steps, so that a
change in the machine's pace meets both. Start-up is left out.
"""

import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from xml.etree import ElementTree

from peers.grids import make_grid

from roadtalk.launch import Remote, Scenario, run
from roadtalk.launch.placement.forkserver import raise_file_limit
from roadtalk.nodes.updates import Progress

PEERS = Path(__file__).parent / "peers"
SIZES = {"small": (6, 100), "large": (15, 780)}  # The grid's side, and its vehicles. Supervisors are nodes too.
TURNS, STEPS_A_TURN = 8, 10


def crowded_grid(folder, side, vehicles):
    config = make_grid(folder, side, 10)
    network = ElementTree.parse(config.with_suffix(".net.xml"))
    turns = (link for link in network.iter("connection") if link.get("via") and link.get("dir") != "t")
    onward = defaultdict(list)
    for link in turns:
        onward[link.get("from")].append(link.get("to"))
    roads = [road for road in onward if len(onward[road]) > 1]  # At a corner nothing meets, and no agent works.
    plans = [(0, road, onward[road][-1]) for road in roads[:vehicles]]
    # These are too late to run, but they get every way surveyed.
    plans += [(9.5, road, to) for road in roads for to in onward[road]]
    trips = [
        f'<vehicle id="v{number}" depart="{depart_s}" departPos="40"><route edges="{road} {to}"/></vehicle>'
        for number, (depart_s, road, to) in enumerate(plans)
    ]
    config.with_suffix(".rou.xml").write_text(f"<routes>{''.join(trips)}</routes>")
    return config


def race(config, protocol, floor):
    """The wall time of the fleet's steps and of as many of the floor's. A first turn of each only warms up."""
    remote, times_s, resumed_s = Remote(paused=True), [], [0.0]

    def on_update(update):
        if isinstance(update, Progress) and update.paused and update.time_s:
            paused_s = time.perf_counter()
            floor.stdin.write(b"%d\n" % STEPS_A_TURN)
            floor.stdout.readline()
            resumed_s.append(time.perf_counter())
            times_s.append((paused_s - resumed_s[-2], resumed_s[-1] - paused_s))
            remote.step(STEPS_A_TURN) if len(times_s) <= TURNS else remote.stop()

    scenario = Scenario.load(config, protocol=f"{PEERS / 'restless.py'}:{protocol}", agent_timeout=60)
    remote.step(STEPS_A_TURN)
    summary = run(scenario, out=config.parent / "run", overwrite=True, remote=remote, on_update=on_update).summary
    nodes = summary["processes"]["peak"] - 2
    assert summary["wakeups"] >= nodes * (TURNS + 1) * STEPS_A_TURN, "some nodes slept"
    return nodes, *map(sum, zip(*times_s[1:], strict=True))


def compare(side, vehicles):
    expected = vehicles + side * side - 4  # A corner has no supervisor.
    command = [sys.executable, PEERS / "floor.py", str(expected)]
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as floor,
    ):
        floor.stdout.readline()
        config = crowded_grid(folder, side, vehicles)
        for protocol in ("Idle", "Reservation"):
            nodes, own_s, floor_s = race(config, protocol, floor)
            assert nodes == expected
            wakes = nodes * TURNS * STEPS_A_TURN
            print(
                f"{nodes:5} nodes, {protocol.lower():11} {wakes / own_s:6,.0f} wakes/s beside the floor's"
                f" {wakes / floor_s:6,.0f}: {floor_s / own_s:.2f}"
            )
        floor.stdin.write(b"0\n")


if __name__ == "__main__":
    raise_file_limit()
    for size in sys.argv[1:] or SIZES:
        compare(*SIZES[size])

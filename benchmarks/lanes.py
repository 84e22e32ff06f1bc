"""Times `p2p` on `narrowing-2-1` with a process for each vehicle, against real time and against `mobil`."""

import sys
import time

from roadtalk.launch import Scenario, run

LEAST_SPEED_UP = 5


def speed_up(protocol: str, duration_s: float) -> float:
    started_s = time.monotonic()
    summary = run(Scenario.load("narrowing-2-1", protocol=protocol, duration=duration_s), placement="process").summary
    ratio: float = summary["sim_s"] / (time.monotonic() - started_s)
    print(f"{protocol}: {summary['sim_s']:.0f} s simulated at {ratio:.1f} times real time, {summary['wakeups']} wakes")
    return ratio


if __name__ == "__main__":
    seconds = float(sys.argv[1]) if len(sys.argv) > 1 else 600
    planning, reacting = speed_up("p2p", seconds), speed_up("mobil", seconds)
    print(f"p2p takes {reacting / planning:.1f} times as long as mobil")
    if planning < LEAST_SPEED_UP:
        sys.exit(f"p2p should run at {LEAST_SPEED_UP} times real time or more")

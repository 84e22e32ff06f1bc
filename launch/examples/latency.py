"""How slow may the radio get before a junction protocol costs time?

Run it as `python -m roadtalk.launch.examples.latency [FOLDER]`, or copy it. Run it again to resume.
"""

import sys
from collections import defaultdict
from statistics import fmean

from roadtalk.launch import Scenario, sweep


def main(out: str, seeds: int = 5, duration_s: float = 120) -> None:
    scenario = Scenario.load("crossroads", {"radio.loss": 0}, duration=duration_s)
    vary = {"protocol": ["claim-ack", "reservation"], "radio.latency": ["20ms", "100ms", "300ms", "1s"]}
    result = sweep(scenario, vary, seeds=seeds, out=out)

    # A seed has the same traffic at every point, so each run can be set against its twin on the fastest radio.
    fastest = {(run["protocol"], run["seed"]): run["delay_s"] for run in result.runs if run["radio.latency"] == 0.02}
    extra_s = defaultdict(list)
    for run in result.runs:
        extra_s[run["protocol"], run["radio.latency"]].append(run["delay_s"] - fastest[run["protocol"], run["seed"]])
    for (protocol, latency_s), values in extra_s.items():
        print(f"{protocol:<12} at {latency_s * 1000:4.0f} ms: {fmean(values):+6.1f} s of delay a vehicle")
    print(f"Plots: {result.folder}/report.html")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "runs/latency")

"""Where does CLAIM/CANCEL start to crash as messages are lost, and what does its repair cost?

Run it as `python -m roadtalk.launch.examples.loss [FOLDER]`, or copy it. Run it again to resume.
"""

import sys

from roadtalk.launch import Scenario, sweep


def main(out: str, seeds: int = 5, duration_s: float = 120) -> None:
    scenario = Scenario.load("crossroads", duration=duration_s)
    vary = {"protocol": ["claim", "claim-ack"], "radio.loss": ["0%", "60%", "80%", "90%"]}
    result = sweep(scenario, vary, seeds=seeds, out=out)

    for row in result.summary:
        print(
            f"{row['protocol']:<10} at {row['radio.loss']:>4.0%} loss: mean delay {row['delay_s']:5.1f} s; "
            f"{row['runs_with_collision']} of {row['runs']} runs collided "
            f"(the chance is under {row['collision_share_high']:.1%})"
        )
    print(f"Plots: {result.folder}/report.html")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "runs/loss")

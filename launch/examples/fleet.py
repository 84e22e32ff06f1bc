"""Start a fleet of vehicle processes at a lossy crossroads, and print what came of it."""

from roadtalk.launch import Scenario, run

if __name__ == "__main__":
    scenario = Scenario.load("crossroads", {"radio.loss": "30%", "radio.latency": "50ms"}, duration=30)
    summary = run(scenario).summary
    print(f"{summary['verdict']}: {summary['vehicles']['arrived']} arrived, mean delay {summary['delay_s']['mean']} s")

"""How many times faster than real time the default scenario runs, start-up included."""

from roadtalk.launch import run

if __name__ == "__main__":
    for placement in ("process", "inline"):
        summary = run("crossroads", placement=placement).summary
        print(f"crossroads, {placement}: {summary['sim_s'] / summary['wall_s']:.0f} times real time")

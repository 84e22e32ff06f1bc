"""VanMiddlesworth, Dresner and Stone (2008) and Dresner (2009): CLAIM/CANCEL against loss, and against traffic."""

from roadtalk.launch.experiments.reproduce.study import (
    COLLISIONS,
    RUNS_THAT_COLLIDED,
    Comparison,
    Line,
    Measure,
    Setup,
    Study,
)

_BY_LOSS = {0.3: "none", 0.5: "5 of 1,200", 0.7: "7 of 200", 0.9: "-"}
_TRAFFIC_S = 600


def study(quick: bool) -> Study:
    def setup(loss: float, per_s: float, duration_s: int, drain_s: int = 300) -> Setup:
        values = {"protocol": "claim", "duration": duration_s, "drain": drain_s, "radio.loss": loss, "radio.range": 200}
        return Setup(f"loss{loss}-rate{per_s}", "crossroads", {**values, "traffic.rate": per_s * 3600 / 4})

    duration_s, traffic_s = (300, 150) if quick else (1800, _TRAFFIC_S)
    by_loss = []
    for loss, published in _BY_LOSS.items():
        case, lossy = f"{loss:.0%} loss", setup(loss, 0.3, duration_s)
        by_loss += [Line(case, lossy, RUNS_THAT_COLLIDED, published), Line(case, lossy, COLLISIONS, "-")]
    passed = Measure("Vehicles/s through", "throughput_vph", 2, factor=1 / 3600)
    saturated = setup(0, 0.6, traffic_s, drain_s=0)
    by_traffic = [
        Line("0.15 vehicles/s", setup(0, 0.15, traffic_s), Measure("Mean delay, s", "delay_s.mean", 2), "near 0"),
        Line("0.6 vehicles/s", saturated, passed, "about 0.4"),
        Line("0.6 vehicles/s", saturated, COLLISIONS, "-"),
    ]
    return Study(
        "VanMiddlesworth, Dresner and Stone (2008), and Dresner (2009): CLAIM/CANCEL at a crossroads",
        seeds=1 if quick else 3,
        size=f"{duration_s // 60} minutes against loss and {traffic_s} s against traffic; theirs last 30 minutes",
        assumed=(
            "The papers give no broadcast period; it is 0.1 s. Losses are independent, for each receiver.",
            "The crossroads is roadtalk's, with one lane each way at 13.9 m/s, and its cars and vans.",
            "Their figures are for all losses below 40%, and for 40 to 60% together. 30% and 50% stand for them.",
        ),
        comparisons=[
            Comparison("Collisions against loss, at 0.3 vehicles/s", by_loss),
            Comparison("With no loss", by_traffic),
        ],
    )

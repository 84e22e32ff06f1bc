"""Janovský (2011), tables 6.3 to 6.7: cooperative planning on a highway and at two narrowings."""

from roadtalk.launch.experiments.reproduce.study import Comparison, Line, Measure, Setup, Study

_QUICK_S = 100

_CRASHED = Measure("Crashed cars", "trips.crashed")
_SPEED = Measure("Mean speed, km/h", "mean_speed_mps", factor=3.6)
_MEASURES = (
    Measure("Finished cars", "vehicles.arrived"),
    _CRASHED,
    _SPEED,
    *(
        Measure(f"Manoeuvres: {name}", f"counts.manoeuvres_{name}", absent=0)
        for name in ("straight", "accelerate", "decelerate", "left", "right")
    ),
    Measure("Messages sent", "messages.sent"),
    Measure("A* searches", "counts.astar_runs", absent=0),
)
# By table: the scenario, its duration, and for each protocol the figures in the order of the measures.
_PUBLISHED: dict[str, tuple[str, int, dict[str, tuple[float, ...]]]] = {
    "6.3": (
        "highway",
        300,
        {
            "coop-basic": (32.5, 8.25, 86.25, 618.25, 326.75, 57, 15.25, 17.75, 139.25, 1146.5),
            "p2p": (34.8, 0, 81.6, 569, 572.4, 121.8, 0, 0, 154, 1456.2),
        },
    ),
    "6.4": (
        "narrowing-3-2",
        300,
        {
            "coop-basic": (38.25, 4, 99.75, 730.75, 353.5, 47.25, 14.5, 43.75, 168.25, 1417),
            "p2p": (36, 0, 76.2, 564, 716, 173.8, 0, 16.2, 225.8, 1981.2),
        },
    ),
    "6.5": (
        "highway",
        600,
        {
            "p2p": (78.6, 0, 84.6, 1209, 1208, 250.8, 0.4, 0),
            "safe-distance": (92.8, 0, 112.2, 66, 1487.8, 51.2, 12.2, 16.6),
            "learned": (70.4, 0.4, 68.2, 468.2, 1225, 431.8, 75.2, 71.8),
        },
    ),
    "6.6": (
        "narrowing-3-2",
        600,
        {
            "p2p": (79.2, 0, 77, 1164.2, 1534.4, 384.2, 0, 40.4),
            "safe-distance": (86, 0, 108, 268.2, 1440.4, 533.2, 3.8, 41),
            "learned": (45.2, 1.2, 40, 533.6, 1084.4, 1060.6, 117.2, 132.2),
        },
    ),
    "6.7": (
        "narrowing-2-1",
        600,
        {
            "p2p": (48.2, 0.4, 62, 657.8, 1265.4, 401, 0.6, 34.4),
            "safe-distance": (67.6, 0, 79.6, 1149, 1085.6, 1372.6, 5.4, 28.2),
            "learned": (43.4, 0, 49.5, 266, 898.8, 403, 83, 104.2),
        },
    ),
}


def study(quick: bool) -> Study:
    comparisons = []
    for table, (base, his_s, by_protocol) in _PUBLISHED.items():
        duration_s, lines = _QUICK_S if quick else his_s, []
        for protocol, published in by_protocol.items():
            values = {"protocol": protocol, "duration": duration_s, "drain": 0, "radio.loss": 0, "physics.guard": False}
            if protocol == "coop-basic":
                values["settings.coop-basic.margins"] = False
            setup = Setup(f"{base}-{protocol}-{duration_s}s", base, values)
            pairs = zip(_MEASURES, published, strict=False)
            lines += [Line(protocol, setup, *pair) for pair in pairs if not quick or pair[0] in (_CRASHED, _SPEED)]
        comparisons.append(Comparison(f"Table {table}: {base}, {his_s // 60} minutes", lines))
    return Study(
        "Janovský (2011), Cooperative Collision Avoidance of Road Vehicles",
        seeds=1 if quick else 5,
        size=f"{_QUICK_S} s, too short to compare counts" if quick else "as long as in the thesis, which has 5 of each",
        assumed=(
            "The thesis has no table of vehicle types. Cars, vans, buses and trucks reach 130, 120, 100 and 90 km/h, "
            "with roadtalk's sizes and accelerations.",
            "His non-cooperative method is `safe-distance`, and his machine-learning method is `learned`, which is "
            "trained here and not by him.",
            "Our manoeuvres count what a vehicle did, and our messages every transmission. His messages count "
            "negotiations between two cars.",
            "His simulator brakes for nobody, so the guard is off. `coop-basic` plans with no margins, as his does.",
            "The radio loses nothing, takes 20 ms and reaches 300 m.",
        ),
        comparisons=comparisons,
    )

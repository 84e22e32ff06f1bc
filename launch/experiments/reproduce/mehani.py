"""Mehani (2007), table 4.1: no control, polling and reservations at a saturated crossroads."""

from roadtalk.launch.experiments.reproduce.study import COLLISIONS, Comparison, Line, Measure, Setup, Study

_MEASURES = (
    Measure("Shortest time, s", "trips.on_road_s.min", 2),
    Measure("Longest time, s", "trips.on_road_s.max", 2),
    Measure("Mean time, s", "trips.on_road_s.mean", 2),
    COLLISIONS,
    Measure("Vehicles through", "vehicles.arrived", 0),
)
_PUBLISHED = {
    "none": (5.28, 10.80, 6.21, 458, 422),
    "polling": (5.28, 92.02, 47.37, 0, 108),
    "reservation": (5.28, 16.82, 9.79, 0, 134),
}
_VALUES = {
    "duration": 100,
    "drain": 0,
    "radio.loss": 0,
    "road": {"arm_length": 40, "corner_radius": 4, "speed_limit": 20},
    "vehicles.cybercar": {"length": 2.5, "width": 1.4, "max_accel": 5, "headway": 0.3, "min_gap": 1},
    "traffic": {"interval": 0.9, "mix": {"cybercar": 1}, "left": 1 / 3, "right": 1 / 3},
}


def study(quick: bool) -> Study:
    step_s, lines = 0.1 if quick else 0.02, []
    for protocol, published in _PUBLISHED.items():
        setup = Setup(protocol, "crossroads", {**_VALUES, "protocol": protocol, "step": step_s})
        lines += [Line(protocol, setup, *pair) for pair in zip(_MEASURES, published, strict=True)]
    return Study(
        "Mehani (2007), Mesoscopic Management of a Fleet of Cybercars at a Crossroads",
        seeds=1 if quick else 3,
        size=f"100 s in steps of {step_s} s; the thesis has one run of 100 s in steps of 0.02 s",
        assumed=(
            "The thesis gives no sizes, speeds or demand. Arms are 40 m long and the limit is 20 m/s, chosen to bring "
            "the shortest time near his.",
            "Cybercars are 2.5 m by 1.4 m, accelerate at 5 m/s² and follow at 0.3 s. A third take each turn.",
            "Each arm is offered a vehicle every 0.9 s, about what passed in his run with no control. Times count "
            "from entering the road.",
            "The radio loses nothing and takes 20 ms.",
        ),
        comparisons=[Comparison("Table 4.1", lines)],
    )

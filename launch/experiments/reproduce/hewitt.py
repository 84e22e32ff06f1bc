"""Hewitt (2017), sections 6.2 to 6.5: the queue manager at a merge, against AIM's tiles and against the geometry."""

import random
from collections.abc import Iterator
from functools import partial

from roadtalk.launch.experiments.reproduce.study import Comparison, Line, Measure, Schedules, Setup, Study
from roadtalk.world.demand.aim4_vehicles import AIM4_BRAKES_MPS2
from roadtalk.world.demand.schedules import Spawn

_SHORTEST_GAP_S = 1.62  # His generator drops a vehicle while the one before is still near.
# By his nominal vehicles/h/lane: those really in his schedules, and his mean delays under tiles and under the queue.
_BY_RATE = {
    500: (423, 0.27, 0.70),
    1000: (703, 0.58, 1.24),
    1500: (902, 0.97, 1.84),
    2000: (1049, 1.88, 24.96),
    2500: (1173, 5.43, 45.78),
}
_BY_RATE_AND_LANE = {("tiles", 500): (0.37, 0.16), ("queue", 500): (0.06, 1.36), ("tiles", 2500): (1.75, 9.11)}
_BY_ANGLE = {5: 138.98, 20: 58.5, 30: 13.12, 45: 2.29, 90: 1.24}
_BY_LEAD_INS = {
    (100, 150): "higher",
    (150, 100): "higher",
    (300, 300): "about the same",
}
_BY_SPEEDS = {(30, 10): (13.92, 4.01), (10, 30): (0.34, 12.00)}

_DELAY = Measure("Mean delay, s", "delay_s.mean", 2)
_BY_LANE = [
    Measure(f"Delay of {lane} lane, s", f"by_entry_lane.{lane}_0.delay_s.mean", 2) for lane in ("target", "merge")
]
_QUICK_S, _SHORT_S, _HIS_S = 60, 200, 1000


def study(quick: bool) -> Study:
    def setup(protocol: str = "queue", rate: int = 1000, **road: int) -> Setup:
        duration_s = _QUICK_S if quick else _SHORT_S if rate > 1000 or set(road.items()) != {("angle", 90)} else _HIS_S
        name = "-".join([protocol, str(rate), *(f"{key}{value}" for key, value in road.items())])
        values = {"protocol": protocol, "duration": duration_s, "drain": 900, "radio.loss": 0}
        schedules = partial(_schedules, rate, duration_s)
        return Setup(name, "merge", {**values, "traffic.fleet": "aim4", "road": {"lane_width": 4, **road}}, schedules)

    by_rate = []
    for rate, (_, *delays_s) in _BY_RATE.items():
        for protocol, delay_s in zip(("tiles", "queue"), delays_s, strict=True):
            case, at_90 = f"{protocol}, {rate}/h", setup(protocol, rate, angle=90)
            by_rate += [
                Line(case, at_90, _DELAY, delay_s),
                *_lanes(case, at_90, _BY_RATE_AND_LANE.get((protocol, rate), ())),
            ]
    by_angle = [Line(f"{angle}°", setup(angle=angle), _DELAY, his_s) for angle, his_s in _BY_ANGLE.items()]
    by_lead_in = [Line("both 150 m", setup(angle=45), _DELAY, _BY_ANGLE[45])] + [
        Line(f"target {a} m, merge {b} m", setup(angle=45, target_lead_in=a, merge_lead_in=b), _DELAY, his)
        for (a, b), his in _BY_LEAD_INS.items()
    ]
    by_speed = [
        line
        for (a, b), his_s in _BY_SPEEDS.items()
        for line in _lanes(
            f"target {a}, merge {b} m/s", setup(angle=45, target_speed_limit=a, merge_speed_limit=b), his_s
        )
    ]
    lengths = f"{_QUICK_S} s" if quick else f"{_HIS_S:,} s at 90° up to 1000/h, and else for {_SHORT_S} s"
    return Study(
        "Hewitt (2017), Approaches to Autonomous Vehicle Merge Management",
        seeds=1 if quick else 3,
        size=f"vehicles depart for {lengths}; the thesis has 20 runs of {_HIS_S:,} s",
        assumed=(
            "Vehicles are those of the `aim4` fleet, with AIM4's brakes of 3 to 4.6 g, to compare like with like.",
            "Traffic is generated to match his schedules: gaps of 1.62 s plus an exponential, at the rates that they "
            "really hold (423, 703, 902, 1,049 and 1,173 an hour for his nominal 500 to 2,500), whatever the speed.",
            "His simulator drops a vehicle whose entry is blocked; here it waits, and the wait is delay.",
            "The radio loses nothing and takes 20 ms. Steps are 0.1 s, where his are 0.02 s.",
        ),
        comparisons=[
            Comparison("Section 6.2: tiles and queue at 90°, by nominal rate", by_rate),
            Comparison("Section 6.3: queue, by angle", by_angle),
            Comparison("Section 6.4: queue at 45°, by lead-in", by_lead_in),
            Comparison("Section 6.5: queue at 45°, by speed limit", by_speed),
        ],
    )


def _lanes(case: str, setup: Setup, his_s: tuple[float, ...]) -> list[Line]:
    return [Line(case, setup, *pair) for pair in zip(_BY_LANE, his_s, strict=False)]


def _schedules(nominal: int, duration_s: float, seed: int) -> Schedules:
    def spawns(draws: random.Random) -> Iterator[Spawn]:
        time_s, spare_s = -_SHORTEST_GAP_S, 3600 / _BY_RATE[nominal][0] - _SHORTEST_GAP_S
        while (time_s := time_s + _SHORTEST_GAP_S + draws.expovariate(1 / spare_s)) < duration_s:
            yield Spawn(round(time_s, 2), draws.choice(sorted(AIM4_BRAKES_MPS2)))

    return {lane: list(spawns(random.Random(f"{seed}/hewitt/{nominal}/{lane}"))) for lane in ("target", "merge")}

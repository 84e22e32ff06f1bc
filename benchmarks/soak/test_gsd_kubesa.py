"""`gsd` on the funnel, T and X scenarios of Kubeša (2015, 7.2.3 to 7.4). With `-s` it prints our speeds beside his."""

from typing import NamedTuple

import pytest

from roadtalk.launch import run
from support import assert_safe_and_drained, staged

FULL_S = 3.0  # He inserts vehicles as soon as he can, which on his plain road (7.2.1) is about this often.
COMMON = {
    "protocol": "gsd",
    "road.speed_limit": 25,
    "traffic.entry_speed": 0,
    "sensors.range": 400,  # His junction mode sees this far.
    "drain": 1200,
}
ARMS = {"road.arm_length": 600}
FUNNEL = {"road.lead_in": 600, "road.lead_out": 500}


def stream(count, every_s, *turns):
    return [f"{number * every_s},car,{turns[number % len(turns)]}" for number in range(count)]


def funnel(count):
    return {entry: stream(count, FULL_S, "straight") for entry in ("target", "merge")}


class Case(NamedTuple):
    layout: str
    values: dict
    spawns: dict
    his_mps: float


# Where he gives no counts (7.3.3 and 7.4.3), the arms together carry as much as two full lanes.
CASES = {
    "7.2.3.2-funnel": Case("merge", {**FUNNEL, "road.angle": 5}, funnel(80), 12.34),
    "7.2.3.3-funnel-doubled": Case("merge", {**FUNNEL, "road.angle": 5}, funnel(160), 14.52),
    "7.3.1-t-funnel": Case("merge", {**FUNNEL, "road.angle": 90}, funnel(80), 6.39),
    "7.3.2-t-main-and-side": Case(
        "t-junction",
        ARMS,
        {
            "west": stream(55, FULL_S, *["straight"] * 10, "right"),
            "east": stream(55, FULL_S, *["straight"] * 5, "left", *["straight"] * 5),
            "south": stream(20, 8.25, "left", "right"),
        },
        10.34,
    ),
    "7.3.3-t-equal": Case(
        "t-junction",
        ARMS,
        {
            "west": stream(40, 4.5, "straight", "right"),
            "east": stream(40, 4.5, "straight", "left"),
            "south": stream(40, 4.5, "right", "left"),
        },
        14.55,
    ),
    "7.4.1-x-turning": Case(
        "crossroads", ARMS, {"west": stream(80, FULL_S, "straight"), "east": stream(20, 12, "left", "right")}, 11.74
    ),
    "7.4.2-x-crossing": Case(
        "crossroads", ARMS, {arm: stream(160, FULL_S, "straight") for arm in ("south", "east")}, 15.59
    ),
    "7.4.3-x-equal": Case(
        "crossroads",
        ARMS,
        {
            "north": stream(30, 6, "left", "straight", "right"),
            "east": stream(30, 6, "straight", "right", "left"),
            "south": stream(30, 6, "right", "left", "straight"),
            "west": stream(30, 6, "left", "right", "straight"),
        },
        14.52,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_nobody_collides(tmp_path, name):
    case = CASES[name]
    summary = run(staged(tmp_path, case.spawns, case.layout, COMMON | case.values), placement="inline").summary
    print(
        f"\n{name}: {summary['vehicles']['arrived']} vehicles, {summary['collisions']} collisions, "
        f"{summary['emergency_brakes']} emergency brakes, {summary['mean_speed_mps']:.2f} m/s; Kubeša {case.his_mps}"
    )
    assert_safe_and_drained(summary)

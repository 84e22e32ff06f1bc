"""Cuts roads of several lanes into the stretches that a lane protocol's supervisors watch."""

import math
from dataclasses import dataclass

from roadtalk.world.network.road import RoadMap

_LONGEST_M = 400.0  # Both ends are then within the default radio range of a supervisor in the middle.


@dataclass(frozen=True)
class Stretch:
    """A part of a road with several lanes, which one supervisor of a lane protocol watches."""

    road: str  # The road's id.
    number: int  # From 1 at the start of the road.
    x_m: float  # Of its middle, where the supervisor stands.
    y_m: float  # Of its middle.
    radius_m: float  # Takes in all of it.

    @property
    def supervisor(self) -> str:
        """The node id of its supervisor."""
        return f"supervisor-{self.road}/{self.number}"


def stretches_of(road: RoadMap, name: str) -> list[Stretch]:
    """Equally long, in driving order. A road with no two lanes that run the same way has none."""
    lanes = [road.lanes[lane] for lane in road.roads[name] if road.lanes[lane].oncoming is None]
    if len(lanes) < 2:
        return []
    middle = lanes[len(lanes) // 2]
    count = math.ceil(middle.length_m / _LONGEST_M)
    half_m = middle.length_m / count / 2
    return [
        Stretch(name, number, *road.point_on([middle.index], [0.0], (2 * number - 1) * half_m), half_m)
        for number in range(1, count + 1)
    ]


def all_stretches(road: RoadMap) -> list[Stretch]:
    return [stretch for name in road.roads for stretch in stretches_of(road, name)]

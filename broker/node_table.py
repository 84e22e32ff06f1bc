"""Which nodes there are, and where."""

from bisect import bisect_left
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from roadtalk.broker.node_state import NodeState, Points

_SLACK_M = 1.0  # Keeps rounding from deciding who is in the strip.


class NodeTable:
    """Follows the order of the master's positions, so that the master need not restate it at every change.

    The vehicles come first, in the order that they joined, but the last takes the place of one that leaves. The
    supervisors stay at the end, so their places are counted from there.
    """

    def __init__(self) -> None:
        self.by_name: dict[str, NodeState] = {}  # In the order that they joined.
        self.in_order: list[NodeState] = []
        self.dead: set[NodeState] = set()
        self._supervisors: list[NodeState] = []
        self._joined = 0

    def add(self, station: NodeState) -> None:
        self.by_name[station.name] = station
        self._joined = station.number = self._joined + 1
        if station.at_roadside:
            self._supervisors.append(station)
            self.in_order.append(station)
            self._renumber_supervisors()
        else:
            station.place = len(self.in_order) - len(self._supervisors)
            self.in_order.insert(station.place, station)

    def remove(self, station: NodeState) -> None:
        del self.by_name[station.name]
        self.dead.discard(station)
        if station.place < 0:
            del self._supervisors[station.place], self.in_order[station.place]
            self._renumber_supervisors()
        elif (last := self.in_order.pop(-len(self._supervisors) - 1)) is not station:
            last.place = station.place
            self.in_order[last.place] = last

    def arrange(self, names: list[str]) -> None:
        """Take an order that is stated in full."""
        self.in_order, self._supervisors = [self.by_name[name] for name in names], []
        for place, station in enumerate(self.in_order):
            station.place = place

    def kill(self, station: NodeState) -> None:
        station.dead = True
        self.dead.add(station)

    def revive(self, station: NodeState) -> None:
        station.dead = False
        self.dead.discard(station)

    def _renumber_supervisors(self) -> None:
        for place, station in enumerate(self._supervisors, start=-len(self._supervisors)):
            station.place = place


class Layout:
    """Where the nodes are during one step, by place on the node table."""

    def __init__(self, positions: bytes) -> None:
        self.points: Points = np.frombuffer(positions, dtype=np.complex128)

    def distance_m(self, a: NodeState, b: NodeState) -> float:
        return float(abs(self.points.item(a.place) - self.points.item(b.place)))

    def within(self, range_m: float, station: NodeState) -> list[tuple[int, float]]:
        """The place and distance of every node in range, itself included. Only a strip of the map is searched."""
        axis_m, order, sorted_m = self._index
        here_m, reach_m = axis_m.item(station.place), range_m + _SLACK_M
        strip = order[bisect_left(sorted_m, here_m - reach_m) : bisect_left(sorted_m, here_m + reach_m)]
        distances_m = np.abs(self.points[strip] - self.points[station.place])
        near = distances_m <= range_m
        return sorted(zip(strip[near].tolist(), distances_m[near].tolist(), strict=True))

    @cached_property
    def _index(self) -> tuple[NDArray[np.float64], NDArray[np.intp], list[float]]:
        """The nodes sorted along the longer side of the map. A step with no broadcast does not pay for it."""
        x_m, y_m = self.points.real, self.points.imag
        axis_m = x_m if x_m.max() - x_m.min() >= y_m.max() - y_m.min() else y_m
        order = axis_m.argsort()
        return axis_m, order, axis_m[order].tolist()

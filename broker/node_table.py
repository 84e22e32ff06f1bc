"""Which nodes there are, and where."""

from bisect import bisect_left
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from roadtalk.broker.ipc_frames import FrameError
from roadtalk.broker.node_state import NodeState, Points

_SLACK_M = 1.0  # Keeps rounding from deciding who is in the strip.


class NodeTable:
    """The nodes, by name and in the order of the master's positions. Only the master decides that order."""

    def __init__(self) -> None:
        self.by_name: dict[str, NodeState] = {}  # In the order that they joined.
        self.in_order: list[NodeState] = []
        self.dead: set[NodeState] = set()
        self._joined = 0
        self._arranged = True

    def add(self, node: NodeState) -> None:
        self.by_name[node.name] = node
        self._joined = node.number = self._joined + 1
        self._arranged = False

    def remove(self, node: NodeState) -> None:
        del self.by_name[node.name]
        self.dead.discard(node)
        self._arranged = False

    def locate(self, names: list[str] | None, positions: bytes) -> "Layout":
        """Match a step's positions to the nodes. `names` says whose they are, and may be None if nothing changed."""
        if names is not None:
            if len(names) != len(self.by_name) or self.by_name.keys() != set(names):
                raise FrameError(f"positions were given for {names}, but the nodes are {list(self.by_name)}")
            self.in_order, self._arranged = [self.by_name[name] for name in names], True
            for place, node in enumerate(self.in_order):
                node.place = place
        if not self._arranged:
            raise FrameError("nodes joined or left, but the order of their positions was not stated")
        layout = Layout(positions)
        if len(layout.points) != len(self.in_order):
            raise FrameError(f"{len(layout.points)} positions were given for {len(self.in_order)} nodes")
        return layout

    def kill(self, node: NodeState) -> None:
        node.dead = True
        self.dead.add(node)

    def revive(self, node: NodeState) -> None:
        node.dead = False
        self.dead.discard(node)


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

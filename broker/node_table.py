"""Which nodes there are, and where."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from roadtalk.broker.ipc_frames import FrameError
from roadtalk.broker.node_state import NodeState, Points
from roadtalk.broker.rng import key_of

Places: TypeAlias = NDArray[np.intp]  # On the node table.

_SLACK_M = 1.0  # Keeps rounding from deciding who is in the strip.
_FEW_PAIRS = 4000  # Trying them all is then quicker than searching.


class Pairs(NamedTuple):
    """An entry for each frame and each node that may hear it, in the order of the frames."""

    frame_of: NDArray[np.intp]
    receivers: Places
    distances_m: NDArray[np.float64]

    def select(self, which: NDArray[np.bool_] | NDArray[np.intp]) -> "Pairs":
        return Pairs(self.frame_of[which], self.receivers[which], self.distances_m[which])


class NodeColumns:
    """What stays the same about each node, by place. A run with no broadcast does not pay for it."""

    def __init__(self, nodes: Sequence[NodeState], keys: Sequence[int]) -> None:
        self.numbers = np.array([node.number for node in nodes], np.int64)
        self.keys = np.array([keys[node.number] for node in nodes], np.uint64)  # For random draws.
        self.has_radio = np.array([node.has_radio for node in nodes], np.bool_)
        self.at_roadside = np.array([node.at_roadside for node in nodes], np.bool_)
        self.all_have_radios = bool(self.has_radio.all())


class NodeTable:
    """The nodes, by name and in the order of the master's positions. Only the master decides that order."""

    def __init__(self) -> None:
        self.by_name: dict[str, NodeState] = {}  # In the order that they joined.
        self.in_order: list[NodeState] = []
        self.dead: set[NodeState] = set()
        self.by_number: dict[int, NodeState] = {}
        self.names: list[str] = []  # By number, including those that have left.
        self._keys: list[int] = []  # Likewise.
        self._columns: NodeColumns | None = None
        self._listeners: dict[str, NDArray[np.bool_]] = {}  # By type and place.
        self._arranged = True

    @property
    def columns(self) -> NodeColumns:
        if self._columns is None:
            self._keys += map(key_of, self.names[len(self._keys) :])
            self._columns = NodeColumns(self.in_order, self._keys)
        return self._columns

    def add(self, node: NodeState) -> None:
        node.number = len(self.names)
        self.names.append(node.name)
        self.by_name[node.name] = self.by_number[node.number] = node
        self._arranged = False

    def remove(self, node: NodeState) -> None:
        del self.by_name[node.name], self.by_number[node.number]
        self.dead.discard(node)
        self._arranged = False

    def subscribe(self, node: NodeState, types: Sequence[str]) -> None:
        node.listens = frozenset(types)
        self._listeners.clear()

    def listeners(self, types: Sequence[str], frame_of: NDArray[np.intp], receivers: Places) -> NDArray[np.bool_]:
        """For each reception, whether its receiver listens for its frame's type."""
        for name in set(types) - self._listeners.keys():
            self._listeners[name] = np.array([node.listens is None or name in node.listens for node in self.in_order])
        kinds = list(dict.fromkeys(types))
        if len(kinds) == 1:
            return self._listeners[kinds[0]][receivers]
        kind_of = np.array([kinds.index(name) for name in types])
        listening: NDArray[np.bool_] = np.array([self._listeners[name] for name in kinds])[kind_of[frame_of], receivers]
        return listening

    def locate(self, names: list[str] | None, positions: bytes) -> "Layout":
        """Match a step's positions to the nodes. `names` says whose they are, and may be None if nothing changed."""
        if names is not None:
            if len(names) != len(self.by_name) or self.by_name.keys() != set(names):
                raise FrameError(f"positions were given for {names}, but the nodes are {list(self.by_name)}")
            self.in_order, self._arranged = [self.by_name[name] for name in names], True
            for place, node in enumerate(self.in_order):
                node.place = place
            self._columns, self._listeners = None, {}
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

    def pairs_within(self, range_m: float, senders: Places) -> Pairs:
        """The other nodes in range of each sender, whose place in `senders` is its frame."""
        if len(senders) * len(self.points) <= _FEW_PAIRS:
            return self._among_all(range_m, senders)
        frame_of, receivers = self._in_strips(range_m + _SLACK_M, senders)
        own = senders[frame_of]
        offsets_m = self.points[receivers] - self.points[own]
        distances_m = np.sqrt(offsets_m.real**2 + offsets_m.imag**2)
        return Pairs(frame_of, receivers, distances_m).select((distances_m <= range_m) & (receivers != own))

    def _among_all(self, range_m: float, senders: Places) -> Pairs:
        offsets_m = self.points - self.points[senders, None]
        distances_m = np.sqrt(offsets_m.real**2 + offsets_m.imag**2)
        near = distances_m <= range_m
        near[np.arange(len(senders)), senders] = False
        frame_of, receivers = near.nonzero()
        return Pairs(frame_of, receivers, distances_m[near])

    def _in_strips(self, reach_m: float, senders: Places) -> tuple[NDArray[np.intp], Places]:
        """The nodes in a strip across the map around each sender."""
        axis_m, order, sorted_m = self._index
        first, end = sorted_m.searchsorted(axis_m[senders] - reach_m), sorted_m.searchsorted(axis_m[senders] + reach_m)
        counts = end - first
        ranks = np.arange(counts.sum()) + (end - counts.cumsum()).repeat(counts)
        return np.arange(len(senders)).repeat(counts), order[ranks]

    @cached_property
    def _index(self) -> tuple[NDArray[np.float64], Places, NDArray[np.float64]]:
        """The nodes sorted along the longer side of the map."""
        x_m, y_m = self.points.real, self.points.imag
        axis_m = x_m if x_m.max() - x_m.min() >= y_m.max() - y_m.min() else y_m
        order = axis_m.argsort(kind="stable")
        return axis_m, order, axis_m[order]

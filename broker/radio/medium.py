"""What the models of a shared channel have in common: the nodes on it, and their background beacons."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from roadtalk.broker.node_state import NodeState, Points
from roadtalk.broker.radio import dcc
from roadtalk.broker.radio.cam_load import CamRules
from roadtalk.broker.radio.paths import Floats, Paths, Places
from roadtalk.broker.radio.settings import RadioSettings
from roadtalk.broker.rng import key_of

Keys: TypeAlias = NDArray[np.uint64]
Outcomes: TypeAlias = tuple[NDArray[np.uint8], NDArray[np.int64]]  # The code of each fate, and the delay in µs.
# A building's outline and courtyards, and its height. Each ring is closed, and has the building on its left.
Prism: TypeAlias = tuple[Sequence[Sequence[tuple[float, float]]], float]

CAM_TYPE = "Cam"  # A node that sends these makes no background beacons, which only stand in for them.
LONGEST_QUEUE_US = 500_000


class Frame(NamedTuple):
    """A message as the channel sees it."""

    source: NodeState
    size: int
    broadcast: bool
    type: str
    stamp: str  # Tells a sender's messages apart.


class Channel(ABC):
    reach_m: float  # Nothing is heard from further away.
    median_range_m: float  # Half of the frames are sensed at this distance, over open ground.
    needs_every_step: bool

    def __init__(self, settings: RadioSettings, seed: int, paths: Paths) -> None:
        self._settings = settings
        self._seed = seed
        self._paths = paths
        self._cam_rules = CamRules()
        self._with_own_cams: set[str] = set()
        self._gates: dict[str, dcc.Gatekeeper] | None = None if settings.dcc == "off" else defaultdict(dcc.Gatekeeper)
        self._adapt_us = dcc.UPDATE_US
        self._nodes: Sequence[NodeState] = []
        self._keys: Keys = np.empty(0, dtype=np.uint64)  # For each node's draws, by place.
        self._key_by_name: dict[str, int] = {}

    def begin_step(self, now_us: int, node_table: Sequence[NodeState], positions: Points) -> None:
        if node_table != self._nodes:
            self._nodes, known = list(node_table), self._key_by_name
            self._key_by_name = {
                n.name: known.get(n.name) or key_of(f"{self._seed}/on-air/{n.name}") for n in node_table
            }
            self._keys = np.array(list(self._key_by_name.values()), dtype=np.uint64)
        self._paths.move(node_table, positions)

    def transmit(self, now_us: int, frames: Sequence[Frame], frame_of: Places, receivers: Places) -> Outcomes:
        """Put messages on the air, and decide each reception. `frame_of` is sorted, and says whose each receiver is."""
        self._with_own_cams.update(frame.source.name for frame in frames if frame.type == CAM_TYPE)
        return self._transmit(now_us, frames, frame_of, receivers)

    def busy_ratio(self, node: NodeState) -> float:
        """The share of the channel that it senses to be busy."""
        return float(self._busy_ratios(np.array([node.place]))[0])

    def busy_ratios(self) -> Floats:
        """Of every node, by place."""
        return self._busy_ratios(np.arange(len(self._nodes)))

    def forget(self, node: str) -> None:
        self._with_own_cams.discard(node)
        if self._gates:
            self._gates.pop(node, None)

    @abstractmethod
    def _transmit(self, now_us: int, frames: Sequence[Frame], frame_of: Places, receivers: Places) -> Outcomes: ...

    @abstractmethod
    def _busy_ratios(self, places: Places) -> Floats: ...

    def _control_congestion(self, now_us: int) -> None:
        if self._gates is not None and now_us >= self._adapt_us:
            self._adapt_us = (now_us // dcc.UPDATE_US + 1) * dcc.UPDATE_US
            for node, busy_ratio in zip(self._nodes, self.busy_ratios().tolist(), strict=True):
                self._gates[node.name].adapt(busy_ratio)

    def _beaconing(self) -> list[NodeState]:
        if self._settings.beacons == "none":
            return []
        able = (node for node in self._nodes if node.role == "vehicle" and node.has_radio and node.running)
        return [node for node in able if node.name not in self._with_own_cams]

    def _cams_due(self, now_us: int, positions: Points) -> Iterator[NodeState]:
        nodes = {node.name: node for node in self._beaconing()}
        due = self._cam_rules.due(now_us, {name: positions.item(node.place) for name, node in nodes.items()})
        return map(nodes.__getitem__, due)

    def _keys_of(self, frames: Sequence[Frame]) -> Keys:
        return np.array([key_of(f"{self._seed}/frame/{f.source.name}/{f.stamp}") for f in frames], dtype=np.uint64)


def runs_of(firsts: Places, counts: Places) -> tuple[Places, Places]:
    """Spells out runs of consecutive numbers. Returns the run that each belongs to, and the numbers."""
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(len(run)) + (firsts - counts.cumsum() + counts)[run]

"""The shared 802.11p channel: the model of Sepulcre et al. (2021), fed with the fleet's own positions and load.

Each node is taken to go on sending as it did over the last second, at moments that are spread evenly. The chance that
a frame survives follows from that, and each reception is one draw.
"""

import math
from collections import deque
from collections.abc import Sequence
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from roadtalk.broker.node_state import NodeState, Points
from roadtalk.broker.radio.cam_load import CamRules
from roadtalk.broker.radio.propagation import Floats, Propagation
from roadtalk.broker.radio.settings import RadioSettings
from roadtalk.broker.rng import uniforms

FATES = ("too_weak", "receiver_busy", "noise", "interference")

Odds: TypeAlias = list[list[float]]  # For each receiver, the chance of getting past each of FATES and those before it.

_SLOT_US = 13
_ACCESS = {"voice": (58, 3), "video": (71, 7), "best-effort": (110, 15), "background": (149, 15)}  # AIFS µs, CWmin.
_HEADER_BYTES = 30
_LARGEST_FRAME_BYTES = 2304
_WINDOW_US = 1_000_000
_LONGEST_QUEUE_US = 500_000
_SATURATED = 1.84  # Airtime per second, beyond which the busy ratio rises no more.

_propagation = lru_cache(maxsize=8)(Propagation)


def airtime_us(size: int, bitrate_mbps: float) -> int:
    """A preamble, then whole symbols of 8 µs for the service and tail bits, the headers and the payload."""
    return 40 + 8 * math.ceil((22 + 8 * (size + _HEADER_BYTES)) / (8 * bitrate_mbps))


def _busy_ratio(airtime: float) -> float:
    """From the airtime per second that a node senses. It is less, because frames overlap."""
    airtime = min(airtime, _SATURATED)
    return -0.2481 * airtime**2 + 0.913 * airtime + 0.003844


class Channel:
    def __init__(self, settings: RadioSettings, seed: int) -> None:
        self._settings = settings
        self._seed = seed
        self._tables = _propagation(settings.power, settings.bitrate)
        self.reach_m = self._tables.reach_m
        self._beacon_us = airtime_us(settings.beacon_bytes, settings.bitrate)
        self._cam = CamRules() if settings.beacons == "cam" else None
        self._recent: deque[tuple[int, str, int]] = deque()  # Each frame's time, sender and airtime.
        self._sent: dict[str, tuple[int, int]] = {}  # The same by sender: frames and airtime.
        self._free_us: dict[str, int] = {}  # When each sender's queue will be empty.
        self._positions: Points = np.empty(0, dtype=np.complex128)
        self._load: Floats = np.empty((0, 2))  # Frames and airtime per second, by place on the node table.
        self._odds: dict[tuple[int, int, bytes], Odds] = {}

    def begin_step(self, now_us: int, node_table: Sequence[NodeState], positions: Points) -> None:
        while self._recent and self._recent[0][0] < now_us - _WINDOW_US:
            _, sender, frame_us = self._recent.popleft()
            self._count(sender, -1, -frame_us)
        load = np.array([self._sent.get(station.name, (0, 0)) for station in node_table], dtype=np.float64).reshape(
            -1, 2
        )
        beaconing = [s for s in node_table if s.role == "vehicle" and s.has_radio and s.running]
        if self._settings.beacons == "fixed":
            load[[station.place for station in beaconing]] += np.array([1, self._beacon_us]) * self._settings.beacon_hz
        elif self._cam:
            for vehicle in self._cam.due(now_us, {s.name: complex(positions[s.place]) for s in beaconing}):
                self._note(now_us, vehicle, self._beacon_us)
        load *= 1e6 / _WINDOW_US, 1 / _WINDOW_US
        if not (np.array_equal(load, self._load) and np.array_equal(positions, self._positions)):
            self._load, self._positions, self._odds = load, positions, {}

    def busy_ratio(self, station: NodeState) -> float:
        """The share of the time for which it senses the channel to be busy."""
        return _busy_ratio(self._sensed_load(station)[1])

    def send(self, source: NodeState, size: int, now_us: int, stamp: str) -> int | None:
        """Put a message on the air. Returns how long until its end is out, or None if the sender's queue is full."""
        queued_us = max(self._free_us.get(source.name, 0) - now_us, 0)
        if queued_us > _LONGEST_QUEUE_US:
            return None
        count, frame_us = self._frames(size)
        frames_per_s, airtime = self._sensed_load(source)
        (aifs_us, window), busy, delay_us = _ACCESS[self._settings.access], _busy_ratio(airtime), float(queued_us)
        for number in range(count):
            luck, remainder, slots, _ = uniforms(f"{self._seed}/access/{source.name}/{stamp}/{number}")
            if frames_per_s and luck < busy:  # It waits out the frame on the air, and backs off while others cut in.
                delay_us += remainder * airtime / frames_per_s * 1e6 + int(slots * (window + 1)) * _SLOT_US / (1 - busy)
            delay_us += aifs_us + frame_us
            self._note(now_us, source.name, frame_us)
        self._free_us[source.name] = now_us + round(delay_us)
        return round(delay_us)

    def odds(self, source: NodeState, targets: Sequence[NodeState], size: int) -> Odds:
        places = np.array([target.place for target in targets], dtype=np.intp)
        key = source.place, size, places.tobytes()
        if key not in self._odds:
            count, frame_us = self._frames(size)
            self._odds[key] = (self._survival(source, places, frame_us / 1e6) ** count).cumprod(axis=0).T.tolist()
        return self._odds[key]

    def forget(self, node: str) -> None:
        self._free_us.pop(node, None)

    def _survival(self, source: NodeState, receivers: NDArray[np.intp], frame_s: float) -> Floats:
        """A row for each of FATES and a column for each receiver."""
        tables, positions = self._tables, self._positions
        from_sender = tables.metres(np.abs(positions - positions[source.place]))
        interferes = (self._load[:, 0] > 0) & (from_sender < 3 * self.reach_m)
        interferes[source.place] = False
        (others,) = interferes.nonzero()
        frames_per_s, airtime = self._load[others].T
        sensed_by_sender = tables.sensed[from_sender[others]]
        # Nodes near each other defer to the same frames, which crowds their own into the time that is left.
        crowding = 1 / (1 - self.busy_ratio(source) * tables.shared[from_sender[others]])
        same_slot = _SLOT_US / 1e6 * frames_per_s * sensed_by_sender * crowding
        hidden = (1 - sensed_by_sender) * crowding
        hidden_before, hidden_during = airtime * hidden, frame_s * frames_per_s * hidden

        signal, interference = (
            from_sender[receivers],
            tables.metres(np.abs(positions[receivers, None] - positions[others])),
        )
        sensed, nearer = tables.sensed[interference], interference < signal[:, None]
        clash = tables.clash[tables.level[signal, None], tables.level[interference]]
        busy = sensed * (hidden_before + same_slot * nearer)
        collision = clash * (hidden_during + hidden_before * (1 - sensed) + same_slot * ~nearer)
        idle, unharmed = (np.maximum(1 - chance, 0).prod(axis=1) for chance in (busy, collision))
        return np.array([tables.sensed[signal], idle, 1 - tables.noise[signal], unharmed])

    def _sensed_load(self, station: NodeState) -> tuple[float, float]:
        sensed = self._tables.sensed[self._tables.metres(np.abs(self._positions - self._positions[station.place]))]
        frames_per_s, airtime = (sensed[:, None] * self._load).sum(axis=0).tolist()
        return frames_per_s, airtime

    def _frames(self, size: int) -> tuple[int, int]:
        """A long message goes out in equal frames, all of which must arrive: how many, and the airtime of each."""
        count = max(math.ceil(size / _LARGEST_FRAME_BYTES), 1)
        return count, airtime_us(math.ceil(size / count), self._settings.bitrate)

    def _note(self, now_us: int, sender: str, frame_us: int) -> None:
        self._recent.append((now_us, sender, frame_us))
        self._count(sender, 1, frame_us)

    def _count(self, sender: str, frames: int, total_us: int) -> None:
        frames_before, before_us = self._sent.pop(sender, (0, 0))
        if frames_before + frames:
            self._sent[sender] = frames_before + frames, before_us + total_us

"""The shared 802.11p channel: the model of Sepulcre et al. (2021), fed with the fleet's own positions and load.

Each node is taken to go on sending as it did over the last second, at moments that are spread evenly. That gives the
chance that another node's frame overlaps a given one. The overlaps are drawn once for each frame, and then each
receiver's fate is drawn from them.
"""

import math
from collections import deque
from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from roadtalk.broker.fates import ARRIVES, CODE
from roadtalk.broker.node_state import NodeState, Points
from roadtalk.broker.radio.medium import LONGEST_QUEUE_US, Channel, Frame, Keys, Outcomes, runs_of
from roadtalk.broker.radio.overlaps import SLOT_US, Airing, Load, survival
from roadtalk.broker.radio.paths import TABLE_M, Floats, Paths, Places
from roadtalk.broker.radio.propagation import Propagation, path_loss_db
from roadtalk.broker.radio.settings import RadioSettings
from roadtalk.broker.rng import uniform_array, uniforms

if TYPE_CHECKING:
    from roadtalk.broker.radio.walls import Walls

_ACCESS = {"voice": (58, 3), "video": (71, 7), "best-effort": (110, 15), "background": (149, 15)}  # AIFS µs, CWmin.
_WIDEST_WINDOW = {"voice": 7, "video": 15, "best-effort": 1023, "background": 1023}  # CWmax.
_SIFS_US = 32
_HEADER_BYTES, _ACK_BYTES = 30, 14
_LARGEST_FRAME_BYTES = 2304
_WINDOW_US = 1_000_000
_SATURATED = 1.84  # Airtime per second, beyond which the busy ratio rises no more.
_SENSING_US = 500_000  # For so long a sender goes by the load that it last sensed.
_ATTEMPT_KEY = 0x2545F4914F6CDD1D >> 8  # Sets the draws of one attempt apart from those of the next.
# By how many of the four hazards a frame got past.
_FATES = np.array([*map(CODE.__getitem__, ("too_weak", "receiver_busy", "noise", "interference")), ARRIVES], np.uint8)

_propagation = lru_cache(maxsize=8)(Propagation)


def airtime_us(size: int, bitrate_mbps: float) -> int:
    """A preamble, then whole symbols of 8 µs for the service and tail bits, the headers and the payload."""
    return 40 + 8 * math.ceil((22 + 8 * (size + _HEADER_BYTES)) / (8 * bitrate_mbps))


@lru_cache(maxsize=4096)
def _fragments(size: int, bitrate_mbps: float) -> tuple[int, int]:
    """A long message goes out in equal frames, all of which must arrive: how many, and the airtime of each."""
    count = max(math.ceil(size / _LARGEST_FRAME_BYTES), 1)
    return count, airtime_us(math.ceil(size / count), bitrate_mbps)


def _busy_ratio(airtime: Floats) -> Floats:
    """From the airtime per second that a node senses. It is less, because frames overlap."""
    airtime = np.minimum(airtime, _SATURATED)
    return (-0.2481 * airtime + 0.913) * airtime + 0.003844


class Ieee80211p(Channel):
    def __init__(self, settings: RadioSettings, seed: int, walls: "Walls | None" = None) -> None:
        self._tables = tables = _propagation(settings.power, settings.bitrate)
        self.reach_m, self.median_range_m = tables.reach_m, float((tables.sensed > 0.5).sum())
        self.needs_every_step = settings.beacons == "cam" or settings.dcc != "off"
        paths = Paths(settings, path_loss_db(TABLE_M), tables.interfering_m, walls)
        super().__init__(settings, seed, paths)
        self._beacon_us = airtime_us(settings.beacon_bytes, settings.bitrate)
        self._ack_us = _SIFS_US + airtime_us(_ACK_BYTES - _HEADER_BYTES, settings.bitrate)
        self._recent: deque[tuple[int, str, int, int]] = deque()  # Time, sender, frames and their airtime.
        self._sent: dict[str, tuple[int, int]] = {}  # The same by sender: frames and airtime.
        self._free_us: dict[str, int] = {}  # When each sender's queue will be empty.
        self._last_load: dict[str, tuple[int, float, float]] = {}  # By sender: until when it holds, and the load.
        self._load = Load(np.empty(0), np.empty(0))

    def begin_step(self, now_us: int, node_table: Sequence[NodeState], positions: Points) -> None:
        super().begin_step(now_us, node_table, positions)
        while self._recent and self._recent[0][0] < now_us - _WINDOW_US:
            _, sender, frames, total_us = self._recent.popleft()
            self._count(sender, -frames, -total_us)
        sent = np.array([self._sent.get(node.name, (0, 0)) for node in node_table], dtype=np.float64).reshape(-1, 2)
        frames_per_s, airtime = sent[:, 0] * (1e6 / _WINDOW_US), sent[:, 1] / _WINDOW_US
        if self._settings.beacons == "fixed":
            beaconing = self._beaconing()
            places, hz = [node.place for node in beaconing], np.array(self._settings.beacon_hz)
            if self._gates is not None:  # Beacons get what the node's own messages leave of its duty cycle.
                most_hz = np.array([1e6 / self._gates[node.name].gap_us(self._beacon_us) for node in beaconing])
                hz = np.clip(most_hz - airtime[places] * 1e6 / self._beacon_us, 0, hz)
            frames_per_s[places] += hz
            airtime[places] += hz * (self._beacon_us / 1e6)
        elif self._settings.beacons == "cam":
            for node in self._cams_due(now_us, positions):
                if self._gates is None or self._gates[node.name].admit(now_us, self._beacon_us, "") is not None:
                    self._note(now_us, node.name, 1, self._beacon_us)
        self._load = Load(frames_per_s, airtime)
        self._control_congestion(now_us)

    def forget(self, node: str) -> None:
        super().forget(node)
        self._free_us.pop(node, None)
        self._last_load.pop(node, None)

    def _busy_ratios(self, places: Places) -> Floats:
        return _busy_ratio(self._sensed(places, self._load.airtime)[0])

    def _sensed(self, places: Places, *sent: Floats) -> list[Floats]:
        """For each of these quantities that the nodes send, the total that is sensed at each place."""
        row, other, metres = self._paths.within(places, self.reach_m)
        sensed = self._tables.sensed[metres]
        return [np.bincount(row, sensed * own[other], len(places)).astype(np.float64) for own in sent]

    def _last_sensed(self, now_us: int, senders: Sequence[NodeState]) -> Load:
        known = self._last_load
        if stale := [node for node in senders if node.name not in known or known[node.name][0] <= now_us]:
            frames_per_s, airtime = self._sensed(np.array([node.place for node in stale]), *self._load)
            for node, *load in zip(stale, frames_per_s.tolist(), airtime.tolist(), strict=True):
                known[node.name] = now_us + _SENSING_US, load[0], load[1]
        return Load(*np.array([known[node.name][1:] for node in senders]).reshape(-1, 2).T)

    def _transmit(self, now_us: int, frames: Sequence[Frame], frame_of: Places, receivers: Places) -> Outcomes:
        senders, keys = np.array([frame.source.place for frame in frames], dtype=np.intp), self._keys_of(frames)
        sensed = self._last_sensed(now_us, [frame.source for frame in frames])
        sizes = np.array([_fragments(frame.size, self._settings.bitrate) for frame in frames]).reshape(-1, 2)
        airing = Airing(senders, keys, _busy_ratio(sensed.airtime), sizes[:, 0], sizes[:, 1] / 1e6)
        fates, acknowledged = self._attempt(airing, frame_of, receivers)

        # By frame: the attempt that first gets through, and how many are made.
        firsts, attempts = np.ones((2, len(frames)), dtype=np.intp)
        if self._settings.retries and not all(frame.broadcast for frame in frames):
            unicast = np.array([not frame.broadcast for frame in frames])
            if (again := np.flatnonzero(unicast[frame_of] & ~acknowledged)).size:
                own = frame_of[again]
                fates[again], firsts[own], attempts[own] = self._retry(airing, own, receivers[again], fates[again])

        wait_us = sensed.airtime / np.maximum(sensed.frames_per_s, 1e-9) * 1e6  # The mean frame that it senses.
        columns = airing.busy_ratios.tolist(), wait_us.tolist(), firsts.tolist(), attempts.tolist()
        sent = [self._send(now_us, *row) for row in zip(frames, *columns, strict=True)]
        refusals, delays_us = np.array(sent, dtype=np.int64).reshape(-1, 2).T
        if refusals.any():
            fates = np.where(refusals[frame_of], refusals[frame_of], fates).astype(np.uint8)
        return fates, delays_us[frame_of]

    def _attempt(
        self, airing: Airing, frame_of: Places, receivers: Places
    ) -> tuple[NDArray[np.uint8], NDArray[np.bool_]]:
        """The fate of each reception, and whether an acknowledgement of it would get back."""
        signal = self._paths.metres(airing.senders[frame_of], receivers)
        sensed, luck = self._tables.sensed[signal], uniform_array(airing.keys[frame_of] + self._keys[receivers])
        fragmented = airing.counts.max(initial=1) > 1
        if fragmented:
            sensed **= airing.counts[frame_of]
        fates, acknowledged = np.full(len(luck), _FATES[0]), np.zeros(len(luck), dtype=np.bool_)
        heard = np.flatnonzero(luck < sensed)
        frame_of, signal, sensed = frame_of[heard], signal[heard], sensed[heard]
        luck, clean = luck[heard] / sensed, 1 - self._tables.noise[signal]
        if fragmented:
            clean **= airing.counts[frame_of]
        idle, unharmed = survival(self._tables, self._paths, self._load, airing, frame_of, receivers[heard], signal)
        arriving = idle * clean * unharmed
        fates[heard] = _FATES[1 + (luck < idle) + (luck < idle * clean) + (luck < arriving)]
        # Nodes around the sender hold back for the acknowledgement, so only weakness and noise can harm it.
        acknowledged[heard] = luck < arriving * sensed * clean
        return fates, acknowledged

    def _retry(
        self, airing: Airing, frames: Places, receivers: Places, first_fates: NDArray[np.uint8]
    ) -> tuple[NDArray[np.uint8], Places, Places]:
        """For unicasts that were not acknowledged: their fates, the attempts that decide them, and the last ones."""
        retries, count = self._settings.retries, len(frames)
        row, number = runs_of(np.ones(count, dtype=np.intp), np.full(count, retries))
        keys: Keys = airing.keys[frames[row]] + (number * _ATTEMPT_KEY).astype(np.uint64)
        later, acknowledged = self._attempt(airing.repeated(frames[row], keys), np.arange(len(row)), receivers[row])
        fates, acknowledged = np.column_stack([first_fates, later.reshape(count, -1)]), acknowledged.reshape(count, -1)
        deciding = np.where((fates == ARRIVES).any(axis=1), (fates == ARRIVES).argmax(axis=1), retries)
        last = np.where(acknowledged.any(axis=1), acknowledged.argmax(axis=1) + 1, retries)
        return fates[np.arange(count), deciding], deciding + 1, last + 1

    def _send(
        self, now_us: int, frame: Frame, busy: float, wait_us: float, deciding: int, attempts: int
    ) -> tuple[int, int]:
        """Queue a message. Returns the fate of one that is refused, or else 0, and how long until it has arrived."""
        settings, sender = self._settings, frame.source.name
        count, frame_us = _fragments(frame.size, settings.bitrate)
        elapsed_us: float = max(self._free_us.get(sender, 0) - now_us, 0)
        if self._gates is not None:
            gate_us = self._gates[sender].admit(now_us, count * frame_us, frame.type if frame.broadcast else None)
            if gate_us is None:
                return CODE["dcc"], 0
            elapsed_us = max(elapsed_us, gate_us)
        elif elapsed_us > LONGEST_QUEUE_US:
            return CODE["queue_full"], 0
        ack_us = self._ack_us if settings.retries and not frame.broadcast else 0
        (aifs_us, window), arrives_us = _ACCESS[settings.access], 0.0
        for attempt in range(1, attempts + 1):
            for number in range(count):
                luck, remainder, slots, _ = uniforms(f"{self._seed}/access/{sender}/{frame.stamp}/{attempt}/{number}")
                if defers := bool(wait_us) and luck < busy:  # It waits out the frame on the air.
                    elapsed_us += remainder * wait_us
                if defers or attempt > 1:  # It backs off, while others cut in.
                    elapsed_us += int(slots * (window + 1)) * SLOT_US / (1 - busy)
                elapsed_us += aifs_us + frame_us + ack_us
            if attempt == deciding:
                arrives_us = elapsed_us - ack_us
            window = min(2 * window + 1, _WIDEST_WINDOW[settings.access])
        self._note(now_us, sender, attempts * count, attempts * count * (frame_us + ack_us))
        self._free_us[sender] = now_us + round(elapsed_us)
        return ARRIVES, round(arrives_us)

    def _note(self, now_us: int, sender: str, frames: int, total_us: int) -> None:
        self._recent.append((now_us, sender, frames, total_us))
        self._count(sender, frames, total_us)

    def _count(self, sender: str, frames: int, total_us: int) -> None:
        frames_before, before_us = self._sent.pop(sender, (0, 0))
        if frames_before + frames:
            self._sent[sender] = frames_before + frames, before_us + total_us

"""Which other frames overlap an 802.11p frame, and what they do to it at each receiver (Sepulcre et al. 2021)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from roadtalk.broker.radio.medium import Keys, runs_of
from roadtalk.broker.radio.paths import Floats, Metres, Paths, Places
from roadtalk.broker.radio.propagation import Propagation
from roadtalk.broker.rng import uniform_array

SLOT_US = 13

_CANDIDATE_KEY = np.uint64(0xD1342543DE82EF95)  # Sets the draws of one candidate apart from those of the next.
_MOST_CANDIDATES = 64.0  # Expected in one draw. More are split among several, so that the Poisson terms stay finite.


class Load(NamedTuple):
    """What each node sends, or senses."""

    frames_per_s: Floats
    airtime: Floats  # Seconds per second.


class Airing(NamedTuple):
    """Messages that go on the air, with an entry for each in every column."""

    senders: Places
    keys: Keys
    busy_ratios: Floats  # At the sender.
    counts: Places  # Of its frames.
    frames_s: Floats  # The airtime of each frame.

    def repeated(self, messages: Places, keys: Keys) -> "Airing":
        columns = self.busy_ratios[messages], self.counts[messages], self.frames_s[messages]
        return Airing(self.senders[messages], keys, *columns)


class _Overlaps(NamedTuple):
    messages: Places
    interferers: Places
    earlier: NDArray[np.bool_]  # It was already on the air, and hidden from the sender.
    same_slot: NDArray[np.bool_]  # Both back-offs ran out together. If neither holds, it starts during the frame.


def survival(
    tables: Propagation, paths: Paths, load: Load, airing: Airing, frame_of: Places, receivers: Places, signal: Metres
) -> tuple[Floats, Floats]:
    """For each reception, the chance that it finds the receiver idle, and that no other frame corrupts it."""
    idle, unharmed = np.ones((2, len(signal)))
    if len(signal) and (overlaps := _draw_overlaps(tables, paths, load, airing)):
        bounds = np.searchsorted(frame_of, np.arange(len(airing.senders) + 1))
        overlap, reception = runs_of(bounds[overlaps.messages], np.diff(bounds)[overlaps.messages])
        wanted, other = signal[reception], paths.metres(overlaps.interferers[overlap], receivers[reception])
        # A receiver stays with the first frame that it senses. Of two that start together, it takes the stronger.
        earlier, stronger = overlaps.earlier[overlap], overlaps.same_slot[overlap] & (other < wanted)
        busy = tables.sensed[other] * (earlier | stronger)
        np.multiply.at(idle, reception, 1 - busy)
        np.multiply.at(unharmed, reception, 1 - tables.clash[tables.level[wanted], tables.level[other]] * ~stronger)
    return idle, unharmed


def _draw_overlaps(tables: Propagation, paths: Paths, load: Load, airing: Airing) -> _Overlaps | None:
    """By thinning: candidates are drawn as if all nodes were hidden from the sender, and each is kept by its odds.

    Only the paths to those few candidates have to be looked at, and not those to every node.
    """
    # Nodes near each other defer to the same frames, which crowds their own into the time that is left.
    most_crowding = airing.counts / (1 - airing.busy_ratios)
    on_air, starting = load.airtime.sum(), load.frames_per_s.sum() * airing.frames_s
    message, keys = _poisson(airing.keys, (on_air + starting) * most_crowding)
    if not len(message):
        return None
    earlier = uniform_array(keys, 2) * (on_air + starting[message]) < on_air
    who = uniform_array(keys, 3)
    by_rate, by_airtime = (np.searchsorted(total, who * total[-1], "right") for total in map(np.cumsum, load))
    other, sender = np.where(earlier, by_airtime, by_rate), airing.senders[message]
    near = (other != sender) & (paths.squared_m2(sender, other) < (tables.reach_m + tables.interfering_m) ** 2)
    if not near.any():
        return None
    message, keys, earlier, other = message[near], keys[near], earlier[near], other[near]
    metres, busy = paths.metres(airing.senders[message], other), airing.busy_ratios[message]
    sensed = tables.sensed[metres]
    luck = uniform_array(keys, 4) * (1 - busy * tables.shared[metres]) / (1 - busy)
    hidden = luck < 1 - sensed
    same_slot = ~earlier & ~hidden & (luck < 1 - sensed + sensed * SLOT_US / 1e6 / airing.frames_s[message])
    kept = hidden | same_slot
    return _Overlaps(message[kept], other[kept], earlier[kept], same_slot[kept]) if kept.any() else None


def _poisson(keys: Keys, means: Floats) -> tuple[Places, Keys]:
    """A Poisson number of events for each key. Returns whose each event is, and a key for its own draws."""
    if (most := means.max(initial=0.0)) > _MOST_CANDIDATES:
        parts = np.ceil(means / _MOST_CANDIDATES).astype(np.intp)
        whole, part = runs_of(np.ones_like(parts), parts)
        owner, keys = _poisson(keys[whole] + (part.astype(np.uint64) << np.uint64(32)), (means / parts)[whole] - 1e-9)
        return whole[owner], keys
    scaled = uniform_array(keys, 1) * np.exp(means) - 1
    if not (scaled > 0).any():  # As on a quiet channel.
        return np.empty(0, dtype=np.intp), keys[:0]
    terms = np.cumprod(means[:, None] / np.arange(1, int(most + 6 * most**0.5) + 4), axis=1)
    counts = (scaled > 0) + (terms.cumsum(axis=1) < scaled[:, None]).sum(axis=1)
    owner, number = runs_of(np.ones_like(counts), counts)
    return owner, keys[owner] + number.astype(np.uint64) * _CANDIDATE_KEY

"""The radio: whether a message reaches each receiver, and when."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from roadtalk.broker.fates import CODE, FATES
from roadtalk.broker.ipc_frames import Send
from roadtalk.broker.node_state import Fate, NodeState, Outgoing, Points
from roadtalk.broker.node_table import Layout, NodeColumns, NodeTable, Pairs, Places
from roadtalk.broker.radio.channel import open_channel
from roadtalk.broker.radio.fitting import has_radio
from roadtalk.broker.radio.medium import Frame, Outcomes, Prism
from roadtalk.broker.radio.settings import LinkOverride, RadioSettings
from roadtalk.broker.radio.trace import Trace
from roadtalk.broker.rng import key_of, uniform_array, uniforms

__all__ = ["Radio", "RadioSettings"]


class Radio:
    """Every link has a range, a spread of delays and random losses. The models other than `simple` add their own."""

    def __init__(
        self, settings: RadioSettings, seed: int, traces: Mapping[str, Trace], buildings: Sequence[Prism] = ()
    ) -> None:
        """`traces` are by file name."""
        self._settings = settings
        self._seed = seed
        self._traces = traces
        self._trace_start_us = round(settings.trace_start * 1e6)
        self._lost_last: dict[str, dict[str, bool | None]] = defaultdict(dict)  # By sender and receiver.
        self.channel = open_channel(settings, seed, buildings)
        self.needs_every_step = self.channel is not None and self.channel.needs_every_step
        self.retune({})

    def retune(self, overrides: Mapping[str, Any]) -> None:
        """Set values on every link in place of the scenario's."""
        self._links = [replace(link, **overrides) for link in self._settings.links]
        for at, link in enumerate(self._links):
            if self.channel and link.shared:
                self._links[at] = replace(link, range=min(link.range, self.channel.reach_m))
        self.range_m = max(link.range for link in self._links)

    def begin_step(self, now_us: int, node_table: Sequence[NodeState], positions: Points) -> None:
        if self.channel:
            self.channel.begin_step(now_us, node_table, positions)

    def is_fitted_to(self, vehicle: str) -> bool:
        return has_radio(vehicle, self._seed, self._settings.unequipped)

    def reaches(self, source: NodeState, target: NodeState, distance_m: float) -> bool:
        return target.has_radio and distance_m <= self._links[source.at_roadside or target.at_roadside].range

    def carry(self, source: NodeState, target: NodeState, send: Send, now_us: int, stamp: str) -> Fate:
        """What becomes of a unicast to a receiver in range. `stamp` tells a sender's messages apart."""
        link = self._links[source.at_roadside or target.at_roadside]
        luck, spread, _, _ = uniforms(f"{self._seed}/radio/{source.name}/{target.name}/{stamp}")
        delay_s = link.latency + link.jitter * (2 * spread - 1)
        delay_us = round(delay_s * 1e6) if delay_s > 0 else 0
        fate: Fate = [delay_us + self._traced_us(link, now_us)]
        if self.channel and link.shared:
            frame = Frame(source, send.size, False, send.type, stamp)
            (code,), (sending_us,) = self.channel.transmit(
                now_us, [frame], np.zeros(1, np.intp), np.array([target.place])
            )
            fate = FATES[code] if code else [delay_us + int(sending_us)]
        lost = luck < link.loss if link.burst == 1 else self._in_burst(link, source.name, target.name, luck)
        return "loss" if lost else fate

    def audience(self, nodes: NodeColumns, layout: Layout, senders: Places) -> Pairs:
        """Those that broadcasts from these places reach."""
        pairs, (v2v, v2i) = layout.pairs_within(self.range_m, senders), self._links
        if v2v.range != v2i.range:
            pairs = pairs.select(pairs.distances_m <= np.where(_is_v2i(nodes, senders, pairs), v2i.range, v2v.range))
        return pairs if nodes.all_have_radios else pairs.select(nodes.has_radio[pairs.receivers])

    def broadcast(
        self, node_table: NodeTable, frames: Sequence[Outgoing], senders: Places, pairs: Pairs, now_us: int
    ) -> tuple[NDArray[np.uint8], NDArray[np.int64]]:
        """The fate and the delay of each reception of a round's broadcasts."""
        nodes, (v2v, v2i) = node_table.columns, self._links
        frame_keys = [key_of(f"{self._seed}/radio/{source.name}/{stamp}") for source, _, stamp in frames]
        keys = np.array(frame_keys, np.uint64)[pairs.frame_of] + nodes.keys[pairs.receivers]
        fates, delays_us = np.zeros(len(keys), np.uint8), np.zeros(len(keys), np.int64)
        parts: list[tuple[LinkOverride, NDArray[np.bool_] | slice]] = [(v2v, slice(None))]
        if v2v != v2i:
            is_v2i = _is_v2i(nodes, senders, pairs)
            parts = [(v2v, ~is_v2i), (v2i, is_v2i)]
        for link, part in parts:
            if link.shared:
                own = slice(None) if v2v.shared and v2i.shared else part
                fates[own], delays_us[own] = self._on_channel(frames, pairs.frame_of[own], pairs.receivers[own], now_us)
                break
        for link, part in parts:
            delays_us[part] += self._delays_us(link, keys[part], now_us)
            if link.burst != 1:
                lost = self._in_bursts(link, node_table, frames, pairs, part, uniform_array(keys[part]))
                fates[part] = np.where(lost, CODE["loss"], fates[part])
            elif link.loss:
                fates[part] = np.where(uniform_array(keys[part]) < link.loss, CODE["loss"], fates[part])
        return fates, delays_us

    def forget(self, node: str) -> None:
        for peer in self._lost_last.pop(node, {}).keys() - {node}:
            del self._lost_last[peer][node]
        if self.channel:
            self.channel.forget(node)

    def _on_channel(self, frames: Sequence[Outgoing], frame_of: Places, receivers: Places, now_us: int) -> Outcomes:
        assert self.channel
        sent = [Frame(source, send.size, True, send.type, stamp) for source, send, stamp in frames]
        if not self._links[1].shared:  # What the roadside sends does not load the channel.
            kept = [not frame.source.at_roadside for frame in sent]
            sent, frame_of = list(compress(sent, kept)), (np.cumsum(kept) - 1)[frame_of]
        return self.channel.transmit(now_us, sent, frame_of, receivers)

    def _delays_us(self, link: LinkOverride, keys: NDArray[np.uint64], now_us: int) -> NDArray[np.int64] | int:
        """The link's own, on top of the channel's."""
        if not link.jitter:
            return round(link.latency * 1e6) + self._traced_us(link, now_us)
        delays_us = uniform_array(keys, 1) * (2e6 * link.jitter) + (link.latency - link.jitter) * 1e6
        return np.rint(np.maximum(delays_us, 0)).astype(np.int64) + self._traced_us(link, now_us)

    def _traced_us(self, link: LinkOverride, now_us: int) -> int:
        if link.model != "trace":
            return 0
        assert link.trace
        return self._traces[link.trace].delay_us(self._trace_start_us + now_us)

    def _in_bursts(
        self,
        link: LinkOverride,
        node_table: NodeTable,
        frames: Sequence[Outgoing],
        pairs: Pairs,
        part: NDArray[np.bool_] | slice,
        lucks: NDArray[np.float64],
    ) -> list[bool]:
        """One by one, since each loss depends on the last on its link."""
        receptions = zip(pairs.frame_of[part].tolist(), pairs.receivers[part].tolist(), lucks.tolist(), strict=True)
        return [
            self._in_burst(link, frames[frame].source.name, node_table.in_order[place].name, luck)
            for frame, place, luck in receptions
        ]

    def _in_burst(self, link: LinkOverride, sender: str, receiver: str, luck: float) -> bool:
        """Gilbert-Elliott losses. Independent ones already come 1 / (1 - loss) in a row, so no burst is shorter."""
        recover, before = min(1 / link.burst, 1 - link.loss), self._lost_last[sender].get(receiver)
        if before is None or link.loss in (0, 1):
            chance = link.loss
        else:
            chance = 1 - recover if before else recover * link.loss / (1 - link.loss)
        lost = self._lost_last[sender][receiver] = luck < chance
        self._lost_last[receiver].setdefault(sender, None)  # So that either end knows the other when it leaves.
        return lost


def _is_v2i(nodes: NodeColumns, senders: Places, pairs: Pairs) -> NDArray[np.bool_]:
    return nodes.at_roadside[senders][pairs.frame_of] | nodes.at_roadside[pairs.receivers]

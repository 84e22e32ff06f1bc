"""The radio: whether a message reaches each receiver, and when."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from msgspec.structs import replace

from roadtalk.broker.node_state import Fate, NodeState, Points
from roadtalk.broker.radio.fitting import has_radio
from roadtalk.broker.radio.ieee80211p import FATES, Channel, Odds
from roadtalk.broker.radio.settings import LinkOverride, RadioSettings
from roadtalk.broker.radio.trace import Trace
from roadtalk.broker.rng import uniforms

__all__ = ["Radio", "RadioSettings"]


class Radio:
    """Every link has a range, a spread of delays and random losses. `802.11p` and `trace` add their own to those."""

    def __init__(self, settings: RadioSettings, seed: int, traces: Mapping[str, Trace]) -> None:
        """`traces` are by file name."""
        self._settings = settings
        self._seed = seed
        self._traces = traces
        self._trace_start_us = round(settings.trace_start * 1e6)
        self._lost_last: dict[str, dict[str, bool | None]] = defaultdict(dict)  # By sender and receiver.
        self.channel = Channel(settings, seed) if any(link.model == "802.11p" for link in settings.links) else None
        self.needs_every_step = self.channel is not None and settings.beacons == "cam"
        self.retune({})

    def retune(self, overrides: Mapping[str, Any]) -> None:
        """Set values on every link in place of the scenario's."""
        self._links = [replace(link, **overrides) for link in self._settings.links]
        for at, link in enumerate(self._links):
            if self.channel and link.model == "802.11p":
                self._links[at] = replace(link, range=min(link.range, self.channel.reach_m))
        self.range_m = max(link.range for link in self._links)

    def begin_step(self, now_us: int, node_table: Sequence[NodeState], positions: Points) -> None:
        if self.channel:
            self.channel.begin_step(now_us, node_table, positions)

    def is_fitted_to(self, vehicle: str) -> bool:
        return has_radio(vehicle, self._seed, self._settings.unequipped)

    def reaches(self, source: NodeState, target: NodeState, distance_m: float) -> bool:
        return target.has_radio and distance_m <= self._links[source.at_roadside or target.at_roadside].range

    def carry(
        self, source: NodeState, targets: Sequence[NodeState], size: int, broadcast: bool, now_us: int, stamp: str
    ) -> list[Fate]:
        """What becomes of it at each receiver in range. `stamp` tells a sender's messages apart."""
        sending_us, odds = self._put_on_air(source, targets, size, broadcast, now_us, stamp)
        key = f"{self._seed}/radio/{source.name}/"
        fates: list[Fate] = []
        for target in targets:
            link = self._links[source.at_roadside or target.at_roadside]
            luck, spread, on_air, _ = uniforms(f"{key}{target.name}/{stamp}")
            delay_s = link.latency + link.jitter * (2 * spread - 1)
            delay_us = round(delay_s * 1e6) if delay_s > 0 else 0
            if luck < link.loss if link.burst == 1 else self._in_burst(link, source.name, target.name, luck):
                fates.append("loss")
            elif link.model == "simple":
                fates.append([delay_us])
            elif link.model == "trace":
                assert link.trace
                fates.append([delay_us + self._traces[link.trace].delay_us(self._trace_start_us + now_us)])
            elif sending_us is None:
                fates.append("queue_full")
            else:
                fates.append(_lost_to(odds[len(fates)], on_air) or [delay_us + sending_us])
        return fates

    def forget(self, node: str) -> None:
        for peer in self._lost_last.pop(node, {}).keys() - {node}:
            del self._lost_last[peer][node]
        if self.channel:
            self.channel.forget(node)

    def _put_on_air(
        self, source: NodeState, targets: Sequence[NodeState], size: int, broadcast: bool, now_us: int, stamp: str
    ) -> tuple[int | None, Odds]:
        """If it goes by 802.11p: how long that takes, and its odds at each receiver."""
        if self.channel:
            links = [self._links[source.at_roadside or target.at_roadside] for target in targets]
            if any(link.model == "802.11p" for link in (self._links[source.at_roadside :] if broadcast else links)):
                return self.channel.send(source, size, now_us, stamp), self.channel.odds(source, targets, size)
        return None, []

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


def _lost_to(chances: list[float], luck: float) -> str | None:
    return next((fate for fate, chance in zip(FATES, chances, strict=True) if luck >= chance), None)

"""The radio: whether a message reaches each receiver, and when."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from roadtalk.broker.channel import FATES, Channel
from roadtalk.broker.draws import uniforms
from roadtalk.broker.settings import Link, RadioSettings
from roadtalk.broker.stations import Fate, Points, Station
from roadtalk.broker.trace import Trace

__all__ = ["Radio", "RadioSettings"]


class Radio:
    """Every link has a range, a spread of delays and random losses. `802.11p` and `trace` add their own to those."""

    def __init__(self, settings: RadioSettings, seed: int, traces: Mapping[str, Trace]) -> None:
        """`traces` are by file name."""
        self._settings = settings
        self._seed = seed
        self._traces = traces
        self._trace_start_us = round(settings.trace_start * 1e6)
        self._lost_last: dict[str, dict[str, bool]] = defaultdict(dict)  # By sender and receiver.
        self.channel = Channel(settings, seed) if any(link.model == "802.11p" for link in settings.links) else None
        self.needs_every_step = self.channel is not None and settings.beacons == "cam"
        self.retune({})

    def retune(self, overrides: Mapping[str, Any]) -> None:
        """Set values on every link in place of the scenario's."""
        self._links = [link._replace(**overrides) for link in self._settings.links]
        for at, link in enumerate(self._links):
            if self.channel and link.model == "802.11p":
                self._links[at] = link._replace(range=min(link.range, self.channel.reach_m))
        self.range_m = max(link.range for link in self._links)

    def begin_step(self, now_us: int, roster: Sequence[Station], positions: Points) -> None:
        if self.channel:
            self.channel.begin_step(now_us, roster, positions)

    def is_fitted_to(self, vehicle: str) -> bool:
        return uniforms(f"{self._seed}/equipped/{vehicle}")[0] >= self._settings.unequipped

    def reaches(self, source: Station, target: Station, distance_m: float) -> bool:
        return target.has_radio and distance_m <= self._link(source, target).range

    def carry(
        self, source: Station, targets: Sequence[Station], size: int, broadcast: bool, now_us: int, stamp: str
    ) -> list[Fate]:
        """What becomes of it at each receiver in range. `stamp` tells a sender's messages apart."""
        links, sending_us, odds = [self._link(source, target) for target in targets], None, []
        usable = self._links[source.role != "vehicle" :] if broadcast else links
        if self.channel and any(link.model == "802.11p" for link in usable):
            sending_us = self.channel.send(source, size, now_us, stamp)
            odds = self.channel.odds(source, targets, size)
        fates: list[Fate] = []
        for at, (target, link) in enumerate(zip(targets, links, strict=True)):
            luck, spread, on_air, _ = uniforms(f"{self._seed}/radio/{source.name}/{target.name}/{stamp}")
            delay_us = max(round((link.latency + link.jitter * (2 * spread - 1)) * 1e6), 0)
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
                lost = (fate for fate, chance in zip(FATES, odds[at], strict=True) if on_air >= chance)
                fates.append(next(lost, [delay_us + sending_us]))
        return fates

    def forget(self, node: str) -> None:
        self._lost_last.pop(node, None)
        for links in self._lost_last.values():
            links.pop(node, None)
        if self.channel:
            self.channel.forget(node)

    def _link(self, source: Station, target: Station) -> Link:
        return self._links[source.role != "vehicle" or target.role != "vehicle"]

    def _in_burst(self, link: Link, sender: str, receiver: str, luck: float) -> bool:
        """Gilbert-Elliott losses. Independent ones already come 1 / (1 - loss) in a row, so no burst is shorter."""
        recover, before = min(1 / link.burst, 1 - link.loss), self._lost_last[sender].get(receiver)
        if before is None or link.loss in (0, 1):
            chance = link.loss
        else:
            chance = 1 - recover if before else recover * link.loss / (1 - link.loss)
        lost = self._lost_last[sender][receiver] = luck < chance
        return lost

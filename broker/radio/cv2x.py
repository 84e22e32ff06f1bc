"""LTE-V2X mode 4. Every transmission is given its subframe and subchannels, and meets the others there."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from statistics import NormalDist
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from roadtalk.broker.fates import ARRIVES, CODE
from roadtalk.broker.node_state import NodeState, Points
from roadtalk.broker.radio.medium import LONGEST_QUEUE_US, Channel, Frame, Keys, Outcomes, runs_of
from roadtalk.broker.radio.paths import TABLE_M, Floats, Paths, Places
from roadtalk.broker.radio.settings import RadioSettings
from roadtalk.broker.radio.sidelink import SENSING_DBM, SHADOWING_DB, Format, coding_for, format_of, path_loss_db
from roadtalk.broker.radio.sps import (
    LONGEST_WINDOW_MS,
    SENSING_MS,
    SHORTEST_PERIOD_MS,
    Air,
    Reservation,
    Sensing,
    draw_counter,
)
from roadtalk.broker.rng import key_of, uniform_array, uniforms

if TYPE_CHECKING:
    from roadtalk.broker.radio.walls import Walls

_BEACON = ""  # In place of a message's type.
_EVENT_WINDOW_MS = 20  # The shortest that the standard allows.
_LONGEST_PERIOD_MS = 1000
_BUSY_WINDOW_MS = 100
_NEVER_SENSED_DB = 3.72 * SHADOWING_DB  # This far below the threshold, one frame in 10,000 is sensed.
_NEGLIGIBLE_DBM = -117.0  # An interferer this weak is 15 dB below the noise, and is left out.
_SENSING_MW = 10 ** (SENSING_DBM / 10)
_QUANTILES = 4096
_ON_AIR_KEY = np.uint64(0xD1342543DE82EF95)  # Sets the draws of one subframe apart from those of the next.


@dataclass(slots=True)
class _Scheduler:
    """What one node remembers."""

    reservations: dict[str, Reservation] = field(default_factory=dict)  # By the type of message.
    last_ms: dict[str, int] = field(default_factory=dict)  # When it last broadcast each type.
    taken: set[int] = field(default_factory=set)  # The coming subframes in which it sends.


class _Grant(NamedTuple):
    subframe: int
    subchannel: int


@cache
def _shadowing_db() -> Floats:
    """Equally likely values."""
    return np.array([NormalDist(0, SHADOWING_DB).inv_cdf((at + 0.5) / _QUANTILES) for at in range(_QUANTILES)])


class CV2X(Channel):
    def __init__(self, settings: RadioSettings, seed: int, walls: "Walls | None" = None) -> None:
        loss_db = path_loss_db(TABLE_M)
        mean_dbm = settings.power - loss_db
        self.reach_m = float((mean_dbm > SENSING_DBM - _NEVER_SENSED_DB).sum())
        self.median_range_m = float((mean_dbm > SENSING_DBM).sum())
        self.needs_every_step = settings.beacons != "none" or settings.dcc != "off"
        self._interfering_m = float((mean_dbm > _NEGLIGIBLE_DBM).sum())
        super().__init__(settings, seed, Paths(settings, loss_db, self._interfering_m, walls))
        self._mean_mw = 10 ** (mean_dbm / 10)
        self._shadowing = 10 ** (_shadowing_db() / 10)
        self._schedulers: dict[str, _Scheduler] = defaultdict(_Scheduler)
        self._air = Air(*np.empty((len(Air._fields), 0), dtype=np.intp))  # From a second ago on.
        self._booked: list[tuple[int, ...]] = []  # Rows that are yet to be added to it.
        self._sensing: dict[tuple[int, int], Sensing] = {}  # By time and period.
        self._now_ms = 0
        self._beacon_round = 0  # Of the `fixed` beacons: the next that is due.

    def begin_step(self, now_us: int, node_table: Sequence[NodeState], positions: Points) -> None:
        self._now_ms, self._sensing = now_us // 1000, {}
        air = self._on_air()
        if node_table != self._nodes:  # Those that have left take their transmissions with them.
            staying = set(node_table)
            places = np.array([node.place if node in staying else -1 for node in self._nodes], dtype=np.intp)
            air = air._replace(sender=places[air.sender])
        self._air = air.where((air.subframe > self._now_ms - SENSING_MS) & (air.sender >= 0))
        super().begin_step(now_us, node_table, positions)
        if self._settings.beacons == "cam":
            for node in self._cams_due(now_us, positions):
                self._send_beacon(self._now_ms, node)
        self._send_beacons(self._now_ms)
        self._control_congestion(now_us)

    def forget(self, node: str) -> None:
        super().forget(node)
        self._schedulers.pop(node, None)

    def _busy_ratios(self, places: Places) -> Floats:
        """The share of the subchannels of the last 100 ms in which it sensed a signal."""
        air, subchannels, everyone = self._on_air(), self._settings.subchannels, np.arange(len(self._nodes))
        air = air.where((air.subframe <= self._now_ms) & (air.subframe > self._now_ms - _BUSY_WINDOW_MS))
        cell, ratios = air.subframe % _BUSY_WINDOW_MS * subchannels + air.subchannel, []
        for batch in np.array_split(places, len(places) // 256 + 1):
            for power_mw in self._mean_mw[self._paths.metres(batch[:, None], everyone)]:
                ratios.append((np.bincount(cell, power_mw[air.sender] / air.width) > _SENSING_MW).sum())
        return np.divide(ratios, _BUSY_WINDOW_MS * subchannels, dtype=np.float64)

    def _transmit(self, now_us: int, frames: Sequence[Frame], frame_of: Places, receivers: Places) -> Outcomes:
        now_ms = now_us // 1000
        admitted = [self._is_admitted(now_ms, frame) for frame in frames]
        grants = [self._schedule(now_ms, frame) if go else [] for frame, go in zip(frames, admitted, strict=True)]
        last_ms = np.array([own[-1].subframe if own else now_ms for own in grants], dtype=np.int64)
        self._send_beacons(min(int(last_ms.max(initial=0)) - 1, now_ms + LONGEST_WINDOW_MS))

        bounds = np.searchsorted(frame_of, np.arange(len(frames) + 1))
        parts = [(at, *grant) for at, own in enumerate(grants) for grant in own]
        frame, subframe, subchannel = np.array(parts, dtype=np.intp).reshape(-1, 3).T
        formats = [format_of(frames[at].size, self._settings.subchannels) for at in frame.tolist()]
        senders = np.array([frames[at].source.place for at in frame.tolist()], dtype=np.intp)
        part, reception = runs_of(bounds[frame], np.diff(bounds)[frame])
        # An instant's broadcasts come together, and after its unicasts.
        air = self._coming(now_ms, unknown_from_ms=now_ms + any(frame.broadcast for frame in frames))
        decided = self._receive(air, senders, subframe, subchannel, formats, part, receivers[reception])

        fates = np.array([ARRIVES if own else CODE["queue_full"] for own in grants], dtype=np.uint8)
        fates = np.where(admitted, fates, CODE["dcc"]).astype(np.uint8)[frame_of]
        np.maximum.at(fates, reception, decided)  # A message is lost if any of its parts is.
        return fates, ((last_ms + 1) * 1000 - now_us)[frame_of]

    def _send_beacons(self, until_ms: int) -> None:
        """The `fixed` ones, which are booked ahead as far as they could meet a message."""
        settings = self._settings
        while (
            settings.beacons == "fixed"
            and (due_ms := round(self._beacon_round * 1000 / settings.beacon_hz)) <= until_ms
        ):
            self._beacon_round += 1
            if due_ms > self._now_ms - SENSING_MS:
                for node in self._beaconing():
                    self._send_beacon(due_ms, node)

    def _send_beacon(self, now_ms: int, node: NodeState) -> None:
        frame = Frame(node, self._settings.beacon_bytes, True, _BEACON, f"{now_ms}/beacon")
        if self._is_admitted(now_ms, frame):
            self._schedule(now_ms, frame)

    def _is_admitted(self, now_ms: int, frame: Frame) -> bool:
        """By congestion control, for which a subchannel counts as its share of a subframe. It never delays."""
        if self._gates is None:
            return True
        form, kind = format_of(frame.size, self._settings.subchannels), frame.type if frame.broadcast else None
        # All nodes send at the start of a step, so without a spread their gates would open together.
        spread = 0.75 + uniforms(f"{self._seed}/gate/{frame.source.name}/{frame.stamp}")[0] / 2
        airtime_us = round(1000 * form.subframes * form.width / self._settings.subchannels * spread)
        return self._gates[frame.source.name].admit(now_ms * 1000, airtime_us, kind) is not None

    def _schedule(self, now_ms: int, frame: Frame) -> list[_Grant]:
        """Where each part of a message is sent. Empty if the node has no subframe free for it."""
        node, form = self._schedulers[frame.source.name], format_of(frame.size, self._settings.subchannels)
        node.taken = {subframe for subframe in node.taken if subframe > now_ms}
        if frame.broadcast and form.subframes == 1:
            gap_ms = now_ms - node.last_ms.get(frame.type, -2 * _LONGEST_PERIOD_MS)
            if frame.type == _BEACON and self._settings.beacons == "fixed" and gap_ms > _LONGEST_PERIOD_MS:
                gap_ms = round(1000 / self._settings.beacon_hz)
            if gap_ms >= SHORTEST_PERIOD_MS:
                node.last_ms[frame.type] = now_ms
                if gap_ms > _LONGEST_PERIOD_MS:
                    node.reservations.pop(frame.type, None)
                elif grant := self._on_reservation(now_ms, frame, form.width, gap_ms):
                    return [grant]
        return self._as_event(now_ms, frame, form)

    def _on_reservation(self, now_ms: int, frame: Frame, width: int, gap_ms: int) -> _Grant | None:
        """For a broadcast that follows another of its type after `gap_ms`. None if its subframe is already in use."""
        node, key = self._schedulers[frame.source.name], f"{self._seed}/sps/{frame.source.name}/{frame.stamp}"
        own = node.reservations.get(frame.type)
        if own is None or own.width < width:
            period_ms = min(gap_ms, LONGEST_WINDOW_MS)
            if not (grant := self._select(now_ms, frame, width, period_ms, period_ms)):
                return None
            own = Reservation(*grant, width, period_ms, draw_counter(period_ms, uniforms(key)[0]))
            node.reservations[frame.type] = own
        if (subframe := own.first_after(now_ms)) in node.taken:
            return None
        own.subframe, own.counter = subframe, own.counter - 1
        if not own.counter:
            _, luck, keeping, _ = uniforms(key)
            if keeping < self._settings.keep_probability:
                own.counter = draw_counter(own.period_ms, luck)
            else:
                del node.reservations[frame.type]
        grant = _Grant(subframe, own.subchannel)
        self._book(frame.source, grant, width, own.first_after(now_ms + gap_ms) if own.counter else -1, now_ms + gap_ms)
        return grant

    def _as_event(self, now_ms: int, frame: Frame, form: Format) -> list[_Grant]:
        """Each part takes a resource once, in the first window that has a subframe free."""
        taken, grants = self._schedulers[frame.source.name].taken, list[_Grant]()
        if len(taken) + form.subframes > LONGEST_QUEUE_US // 1000:
            return []
        start_ms = now_ms
        while len(grants) < form.subframes:
            if all(start_ms + ms in taken for ms in range(1, _EVENT_WINDOW_MS + 1)):
                start_ms += _EVENT_WINDOW_MS
            elif grant := self._select(start_ms, frame, form.width, LONGEST_WINDOW_MS, _EVENT_WINDOW_MS):
                self._book(frame.source, grant, form.width, -1, -1)
                grants.append(grant)
        return sorted(grants)

    def _select(self, now_ms: int, frame: Frame, width: int, period_ms: int, window_ms: int) -> _Grant | None:
        if (now_ms, period_ms) not in self._sensing:
            self._sensing[now_ms, period_ms] = Sensing(self._on_air(), now_ms, period_ms, self._settings.subchannels)
        source, node = frame.source, self._schedulers[frame.source.name]
        key = key_of(f"{self._seed}/select/{source.name}/{frame.stamp}/{len(node.taken)}")
        # Shadowing changes little within the second that is sensed, so one draw holds for each other node.
        power_mw = self._mean_mw[self._paths.metres(np.array([source.place]), np.arange(len(self._nodes)))]
        power_mw *= self._shadowed(self._keys + np.uint64(key))
        power_mw[power_mw < _SENSING_MW] = 0.0
        chosen = self._sensing[now_ms, period_ms].select(source.place, power_mw, width, window_ms, node.taken, key)
        return _Grant(*chosen) if chosen else None

    def _book(self, source: NodeState, grant: _Grant, width: int, reserved: int, next_due: int) -> None:
        self._schedulers[source.name].taken.add(grant.subframe)
        for subchannel in range(grant.subchannel, grant.subchannel + width):
            self._booked.append((grant.subframe, subchannel, source.place, width, reserved, next_due))

    def _on_air(self) -> Air:
        if self._booked:
            added, self._booked = np.array(self._booked, dtype=np.intp).T, []
            self._air = Air(*map(np.concatenate, zip(self._air, added, strict=True)))
        return self._air

    def _coming(self, now_ms: int, unknown_from_ms: int) -> Air:
        """What will be on the air, by subframe. A reservation whose message is still to come is taken to be used."""
        air = self._on_air()
        expected = air.where((air.reserved > now_ms) & (air.next_due >= unknown_from_ms))
        booked = air.where(air.subframe > now_ms)
        air = Air(*map(np.concatenate, zip(booked, expected._replace(subframe=expected.reserved), strict=True)))
        cells = (air.subframe * self._settings.subchannels + air.subchannel) * len(self._nodes) + air.sender
        return air.where(np.unique(cells, return_index=True)[1])

    def _receive(
        self,
        air: Air,
        senders: Places,
        subframes: Places,
        subchannels: Places,
        formats: Sequence[Format],
        part: Places,
        receivers: Places,
    ) -> NDArray[np.uint8]:
        """The fate of some transmissions at their receivers. `part` says whose each receiver is."""
        first, end = np.searchsorted(air.subframe, subframes), np.searchsorted(air.subframe, subframes, "right")
        own, other = runs_of(first, end - first)  # Each transmission with all that share its subframe.
        sending = np.zeros((len(senders), len(self._nodes)), dtype=np.bool_)
        sending[own, air.sender[other]] = True

        signal_mw, keys = self._received_mw(senders, subframes, part, receivers)
        fates = np.where(sending[part, receivers], CODE["half_duplex"], CODE["too_weak"]).astype(np.uint8)
        heard = np.flatnonzero((signal_mw >= _SENSING_MW) & (fates == CODE["too_weak"]))
        part, receivers, signal_mw, luck = (
            part[heard],
            receivers[heard],
            signal_mw[heard],
            uniform_array(keys[heard], 1),
        )

        _, widths, noise_dbm, filling = np.array(formats).reshape(-1, len(Format._fields)).T
        offset, interferer = air.subchannel[other] - subchannels[own], air.sender[other]
        near = self._paths.squared_m2(senders[own], interferer) < (self.reach_m + self._interfering_m) ** 2
        clashes = (offset >= 0) & (offset < widths[own]) & (interferer != senders[own]) & near
        snr_db, coding = 10 * np.log10(signal_mw) - noise_dbm[part], coding_for(self._settings.subchannels)
        if clashes.any():
            own, other, bounds = own[clashes], other[clashes], np.searchsorted(part, np.arange(len(senders) + 1))
            clash, reception = runs_of(bounds[own], np.diff(bounds)[own])
            other_mw, _ = self._received_mw(air.sender[other], air.subframe[other], clash, receivers[reception])
            per_mw = filling[own] / air.width[other] / 10 ** (noise_dbm[own] / 10)  # As a multiple of the noise.
            sinr_db = snr_db - 10 * np.log10(1 + np.bincount(reception, other_mw * per_mw[clash], len(part)))
            fates[heard] = np.where(luck < coding.error_rate(sinr_db), CODE["interference"], ARRIVES)
        else:
            fates[heard] = ARRIVES
        fates[heard[luck < coding.error_rate(snr_db)]] = CODE["noise"]
        return fates

    def _received_mw(self, senders: Places, subframes: Places, part: Places, receivers: Places) -> tuple[Floats, Keys]:
        """With shadowing, which is the same whether a transmission is the wanted one or interferes. Also the keys."""
        sent_keys = (self._keys[senders] + subframes.astype(np.uint64)) * _ON_AIR_KEY
        keys = sent_keys[part] + self._keys[receivers]
        return self._mean_mw[self._paths.metres(senders[part], receivers)] * self._shadowed(keys), keys

    def _shadowed(self, keys: Keys) -> Floats:
        return self._shadowing[(uniform_array(keys) * _QUANTILES).astype(np.intp)]

"""The broker, free of I/O. Every placement drives this same core:

broker.begin(tick)
while wakes := broker.next_round():
    broker.absorb({node: reply to its wake, ...})
tock = broker.finish()
"""

import heapq
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from roadtalk.broker.frames import DELIVERED, Delivery, Reception, Reply, Send, Tick, Tock, Transmission, Wake
from roadtalk.broker.radio import RadioSettings, SimpleRadio

MAX_INBOX = 4096
_WORKING_SHARE = 0.3  # A node's radio counts as working while at least this share of its traffic gets through.


class _Mail(NamedTuple):
    """Sorts by arrival, then by sender, then by the sender's own order. Never by when a socket spoke."""

    arrived_us: int
    sender: str
    serial: int
    latency_us: int
    distance_cm: int
    send: Send


@dataclass(slots=True)
class _Station:
    brief: bytes | None
    inbox: list[_Mail] = field(default_factory=list)
    wake_on: list[str] = field(default_factory=list)
    tried: int = 0
    lost: int = 0


class Broker:
    def __init__(self, settings: RadioSettings, seed: int, step_us: int) -> None:
        self._radio = SimpleRadio(settings, seed)
        self._slot_us = round(settings.slot * 1e6)
        self._step_us = step_us
        self._stations: dict[str, _Station] = {}
        self._roster: list[str] = []
        self._places: dict[str, int] = {}
        self._positions = np.empty(0, dtype=np.complex128)
        self._unicast_wakes: list[tuple[int, str]] = []  # A heap.
        self._awaiting_broadcast: set[str] = set()
        self._handed: dict[str, list[_Mail]] = {}
        self._sensors: dict[str, bytes] = {}
        self._serial = 0
        self._now_us = self._end_us = 0
        self._tock = Tock()

    def begin(self, tick: Tick) -> None:
        self._tock = Tock()
        self._now_us, self._end_us = tick.time_us, tick.time_us + self._step_us
        self._sensors = tick.sensors
        for node in list(self._stations) if tick.last else tick.leaves:
            self._remove(node, "run_ended" if tick.last else "receiver_gone")
        for join in tick.joins:
            self._stations[join.node] = _Station(join.brief)
        if tick.roster is not None:
            self._roster, self._places = tick.roster, {node: place for place, node in enumerate(tick.roster)}
        self._positions = np.frombuffer(tick.positions, dtype=np.complex128)
        if tick.poll_links:
            for node, station in self._stations.items():
                if station.lost > (1 - _WORKING_SHARE) * station.tried:
                    self._tock.cut_off.append(node)
                station.tried = station.lost = 0

    def next_round(self) -> dict[str, Wake]:
        """The nodes to wake at the next instant of this step; none when the step is over."""
        sensors, self._sensors = self._sensors, {}
        due, heap = set(sensors), self._unicast_wakes
        while heap and (heap[0][0] <= self._now_us if due else heap[0][0] < self._end_us):
            self._now_us, node = heapq.heappop(heap)
            if node in self._stations:
                due.add(node)
        wakes = {}
        for node in sorted(due):
            station = self._stations[node]
            self._handed[node] = arrived = sorted(mail for mail in station.inbox if mail.arrived_us <= self._now_us)
            if arrived:
                station.inbox = [mail for mail in station.inbox if mail.arrived_us > self._now_us]
            inbox = [Delivery(mail.sender, mail.send.type, mail.send.payload, mail.arrived_us) for mail in arrived]
            wakes[node] = Wake(self._now_us, sensors.get(node), inbox, station.brief)
            station.brief = None
        self._tock.wakeups += len(wakes)
        return wakes

    def absorb(self, replies: dict[str, Reply]) -> None:
        for node, reply in sorted(replies.items()):
            for place, mail in enumerate(self._handed.pop(node)):
                self._settle(node, mail, "malformed" if place in reply.unreadable else DELIVERED, self._now_us)
            station = self._stations[node]
            station.wake_on = reply.wake_on
            if station.inbox and reply.wake_on:
                self._awaiting_broadcast.add(node)
            if reply.control:
                self._tock.controls.append((node, self._now_us, reply.control))
            if reply.error and not self._tock.error:
                self._tock.error = f"node {node} failed at {self._now_us / 1e6:g} s:\n{reply.error.rstrip()}"
            for number, send in enumerate(reply.sends):
                self._transmit(node, send, f"{self._now_us}/{number}")

    def finish(self) -> Tock:
        woken = {node for wake_us, node in self._unicast_wakes if wake_us == self._end_us and node in self._stations}
        for node in list(self._awaiting_broadcast):
            station = self._stations[node]
            arrivals_us = [mail.arrived_us for mail in station.inbox if mail.send.type in station.wake_on]
            if not arrivals_us:
                self._awaiting_broadcast.remove(node)
            elif min(arrivals_us) <= self._end_us:
                woken.add(node)
        self._tock.mail = sorted(woken)
        self._tock.quiet = not self._unicast_wakes and not self._awaiting_broadcast
        return self._tock

    def _transmit(self, sender: str, send: Send, stamp: str) -> None:
        self._serial += 1
        here = self._positions[self._places[sender]]
        if send.to is None:
            distances_m = np.abs(self._positions - here)
            (near,) = (distances_m <= self._radio.range_m).nonzero()
            heard = zip((self._roster[place] for place in near.tolist()), distances_m[near].tolist(), strict=True)
            receivers = [(node, distance_m) for node, distance_m in heard if node != sender]
        elif send.to in self._stations:
            receivers = [(send.to, float(abs(self._positions[self._places[send.to]] - here)))]
        else:
            receivers = []
            self._tock.receptions.append(Reception(self._serial, send.to, "receiver_gone", None, None, None))
        count = len(receivers) if send.to is None else 1
        self._tock.transmissions.append(
            Transmission(self._serial, self._now_us, sender, send.type, send.payload, count)
        )
        for receiver, distance_m in receivers:
            self._carry(sender, receiver, distance_m, send, stamp)

    def _carry(self, sender: str, receiver: str, distance_m: float, send: Send, stamp: str) -> None:
        source, station, distance_cm = self._stations[sender], self._stations[receiver], round(distance_m * 100)
        source.tried += 1
        station.tried += 1
        in_range = distance_m <= self._radio.range_m
        delay_us = self._radio.delay_us(sender, receiver, stamp) if in_range else None
        if delay_us is None or len(station.inbox) >= MAX_INBOX:
            fate = "out_of_range" if not in_range else "loss" if delay_us is None else "inbox_full"
            self._tock.receptions.append(Reception(self._serial, receiver, fate, None, None, distance_cm))
            source.lost += 1
            station.lost += 1
            return
        # Never within the same instant, or two nodes could talk for ever without time passing.
        arrived_us = self._now_us + max(delay_us, 1)
        station.inbox.append(_Mail(arrived_us, sender, self._serial, delay_us, distance_cm, send))
        if send.to is not None:
            heapq.heappush(self._unicast_wakes, (-(-arrived_us // self._slot_us) * self._slot_us, receiver))
        elif send.type in station.wake_on:
            self._awaiting_broadcast.add(receiver)

    def _settle(self, node: str, mail: _Mail, fate: str, handled_us: int | None) -> None:
        self._tock.receptions.append(Reception(mail.serial, node, fate, mail.latency_us, handled_us, mail.distance_cm))

    def _remove(self, node: str, fate_in_flight: str) -> None:
        for mail in self._stations.pop(node).inbox:
            if mail.arrived_us <= self._now_us:
                self._settle(node, mail, DELIVERED, None)
            else:
                self._tock.receptions.append(Reception(mail.serial, node, fate_in_flight, None, None, mail.distance_cm))
        self._awaiting_broadcast.discard(node)
        self._radio.forget(node)

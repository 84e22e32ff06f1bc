"""The broker, free of I/O. Every placement drives this same core:

broker.begin(grant)
while wakes := broker.next_round():
    broker.absorb({node: reply to its wake, ...})
result = broker.finish()
"""

import heapq
from collections.abc import Iterable, Mapping, Sequence
from operator import attrgetter

from roadtalk.broker.backhaul import Backhaul
from roadtalk.broker.broadcasting import Broadcasting
from roadtalk.broker.faults.injector import FaultInjector
from roadtalk.broker.faults.spec import Fault
from roadtalk.broker.ipc_frames import (
    DELIVERED,
    NEVER_US,
    Delivery,
    Join,
    Notice,
    Reception,
    Reply,
    Send,
    StepGrant,
    StepResult,
    Transmission,
    Wake,
)
from roadtalk.broker.link_watch import LinkWatch
from roadtalk.broker.mailboxes import Mailboxes
from roadtalk.broker.node_state import MAX_INBOX, Fate, Mail, Mailbox, NodeState, Outgoing
from roadtalk.broker.node_table import Layout, NodeTable
from roadtalk.broker.radio.medium import Prism
from roadtalk.broker.radio.model import Radio
from roadtalk.broker.radio.settings import RadioSettings
from roadtalk.broker.radio.trace import Trace
from roadtalk.broker.statistics.network import NetworkStatistics


class Broker:
    def __init__(
        self,
        settings: RadioSettings,
        seed: int,
        step_us: int,
        faults: Iterable[Fault] = (),
        traces: Mapping[str, Trace] | None = None,
        buildings: Sequence[Prism] = (),
        *,
        backhaul: Backhaul | None = None,
    ) -> None:
        self._radio = Radio(settings, seed, traces or {}, buildings)
        self._slot_us = round(settings.slot * 1e6)
        self._step_us = step_us
        self._backhaul, self._seed = backhaul or Backhaul(), seed
        self._node_table = NodeTable()
        self._stations = self._node_table.by_name
        self._layout = Layout(b"")
        self._link_watch = LinkWatch()
        self._injector = FaultInjector(seed, step_us, self._node_table, self._radio)
        self._injector.add(faults)
        self._unicast_wakes: list[tuple[int, str]] = []  # A heap.
        self._mailboxes = Mailboxes(self._node_table)
        self._statistics = NetworkStatistics()
        self._broadcasting = Broadcasting(
            self._node_table, self._radio, self._injector, self._link_watch, self._mailboxes, self._statistics
        )
        self._light_sleepers: set[str] = set()  # The nodes that some type of broadcast is to wake.
        self._handed: dict[str, list[Mail]] = {}  # The unicasts of the wakes that await a reply...
        self._handed_broadcasts: dict[str, Mailbox] = {}  # ...and their broadcasts.
        self._sensors: dict[str, bytes] = {}
        self._serial = 0
        self._now_us = self._end_us = 0
        self._result = StepResult()

    def begin(self, grant: StepGrant) -> None:
        self._result = StepResult()
        self._now_us, self._end_us = grant.time_us, grant.time_us + self._step_us
        self._sensors = grant.sensors
        if self._mailboxes.next_arrival_us <= self._now_us:
            self._mailboxes.land(self._now_us)
        for station in sorted(self._node_table.dead, key=attrgetter("number")):
            for mail in station.take_arrived(self._now_us):  # What is still in the air may reach its next incarnation.
                self._fail(mail.serial, station.name, "receiver_dead", mail.distance_cm)
            self._mailboxes.discard_unread(station, "receiver_dead")
        if leaves := list(self._stations) if grant.last else grant.leaves:
            self._remove(leaves, "run_ended" if grant.last else "receiver_gone")
        joined = list(filter(None, map(self._admit, grant.joins)))
        if not grant.last:
            self._layout = self._node_table.locate(grant.node_table, grant.positions)
            self._injector.add(grant.faults)
            self._injector.begin_step(self._now_us, joined)
            self._radio.begin_step(self._now_us, self._node_table.in_order, self._layout.points)
            if self._radio.channel and self._now_us >= self._statistics.busy_ratio.due_us:
                ratios = self._radio.channel.busy_ratios()[self._node_table.columns.has_radio]
                self._statistics.busy_ratio.sample(self._now_us, ratios)
        else:
            channel = self._radio.channel
            self._result.network = self._statistics.figures(channel.median_range_m if channel else None)
        if grant.links is not None:
            self._result.links = self._link_watch.poll(grant.links)

    def next_round(self) -> dict[str, Wake]:
        """The nodes to wake at the next instant of this step; none when the step is over."""
        sensors, self._sensors = self._sensors, {}
        due, heap = set(filter(self._is_running, sensors)), self._unicast_wakes
        while heap and (heap[0][0] <= self._now_us if due else heap[0][0] < self._end_us):
            self._now_us, node = heapq.heappop(heap)
            if self._is_running(node):
                due.add(node)
        if due and self._mailboxes.next_arrival_us <= self._now_us:
            self._mailboxes.land(self._now_us, only=[self._stations[node] for node in due])
        wakes = {node: self._wake(self._stations[node], sensors.get(node)) for node in sorted(due)}
        self._result.wakeups += len(wakes)
        return wakes

    def absorb(self, replies: dict[str, Reply]) -> None:
        result, now_us = self._result, self._now_us
        for node in sorted(replies):
            station, reply = self._stations[node], replies[node]
            if node in self._handed or node in self._handed_broadcasts:
                self._note_read(node, reply.unreadable)
            if reply.wake_on != station.wake_on:
                station.wake_on = reply.wake_on
                (self._light_sleepers.add if reply.wake_on else self._light_sleepers.discard)(node)
            if reply.listens is not None:
                self._node_table.subscribe(station, reply.listens)
                station.next_step_for = frozenset(reply.next_step_for)
            if reply.control:
                result.controls.append((node, now_us, reply.control))
            if reply.error and not result.error:
                result.error = f"node {node} failed at {now_us / 1e6:g} s:\n{reply.error.rstrip()}"
            if reply.sends and (station.has_radio or station.at_roadside):
                self._send_all(station, reply.sends)
            else:
                for send in reply.sends:
                    self._link_watch.note_unreached(node, send)
        self._flush_broadcasts()
        self._mailboxes.end_round(now_us)

    def take_opening(self) -> StepResult:
        """After a step's first round: all that the master needs to move the vehicles. `finish` gives the rest."""
        result = self._result
        notices = result.notices + self._injector.take_notices()
        opening = StepResult(result.controls, links=result.links, notices=notices, partial=True)
        result.controls, result.links, result.notices = [], None, []
        return opening

    def lose(self, node: str) -> None:
        """Carry on without a node whose process was killed from outside. It owes no reply."""
        station = self._stations[node]
        station.inbox += self._handed.pop(node, ())
        station.mailbox = self._handed_broadcasts.pop(node, station.mailbox)
        self._node_table.kill(station)
        self._result.notices.append(Notice(self._now_us, "lost", node))

    def busy_ratio(self, node: str) -> float:
        """The share of the time for which a node senses the shared channel to be busy."""
        return self._radio.channel.busy_ratio(self._stations[node]) if self._radio.channel else 0.0

    def finish(self) -> StepResult:
        self._injector.end_step(self._end_us)
        woken = {node for wake_us, node in self._unicast_wakes if wake_us == self._end_us}
        mailboxes = self._mailboxes
        if mailboxes.next_arrival_us <= self._end_us:
            mailboxes.land(self._end_us)
        if mailboxes.roused:
            woken.update(station.name for station in mailboxes.roused)
        self._result.mail = sorted(filter(self._is_running, woken))
        awaited = self._light_sleepers and mailboxes.next_arrival_us < NEVER_US
        self._result.quiet = not (self._unicast_wakes or self._result.mail or awaited or self._radio.needs_every_step)
        self._result.broadcasts = mailboxes.take_settled()
        self._result.notices += self._injector.take_notices()
        self._result.due_us = self._injector.due_us
        return self._result

    def _admit(self, join: Join) -> NodeState | None:
        """Returns the node's station, unless it had one before a restart."""
        if station := self._stations.get(join.node):
            station.node_init = join.node_init
            self._node_table.revive(station)
            return None
        has_radio = join.role != "vehicle" or self._radio.is_fitted_to(join.node)
        if join.has_radio and not has_radio:
            self._result.notices.append(Notice(self._now_us, "no_radio", join.node))
        station = NodeState(join.node, join.role, has_radio and join.has_radio, join.node_init)
        self._node_table.add(station)
        return station

    def _is_running(self, node: str) -> bool:
        return node in self._stations and self._stations[node].running

    def _wake(self, station: NodeState, sensors: bytes | None) -> Wake:
        wake = Wake(self._now_us, sensors, [], station.node_init)
        station.node_init = None
        if station.inbox:
            self._handed[station.name] = arrived = station.take_arrived(self._now_us)
            wake.inbox = [Delivery(m.sender, m.send.type, m.send.payload, m.arrived_us, m.serial) for m in arrived]
        if station.mailbox.packets:
            self._handed_broadcasts[station.name] = mailbox = self._mailboxes.take(station)
            wake.broadcasts, wake.arrivals_us = mailbox.packets, bytes(mailbox.arrivals_us)
        if self._injector.skewing:
            wake.skew_us = self._injector.skew_us(station.name, self._now_us)
        return wake

    def _note_read(self, node: str, unreadable: list[int]) -> None:
        unicasts = self._handed.pop(node, ())
        for place, mail in enumerate(unicasts):
            fate = "malformed" if place in unreadable else DELIVERED
            reception = Reception(mail.serial, node, fate, mail.latency_us, self._now_us, mail.distance_cm)
            self._result.receptions.append(reception)
        if mailbox := self._handed_broadcasts.pop(node, None):
            places = [at - len(unicasts) for at in unreadable if 0 <= at - len(unicasts) < len(mailbox.packets)]
            self._mailboxes.note_read(mailbox, places)

    def _send_all(self, source: NodeState, sends: list[Send]) -> None:
        was_dead = source.dead  # Of another's message in this same instant, which its own were sent alongside.
        for number, send in enumerate(sends):
            self._transmit(source, send, f"{self._now_us}/{number}")
            if self._injector.listening:
                self._injector.overhear(source, send, self._now_us, before=self._flush_broadcasts)
                if source.dead and not was_dead:
                    return

    def _transmit(self, source: NodeState, send: Send, stamp: str) -> None:
        self._serial += 1
        record = Transmission(
            self._serial, self._now_us, source.name, send.type, send.payload, 1, send.to, send.padding, send.wired
        )
        self._result.transmissions.append(record)
        if send.to is None:
            self._broadcasting.add(Outgoing(source, send, stamp), record)
        elif (target := self._stations.get(send.to)) is None:
            self._fail(self._serial, send.to, "receiver_gone", None)
        elif send.wired:
            record.receivers = self._post(source, target, None, send, self._wired_fate(source, target, send, stamp))
        else:
            distance_m = self._layout.distance_m(source, target)
            fate = self._unicast_fate(source, target, distance_m, send, stamp)
            record.receivers = self._post(source, target, distance_m, send, fate)
            if target.has_radio:
                self._statistics.unicast(distance_m, not (isinstance(fate, str) or target.dead))

    def _flush_broadcasts(self) -> None:
        self._broadcasting.flush(self._layout, self._now_us)

    def _unicast_fate(self, source: NodeState, target: NodeState, distance_m: float, send: Send, stamp: str) -> Fate:
        if not self._radio.reaches(source, target, distance_m):
            return "out_of_range" if target.has_radio else "no_radio"
        if not self._injector.jamming:
            return self._radio.carry(source, target, send, self._now_us, stamp)
        self._flush_broadcasts()  # A fault counts messages in the order sent.
        fate = self._radio.carry(source, target, send, self._now_us, stamp)
        return self._injector.tamper(source, target, send, stamp, fate, self._layout.points, self._now_us)

    def _wired_fate(self, source: NodeState, target: NodeState, send: Send, stamp: str) -> Fate:
        fate = self._backhaul.carry(source, target, self._seed, stamp)
        if not self._injector.jamming:
            return fate
        self._flush_broadcasts()
        return self._injector.tamper(source, target, send, stamp, fate, self._layout.points, self._now_us)

    def _post(self, source: NodeState, target: NodeState, distance_m: float | None, send: Send, fate: Fate) -> int:
        """Of a unicast. Returns how many receptions this makes: more than one if the message is duplicated."""
        distance_cm = None if distance_m is None else round(distance_m * 100)
        if len(target.inbox) >= MAX_INBOX and not isinstance(fate, str):
            fate = "inbox_full"
        if self._link_watch.peers:
            self._link_watch.note(source.name, target.name, send.type, fate)
        if isinstance(fate, str):
            self._fail(self._serial, target.name, fate, distance_cm)
            return 1
        for delay_us in fate:
            # Never within the same instant, or two nodes could talk for ever without time passing.
            arrived_us = self._now_us + (delay_us if delay_us > 0 else 1)
            target.inbox.append(Mail(arrived_us, source.name, self._serial, delay_us, distance_cm, send))
            wake_us = _rounded_up(arrived_us, self._slot_us)
            if send.type in target.next_step_for:
                wake_us = _rounded_up(wake_us, self._step_us)
            heapq.heappush(self._unicast_wakes, (wake_us, target.name))
        return len(fate)

    def _fail(self, serial: int, node: str, fate: str, distance_cm: int | None) -> None:
        self._result.receptions.append(Reception(serial, node, fate, None, None, distance_cm))

    def _remove(self, nodes: list[str], fate_in_flight: str) -> None:
        self._mailboxes.close([self._stations[node] for node in nodes], fate_in_flight)
        for node in nodes:
            station = self._stations[node]
            self._node_table.remove(station)
            for mail in station.inbox:
                if mail.arrived_us <= self._now_us:
                    self._result.receptions.append(
                        Reception(mail.serial, node, DELIVERED, mail.latency_us, None, mail.distance_cm)
                    )
                else:
                    self._fail(mail.serial, node, fate_in_flight, mail.distance_cm)
            self._light_sleepers.discard(node)
            self._injector.forget(node)
            self._radio.forget(node)


def _rounded_up(time_us: int, period_us: int) -> int:
    return -(-time_us // period_us) * period_us

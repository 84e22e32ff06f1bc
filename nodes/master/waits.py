"""Follows the vehicles that stand, and calls each long wait a deadlock or a stall with its cause.

Vehicles that wait near one another or at one junction are judged as a group, so a queue shares the verdict of its head.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from roadtalk.broker.ipc_frames import LinkTally
from roadtalk.nodes.config import NodeSetup
from roadtalk.nodes.master.link_history import POLL_S, LinkHistory, radio_failed
from roadtalk.nodes.master.node_faults import NodeFaults
from roadtalk.protocols import registry
from roadtalk.results.journal.records import Event, StallCause
from roadtalk.results.recorder import Recorder
from roadtalk.world.geometry import as_xy
from roadtalk.world.network.junctions import Junction
from roadtalk.world.network.stretches import Stretch
from roadtalk.world.physics.fleet import Fleet, Vehicle
from roadtalk.world.vehicles import STANDING_MPS

LONG_WAIT_S = 120.0
_UNEXCUSED_S = 100.0  # Of a deadlock, at least this long has neither a fault nor the radio to blame.
_STANDSTILL_S = 60.0  # And for this long, with no such excuse, nobody there got anywhere and no node restarted.
_SURVEYED_S = 50.0  # Shorter waits are not looked into, which keeps ordinary runs quick.
_WATCHED_S = 20.0  # From here on the broker counts a vehicle's messages.
_SETTLED_S = 10.0  # Before this a vehicle counts as one that moves.
_SAMPLE_US = 1_000_000
_PROGRESS_M = 2.0  # Creeping less than this does not end a wait.
_NEIGHBOURHOOD_M = 50.0
_QUEUE_GAP_M = 15.0


@dataclass(slots=True, eq=False)
class _Wait:
    vehicle: Vehicle
    at_m: float
    from_s: float
    until_s: float  # When it was last seen standing.
    progress_s: float = -math.inf  # When somebody around it last got somewhere.
    restart_s: float = -math.inf  # When a node that it may depend on last restarted.
    excused_s: float = 0.0  # For how long a fault or the radio was to blame.
    excused_lately_s: float = 0.0  # Of that, since the last progress or restart.
    standstill: bool = False  # There has been one since the last progress.
    deadlocked: bool = False
    causes_s: dict[StallCause, float] = field(default_factory=lambda: {"starved": 0.0, "radio": 0.0, "fault": 0.0})
    links: LinkHistory = field(default_factory=LinkHistory)

    def note(self, now_s: float, for_s: float, moved: bool, restart_s: float, excuse: StallCause | None) -> None:
        """Take in the last `for_s` of its group."""
        if restart_s > self.restart_s:
            self.restart_s, self.excused_lately_s = restart_s, 0.0
        if moved:
            self.progress_s, self.excused_lately_s, self.standstill = now_s, 0.0, False
        if excuse:
            self.excused_s += for_s
            self.excused_lately_s += for_s
            self.causes_s[excuse] += for_s
        elif now_s - self.progress_s < _STANDSTILL_S:
            self.causes_s["starved"] += for_s
        elif now_s - self.restart_s < _STANDSTILL_S:  # A node that has restarted must wait before it grants.
            self.causes_s["fault"] += for_s
        still_s = now_s - max(self.from_s, self.progress_s, self.restart_s) - self.excused_lately_s
        self.standstill |= still_s >= _STANDSTILL_S


class WaitMonitor:
    def __init__(self, setup: NodeSetup, fleet: Fleet, recorder: Recorder, node_faults: NodeFaults) -> None:
        self._fleet = fleet
        self._recorder = recorder
        self._node_faults = node_faults
        self._supervisors = setup.supervisors
        self._stretches: dict[str | None, list[Stretch]] = defaultdict(list)
        for post in self._supervisors.values():
            if isinstance(post, Stretch):
                self._stretches[post.road].append(post)
        self._needs_radio = any(registry.find(name).messages for name in setup.at_work)
        self._sample_us = _SAMPLE_US // setup.step_us * setup.step_us
        self._poll_us = round(POLL_S * 1e6) // setup.step_us * setup.step_us
        self._waits: dict[Vehicle, _Wait] = {}

    def links_to_watch(self, time_us: int) -> list[tuple[str, str]] | None:
        """From the head of each queue to those it may be waiting for. None unless a poll of the broker is due.

        Humans are left out. Nobody has a link with one, so the radio is no excuse for waiting for one.
        """
        if time_us % self._poll_us:
            return None
        fleet, links = self._fleet, []
        connected = (wait for wait in self._waits.values() if not wait.vehicle.trip.human)
        waiting = [wait for wait in connected if time_us / 1e6 - wait.from_s >= _WATCHED_S]
        rows = np.array([wait.vehicle.row for wait in waiting], dtype=np.int64)
        heads = [wait.vehicle for wait in waiting if self._is_head(wait.vehicle)]
        for head in heads:
            near = rows[np.abs(fleet.centre[rows] - fleet.centre[head.row]) < _NEIGHBOURHOOD_M].tolist()
            if junction := self._junction_of(head):
                near += [other.row for other in heads if self._junction_of(other) is junction]
            peers = {fleet.ids[row] for row in near if row != head.row}.union(self._supervisors_of(head))
            links += [(head.trip.id, peer) for peer in sorted(peers)]
        return links

    def take_tallies(self, tallies: list[LinkTally]) -> None:
        """The broker's answer to a poll."""
        by_node = defaultdict(list)
        for tally in tallies:
            by_node[tally.sender].append(tally)
            by_node[tally.receiver].append(tally)
        for vehicle, wait in self._waits.items():
            if by_node or wait.links.polls:
                wait.links.add(by_node.get(vehicle.trip.id, []))

    def after_step(self, time_us: int) -> bool:
        """Returns whether there is a deadlock."""
        if time_us % self._sample_us:
            return False
        now_s = time_us / 1e6
        self._sample(now_s)
        if not self._waits or now_s - next(iter(self._waits.values())).from_s < _SURVEYED_S:
            return False
        deadlocked = [group for group, moved in self._groups(now_s) if self._judge(group, moved, now_s)]
        for group in deadlocked:
            detail = f"has stood for {now_s - group[0].from_s:.0f} s, among {len(group)} vehicles"
            self._recorder.event(Event(time_us, "deadlock", group[0].vehicle.trip.id, detail))
            for wait in group:
                wait.deadlocked = True
        return bool(deadlocked)

    def end_wait(self, vehicle: Vehicle) -> None:
        """It has moved on, or leaves the road, or the run is over."""
        wait = self._waits.pop(vehicle, None)
        if wait and not wait.deadlocked and (stood_s := wait.until_s - wait.from_s) >= LONG_WAIT_S:
            cause = max(wait.causes_s, key=wait.causes_s.__getitem__)
            self._recorder.stall(round(wait.until_s * 1e6), vehicle.trip.id, stood_s, cause)

    def _sample(self, now_s: float) -> None:
        """The waits stay in the order in which they began."""
        fleet = self._fleet
        for vehicle, wait in list(self._waits.items()):
            moved = fleet.odometer_m.item(vehicle.row) - wait.at_m > _PROGRESS_M
            if moved or fleet.dwelling_since_s.item(vehicle.row) < math.inf:
                self.end_wait(vehicle)
        for row in (fleet.speed_mps < STANDING_MPS).nonzero()[0].tolist():
            if (vehicle := fleet.vehicles[row]) in self._waits:
                self._waits[vehicle].until_s = now_s
            elif not fleet.is_obstacle[row] and fleet.dwelling_since_s.item(row) == math.inf:
                self._waits[vehicle] = _Wait(vehicle, fleet.odometer_m.item(row), now_s, now_s)

    def _groups(self, now_s: float) -> Iterator[tuple[list[_Wait], bool]]:
        """Each group with a wait to look into, longest first, and whether anybody around it is getting somewhere."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components
        from scipy.spatial import cKDTree

        fleet = self._fleet
        settled = {wait.vehicle.row: wait for wait in self._waits.values() if now_s - wait.from_s >= _SETTLED_S}
        # A graph of the rows and then the junctions, since a junction can be wider than a neighbourhood.
        (rows,) = (fleet.in_junction | (fleet.hold_m - fleet.odometer_m < _NEIGHBOURHOOD_M)).nonzero()
        near = cKDTree(as_xy(fleet.centre)).query_pairs(_NEIGHBOURHOOD_M, output_type="ndarray")
        one, other = np.concatenate([near, near[:, ::-1], np.transpose([rows, fleet.count + fleet.junction[rows]])]).T
        waiting = np.zeros(fleet.count + len(fleet.road.junctions), dtype=np.bool_)
        waiting[list(settled)] = True
        waiting[other[waiting[one] & (other >= fleet.count)]] = True
        joins, passes = waiting[one] & waiting[other], ~waiting[one] & waiting[other]
        graph = coo_array((joins[joins], (one[joins], other[joins])), shape=(len(waiting), len(waiting)))
        group_of = connected_components(graph, directed=False)[1].tolist()

        groups = defaultdict(list)
        for row, wait in settled.items():
            groups[group_of[row]].append(wait)
        passing = {(row, group_of[place]) for row, place in zip(one[passes], other[passes], strict=True)}
        moved = {group for row, group in passing if self._gets_somewhere(row, group, group_of)}
        return ((waits, group in moved) for group, waits in groups.items() if now_s - waits[0].from_s >= _SURVEYED_S)

    def _gets_somewhere(self, row: int, group: int, group_of: list[int]) -> bool:
        """One that only drives up to the group, to its queues or to its junction, changes nothing for it."""
        fleet = self._fleet
        if fleet.is_obstacle[row]:
            return False
        if fleet.dwelling_since_s[row] < math.inf:
            return True
        approaches = fleet.junction[row] >= 0 and not fleet.in_junction[row]
        ahead = [fleet.count + fleet.junction.item(row)] if approaches else []
        while (row := fleet.leader.item(row)) >= 0 and row not in ahead:
            ahead.append(row)
        return all(group_of[place] != group for place in ahead)

    def _judge(self, group: list[_Wait], moved: bool, now_s: float) -> bool:
        """Put the last sample down to a cause. Returns whether the group is in deadlock."""
        heads = [wait for wait in group if self._is_head(wait.vehicle)]
        deciders = [node for wait in heads for node in (wait.vehicle.trip.id, *self._supervisors_of(wait.vehicle))]
        faults = self._node_faults
        ailing = any(node in faults.ailing for node in (*deciders, *(wait.vehicle.trip.id for wait in group)))
        excuse: StallCause | None = "fault" if ailing else "radio" if self._cut_off(heads) else None
        restart_s = max((faults.restarted_s.get(node, -math.inf) for node in deciders), default=-math.inf)
        for wait in group:
            wait.note(now_s, self._sample_us / 1e6, moved, restart_s, excuse)
        stood_s = now_s - (longest := group[0]).from_s
        unexcused = not excuse and stood_s - longest.excused_s >= _UNEXCUSED_S
        return unexcused and longest.standstill and stood_s >= LONG_WAIT_S

    def _cut_off(self, heads: list[_Wait]) -> bool:
        if self._needs_radio and any(wait.vehicle.trip.id in self._node_faults.without_radio for wait in heads):
            return True
        return radio_failed((wait.links for wait in heads), self._supervisors)

    def _is_head(self, vehicle: Vehicle) -> bool:
        """Whether it waits for something other than the vehicle just ahead."""
        fleet, row = self._fleet, vehicle.row
        leader, to_hold_m = fleet.leader.item(row), fleet.hold_m.item(row) - fleet.odometer_m.item(row)
        queued = leader >= 0 and fleet.gap_m.item(row) < min(to_hold_m, _QUEUE_GAP_M)
        return not (queued and fleet.vehicles[leader] in self._waits)

    def _junction_of(self, vehicle: Vehicle) -> Junction | None:
        """The one that it is in or near."""
        if vehicle.inside:
            return vehicle.inside.junction
        crossing, odometer_m = vehicle.crossing, self._fleet.odometer_m.item(vehicle.row)
        return crossing.junction if crossing and crossing.hold_m - odometer_m < _NEIGHBOURHOOD_M else None

    def _supervisors_of(self, vehicle: Vehicle) -> list[str]:
        fleet, junction = self._fleet, self._junction_of(vehicle)
        nodes = [junction.supervisor] if junction and junction.supervisor in self._supervisors else []
        for stretch in self._stretches.get(fleet.road.lanes[fleet.lane.item(vehicle.row)].road, ()):
            apart_m = abs(fleet.centre.item(vehicle.row) - complex(stretch.x_m, stretch.y_m))
            if apart_m < stretch.radius_m + vehicle.trip.kind.length:
                nodes.append(stretch.supervisor)
        return nodes

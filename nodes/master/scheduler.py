"""The master's dealings with its nodes: which of them are due, what they sense, and what they ask for."""

import math
from collections import Counter
from collections.abc import Sequence

import msgspec
import numpy as np

from roadtalk.nodes.config import NodeSetup
from roadtalk.nodes.master.detours import take_detour
from roadtalk.nodes.master.node_faults import NodeFaults
from roadtalk.nodes.master.signal_heads import SignalHeads
from roadtalk.nodes.payloads import LONGEST_SLEEP_S, NodeOutput
from roadtalk.results.journal.records import Drawing, Event
from roadtalk.results.recorder import Recorder
from roadtalk.world.commands import Lights
from roadtalk.world.physics import commitment
from roadtalk.world.physics.commands import expire_commands, obey
from roadtalk.world.physics.fleet import Fleet
from roadtalk.world.physics.scans import rows_showing, rows_to_wake
from roadtalk.world.physics.sensors import Flaws, read_sensors
from roadtalk.world.sensing import SensorFrame

_HAZARD = Lights.HAZARD.value
_decode_output = msgspec.msgpack.Decoder(NodeOutput).decode
_NOBODY = msgspec.Raw(msgspec.msgpack.encode([]))


class WakeScheduler:
    def __init__(self, setup: NodeSetup, fleet: Fleet, recorder: Recorder, node_faults: NodeFaults) -> None:
        self._fleet = fleet
        self._recorder = recorder
        self._node_faults = node_faults
        self._sensors = sensors = setup.sensors
        self._flaws = None if sensors.exact else Flaws(sensors, setup.road, setup.seed)
        self._roadside = setup.roadside
        self._servers = setup.apps.servers
        self._roadside_wakes_s = dict.fromkeys(self._roadside, -math.inf)
        self._heads = SignalHeads(fleet, setup.signalled, sensors.range)
        self.counts: Counter[str] = Counter()

    def due_frames(self, time_us: int, with_mail: Sequence[str]) -> dict[str, bytes]:
        """An encoded sensor frame for each node that this step wakes."""
        fleet, due_s = self._fleet, time_us / 1e6 + 1e-6
        expire_commands(fleet, due_s)
        if hazards := rows_showing(fleet.cells, _HAZARD):
            (watching,) = fleet.wake_on_hazard.nonzero()
            distances_m = np.abs(fleet.centre[watching, None] - fleet.centre[hazards])
            for row in watching[distances_m.min(axis=1) <= self._sensors.range].tolist():
                commitment.alert(fleet.cells, row)
        recovered = self._node_faults.take_recovered()
        for node in recovered:
            if node in fleet.by_id:
                commitment.alert(fleet.cells, fleet.by_id[node].row)
        rows = rows_to_wake(fleet.cells, due_s)
        for node in (*with_mail, *recovered):
            if node in self._roadside:
                self._roadside_wakes_s[node] = -math.inf
            elif vehicle := fleet.by_id.get(node):
                rows.append(vehicle.row)
        if with_mail or recovered:
            rows = sorted(set(rows))
        roadside = [node for node, wake_s in self._roadside_wakes_s.items() if wake_s <= due_s]
        if halted := self._node_faults.halted:
            rows = [row for row in rows if fleet.ids[row] not in halted]
            roadside = [node for node in roadside if node not in halted]
        if not rows and not roadside:
            return {}
        posts = [self._roadside[node] for node in roadside]
        frames = read_sensors(fleet, self._sensors, time_us, rows, posts, self._flaws)
        commitment.clear_alerts(fleet.cells)
        by_node = dict(zip([*map(fleet.ids.__getitem__, rows), *roadside], frames, strict=True))
        if self._servers:
            blind = msgspec.msgpack.encode(SensorFrame(time_us, None, _NOBODY, hazards=False))
            by_node |= {node: blind for node in roadside if node in self._servers}
        if self._heads.by_supervisor:
            self._heads.add_to(by_node, due_s)
        return by_node

    def take_output(self, node: str, data: bytes, time_us: int, inside_step: bool) -> str | None:
        """Act on what a node said after a wake. Returns an error if that is not valid."""
        now_s = time_us / 1e6
        try:
            output = _decode_output(data)
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            return f"node {node} failed at {now_s:g} s: its action is not valid: {error}"
        if output.counts:
            self.counts.update(output.counts)
        if output.measures:
            self._recorder.add_measures(output.measures)
        for line in output.lines:
            self._recorder.event(Event(time_us, "log", node, line))
        if output.state:
            self._node_faults.show_state(node, time_us, output.state)
        if output.overlays is not None:
            self._recorder.drawing(Drawing(time_us, node, output.overlays))
        if output.heads is not None and (complaint := self._heads.show(node, output.heads, now_s)):
            return f"node {node} failed at {now_s:g} s: its action is not valid: {complaint}"
        # Inside a step a wake is only brought forward, or a stream of unicasts could put off a fresh frame for ever.
        wake_s = min(output.wake_s, now_s + LONGEST_SLEEP_S)
        if node in self._roadside:
            if not inside_step or wake_s < self._roadside_wakes_s[node]:
                self._roadside_wakes_s[node] = wake_s
            return None
        fleet = self._fleet
        vehicle = fleet.by_id[node]
        if not inside_step or wake_s < fleet.wake_s.item(vehicle.row):
            fleet.wake_s[vehicle.row] = wake_s
        fleet.wake_m[vehicle.row], fleet.wake_on_hazard[vehicle.row] = output.wake_m, output.wake_on_hazard
        if output.detour:
            self._recorder.event(Event(time_us, "reroute", node, take_detour(fleet, vehicle, output.detour)))
        if output.command and not self._node_faults.withholds(node, output.command):
            obey(fleet, vehicle, output.command, now_s)
        return None

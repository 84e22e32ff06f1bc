"""The master's dealings with its nodes: which of them are due, what they sense, and what they ask for."""

import math
from collections import Counter
from collections.abc import Sequence

import msgspec
import numpy as np

from roadtalk.nodes.casualties import Casualties
from roadtalk.nodes.control import LONGEST_SLEEP_S, Control
from roadtalk.nodes.setup import NodeSetup
from roadtalk.results.recorder import Recorder
from roadtalk.results.records import Drawing
from roadtalk.world.commands import Lights
from roadtalk.world.physics.fleet import Fleet
from roadtalk.world.physics.orders import expire_commands, obey
from roadtalk.world.physics.sensors import Flaws, read_sensors

_decode_control = msgspec.msgpack.Decoder(Control).decode


class Pager:
    def __init__(self, setup: NodeSetup, fleet: Fleet, recorder: Recorder, casualties: Casualties) -> None:
        self._fleet = fleet
        self._recorder = recorder
        self._casualties = casualties
        self._sensors = sensors = setup.sensors
        self._flaws = None if sensors.exact else Flaws(sensors, setup.road, setup.seed)
        self._supervisors = setup.supervisors
        self._supervisor_wakes_s = dict.fromkeys(self._supervisors, -math.inf)
        self.counts: Counter[str] = Counter()

    def due_frames(self, time_us: int, with_mail: Sequence[str]) -> dict[str, bytes]:
        """An encoded sensor frame for each node that this step wakes."""
        fleet, due_s = self._fleet, time_us / 1e6 + 1e-6
        expire_commands(fleet, due_s)
        if (hazards := (fleet.lights & Lights.HAZARD.value).nonzero()[0]).size:
            (watching,) = fleet.wake_on_hazard.nonzero()
            distances_m = np.abs(fleet.centre[watching, None] - fleet.centre[hazards])
            fleet.notify[watching[distances_m.min(axis=1) <= self._sensors.range]] = True
        if recovered := self._casualties.take_recovered():
            fleet.notify[[fleet.by_id[node].row for node in recovered if node in fleet.by_id]] = True
        due = fleet.notify | (fleet.wake_s <= due_s) | (fleet.odometer_m >= fleet.wake_m)
        for node in (*with_mail, *recovered):
            if node in self._supervisors:
                self._supervisor_wakes_s[node] = -math.inf
            elif vehicle := fleet.by_id.get(node):
                due[vehicle.row] = True
        rows = due.nonzero()[0].tolist()
        supervisors = [node for node, wake_s in self._supervisor_wakes_s.items() if wake_s <= due_s]
        if halted := self._casualties.halted:
            rows = [row for row in rows if fleet.ids[row] not in halted]
            supervisors = [node for node in supervisors if node not in halted]
        if not rows and not supervisors:
            return {}
        posts = [self._supervisors[node] for node in supervisors]
        frames = read_sensors(fleet, self._sensors, time_us, rows, posts, self._flaws)
        fleet.notify[:] = False
        return dict(zip([*map(fleet.ids.__getitem__, rows), *supervisors], frames, strict=True))

    def take_control(self, node: str, data: bytes, time_us: int, inside_step: bool) -> str | None:
        """Act on what a node said after a wake. Returns an error if that is not valid."""
        now_s = time_us / 1e6
        try:
            control = _decode_control(data)
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            return f"node {node} failed at {now_s:g} s: its action is not valid: {error}"
        if control.counts:
            self.counts.update(control.counts)
        if control.measures:
            self._recorder.add_measures(control.measures)
        if control.state:
            self._casualties.show_state(node, time_us, control.state)
        if control.overlays is not None:
            self._recorder.drawing(Drawing(time_us, node, control.overlays))
        # Inside a step a wake is only brought forward, or a stream of unicasts could put off a fresh frame for ever.
        wake_s = min(control.wake_s, now_s + LONGEST_SLEEP_S)
        if node in self._supervisors:
            if not inside_step or wake_s < self._supervisor_wakes_s[node]:
                self._supervisor_wakes_s[node] = wake_s
            return None
        fleet = self._fleet
        vehicle = fleet.by_id[node]
        if not inside_step or wake_s < fleet.wake_s.item(vehicle.row):
            fleet.wake_s[vehicle.row] = wake_s
        fleet.wake_m[vehicle.row], fleet.wake_on_hazard[vehicle.row] = control.wake_m, control.wake_on_hazard
        if control.command and not self._casualties.withholds(node, control.command):
            obey(fleet, vehicle, control.command, now_s)
        return None

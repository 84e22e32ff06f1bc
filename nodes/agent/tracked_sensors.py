"""Runs a node's tracker at every step, and sends and reads the position beacons that identify tracks."""

import math
from collections.abc import Callable, Collection
from typing import Self

from roadtalk.nodes.agent.clock import Clock
from roadtalk.protocols import Action, Node, Received
from roadtalk.protocols.sight import Perception, decode_bodies
from roadtalk.protocols.toolkit.tracking import PositionBeacon, Tracker
from roadtalk.world.sensing import SensorFrame

_BEACON_PERIOD_S = 0.5


class NodePerception:
    """Stands between the sensors and the agents of a node whose protocols have asked for tracks."""

    def __init__(self, node: Node, level: Perception, clock: Clock) -> None:
        self.level = level
        self.tracker = Tracker(node.sensors, node.step_s)
        self._clock = clock
        self._sends_beacons = level == "identified"
        self._beacon_s = -math.inf
        self._frame: SensorFrame | None = None
        # What the agents have yet to be told.
        self._inbox: list[Received] = []
        self._alerted = False

    @classmethod
    def if_needed(cls, node: Node, wanted: Collection[Perception], clock: Clock) -> Self | None:
        sensors = node.sensors
        if "identified" in wanted and not sensors.identities:
            return cls(node, "identified", clock)
        if set(wanted) - {"raw"} and (sensors.noise or sensors.speed_noise or sensors.dropout):
            return cls(node, "tracked", clock)
        return None

    def wake(
        self,
        frame: SensorFrame,
        now_s: float,
        inbox: list[Received],
        act: Callable[[float, list[Received], bool], Action],
    ) -> Action:
        """Let the agents act, unless a body may not have been sensed yet since a start or a freeze."""
        is_new, self._frame = frame is not self._frame, frame
        if is_new:
            # Frames are timed by a counter that a skewed clock does not move.
            self.tracker.update(frame.time_us / 1e6, decode_bodies(frame.others))
            self._alerted |= frame.own is not None and frame.own.alerted
        for received in inbox:
            if isinstance(beacon := received.message, PositionBeacon):
                self.tracker.identify(received.sender, beacon, self._clock.true_s(beacon.sensed_s))
            else:
                self._inbox.append(received)
        action = Action()
        if self.tracker.settled:
            action = act(now_s, self._inbox, self._alerted)
            self._inbox, self._alerted = [], False
        if self._sends_beacons and is_new and frame.own and frame.time_us / 1e6 >= self._beacon_s:
            body, self._beacon_s = frame.own.body, frame.time_us / 1e6 + _BEACON_PERIOD_S - 1e-6
            action.broadcast(PositionBeacon(now_s, body.lane, body.lane_m, body.length_m))
        action.wake_by(now_s)
        return action

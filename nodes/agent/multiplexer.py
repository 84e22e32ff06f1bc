"""Runs a vehicle's agents together: one for each junction within reach, one for its lane, and its apps."""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

from msgspec.structs import replace

from roadtalk.nodes.agent.apps import VehicleApps
from roadtalk.nodes.agent.rerouting.navigator import Navigator, reroutes
from roadtalk.nodes.agent.slots import Slot
from roadtalk.protocols.agent import Action, JunctionAgent, LaneAgent, Node, Protocol, Received, Settings
from roadtalk.protocols.sight import VehicleSight
from roadtalk.world.commands import Command, Lights
from roadtalk.world.kinematics import stopping_distance_m
from roadtalk.world.network.junctions import Junction
from roadtalk.world.network.routes import Path, Route
from roadtalk.world.vehicles import EASY_DECEL_MPS2

_REACH_M = 160.0  # At least; more for a vehicle that needs longer to stop.
_NOTICE_S = 4.0
_PAST_CLEAR_M = 40.0  # A junction's agent is kept this much longer, to finish its trajectory and say goodbye.


class Choice(NamedTuple):
    """A protocol with its settings."""

    protocol: type[Protocol]
    settings: Settings


class Multiplexer:
    def __init__(
        self,
        node: Node,
        route: Route,
        at_junction: Callable[[str], Choice],
        lane: Choice | None,
        apps: VehicleApps | None = None,
        may_reroute: bool = True,
    ) -> None:
        self._may_reroute = may_reroute
        self._navigator: Navigator | None = None  # Made when an agent first asks for a detour.
        self._steered_s = -math.inf  # The time of the sensor frame on which it last began a lane change.
        self._apps = apps
        self._node = node
        self._route = route
        self._at_junction = at_junction
        self._junction_slots: dict[int, Slot] = {}  # By leg of the route.
        self._slots: list[Slot] = []  # The same, in order.
        self._lane_slot = None
        # What the slots were last worked out from, and the next places at which they change.
        self._path: Path | None = None
        self._lane, self._desired_mps, self._usual_reach_m = -1, 0.0, _REACH_M
        self._unassigned_hold_m = self._first_until_m = -math.inf
        if lane and issubclass(lane.protocol.vehicle, LaneAgent):
            self._lane_slot = Slot(
                lane.protocol.vehicle(node, lane.settings, route), lane.protocol, lane.protocol.messages
            )

    def act(self, sight: VehicleSight, inbox: Sequence[Received], alerted: bool) -> Action:
        """`alerted` says that something happened to the vehicle, which every agent should get to see."""
        total, rerouted = Action(overlays=[]), False
        if apps := self._apps:
            alerted |= apps.act(sight, inbox, alerted, total)
        if self._navigator or apps:  # Before the junctions' agents act, since a grant would fix the route.
            alerted |= (rerouted := self._reroute(sight, total))
        changed = self._update_slots(sight, total) or rerouted
        slots, earlier = self._slots, None
        for slot in slots:
            changed |= slot.consult(sight, sight.odometer_m, inbox, alerted, total)
            if earlier and earlier.command and not earlier.command.openings:
                earlier.superseded |= bool(slot.command and slot.command.trajectory)
            earlier = slot
        lane_command = None
        if lane_slot := self._lane_slot:
            sight.lane_locked = bool(slots) and any(self._locks_lane(slot, sight) for slot in slots)
            changed |= lane_slot.consult(sight, sight.odometer_m, inbox, alerted, total)
            if (lane_command := lane_slot.command) and lane_command.lane_change:
                lane_slot.command, self._steered_s = replace(lane_command, lane_change=0), sight.sensed_s
                lane_command = lane_slot.command if sight.lane_locked else lane_command
        if apps:
            driving = [slot for slot in (*slots, lane_slot) if slot and slot.command and not slot.superseded]
            changed |= apps.apply(sight, driving, bool(slots), total)
            total.state = total.state or apps.state
        if changed:
            commands = [slot.command for slot in slots if slot.command and not slot.superseded]
            commands += [lane_command] if lane_command else []
            if any(map(reroutes, commands)) and self._take_wishes():
                total.wake_by(sight.now_s)
            commands += [apps.applied] if apps and apps.applied else []
            total.command = _merged(commands)
        total.state = total.state or "cruising"
        return total

    def _take_wishes(self) -> bool:
        """Returns whether the agents ask for other roads than before."""
        slots = [slot for slot in (*self._slots, self._lane_slot) if slot] + (self._apps.slots if self._apps else [])
        if not self._navigator:
            if not (self._may_reroute and any(slot.command and reroutes(slot.command) for slot in slots)):
                return False
            self._navigator = Navigator(self._node, self._route)
        return self._navigator.take_wishes(slots)

    def _reroute(self, sight: VehicleSight, total: Action) -> bool:
        """Take a detour if one is wanted and can be taken. Returns whether the route and the sight have changed."""
        self._take_wishes()
        if not (navigator := self._navigator):
            return False
        if self._steered_s == sight.sensed_s:  # The frame does not show that lane change yet.
            total.wake_by(sight.now_s)
            return False
        if not (change := navigator.change(sight, self._junction_slots, self._lane_slot, total)):
            return False
        self._route.take(change.detour)
        sight.follow(change.path)
        for leg in [leg for leg in self._junction_slots if leg > change.leg]:
            navigator.grants.drop(self._junction_slots.pop(leg).agent.junction.id, sight.now_s)
        return True

    @staticmethod
    def _locks_lane(slot: Slot, sight: VehicleSight) -> bool:
        command = slot.command
        if not command or sight.odometer_m > slot.until_m - _PAST_CLEAR_M:
            return False
        planned = command.trajectory is not None or bool(command.lights & Lights.FLASH)
        return planned or any(opening.until_s < math.inf for opening in command.openings)

    def _update_slots(self, sight: VehicleSight, total: Action) -> bool:
        """Start an agent for each junction within reach. Returns whether a command went with an old one."""
        if (lane := sight.own.body.lane) != self._lane:
            self._lane, self._desired_mps = lane, self._route.desired_speed_mps(lane)
            self._usual_reach_m = _reach_m(self._desired_mps)
        reach_m = self._usual_reach_m if sight.speed_mps <= self._desired_mps else _reach_m(sight.speed_mps)
        dropped = False
        next_m = min(self._unassigned_hold_m - reach_m, self._first_until_m)
        if sight.path is not self._path or sight.odometer_m >= next_m:
            dropped = self._assign_slots(sight, reach_m)
            next_m = min(self._unassigned_hold_m - reach_m, self._first_until_m)
        total.wake_m = min(total.wake_m, next_m)
        return dropped

    def _assign_slots(self, sight: VehicleSight, reach_m: float) -> bool:
        path, slots = sight.path, self._junction_slots
        ahead = [(c.leg, c.junction, c.hold_m, c.clear_m + _PAST_CLEAR_M) for c in path.crossings]
        if path.dead_end_m < math.inf and (found := self._junction_beyond_dead_end(sight)):
            ahead.append((path.legs[-1], found, path.dead_end_m, math.inf))
        self._path, self._unassigned_hold_m = path, math.inf
        current = set()
        for leg, junction, hold_m, until_m in ahead:
            if sight.odometer_m >= until_m:
                continue
            if leg not in slots:
                if sight.odometer_m < hold_m - reach_m:
                    self._unassigned_hold_m = hold_m
                    break
                protocol, settings = self._at_junction(junction.id)
                assert issubclass(protocol.vehicle, JunctionAgent)
                node = self._navigator.grants.node_at(junction.id, sight.now_s) if self._navigator else self._node
                agent = protocol.vehicle(node, settings, self._route, junction, leg)
                slots[leg] = Slot(agent, protocol, protocol.messages)
            slots[leg].until_m = until_m
            current.add(leg)
        gone = [slots.pop(leg) for leg in slots.keys() - current]
        self._slots = [slots[leg] for leg in sorted(slots)]
        self._first_until_m = min([slot.until_m for slot in self._slots], default=math.inf)
        return any(slot.command for slot in gone)

    def _junction_beyond_dead_end(self, sight: VehicleSight) -> Junction | None:
        """A vehicle still in the wrong lane is already near the junction, and others may need its answers."""
        road = self._node.road
        lanes = road.roads[self._route.roads[sight.path.legs[-1]]]
        return next((hold[0] for lane in lanes if (hold := road.hold_on(lane))), None)


def _reach_m(speed_mps: float) -> float:
    return max(_REACH_M, stopping_distance_m(speed_mps, EASY_DECEL_MPS2) + _NOTICE_S * speed_mps)


def _merged(commands: list[Command]) -> Command:
    if not commands:
        return Command()
    merged = reduce(_more_restrictive, commands)
    # Others count on an agreed trajectory, so the car must not give it up when another agent's command runs out.
    planned = next((command for command in commands if command.trajectory and command.openings), merged)
    return merged if planned.expires_s == merged.expires_s else replace(merged, expires_s=planned.expires_s)


def _more_restrictive(a: Command, b: Command) -> Command:
    """Of two trajectories `a`'s holds: that of the nearer junction, and a junction's before the lane's."""
    return Command(
        trajectory=a.trajectory or b.trajectory,
        openings=a.openings + b.openings,
        max_speed_mps=min(a.max_speed_mps, b.max_speed_mps),
        accel_mps2=min(a.accel_mps2, b.accel_mps2),
        stop_at_m=min(a.stop_at_m, b.stop_at_m),
        lane_change=a.lane_change or b.lane_change,
        cruise=a.cruise and b.cruise,
        lights=a.lights | b.lights,
        expires_s=min((c.expires_s for c in (a, b) if c.expires_s is not None), default=None),
    )

"""Runs a node's apps, and keeps what they ask of a vehicle from upsetting its protocols."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from msgspec.structs import replace

from roadtalk.nodes.agent.slots import Slot
from roadtalk.protocols import Action, App, Command, Lights, Node, Received, Route, Rsu, Settings, Sight, VehicleSight

_SLOWEST_PLAN_MPS = 4.0  # A vehicle that crawled through a junction would hold up everybody else.
_ASKING_S, _NEAREST_ASKING_M = 10.0, 2.0  # How far before a hold point a slowed vehicle begins to ask for a passage.
_LOOK_AGAIN_S = 0.5
_NO_LIMITS = math.inf, math.inf, math.inf


class AppChoice(NamedTuple):
    """An app with its settings."""

    name: str
    app: type[App]
    settings: Settings


def _start(node: Node, choice: AppChoice, agent: object) -> Slot:
    node.apps[choice.name] = agent
    return Slot(agent, choice.app, choice.app.messages + choice.app.listens_to)


class RoadsideApps:
    """The apps of one roadside unit or server."""

    def __init__(self, node: Node, rsu: Rsu, choices: Sequence[AppChoice]) -> None:
        self._slots = [_start(node, c, c.app.roadside(node, c.settings, rsu)) for c in choices if c.app.roadside]

    def act(self, sight: Sight, inbox: Sequence[Received]) -> Action:
        total = Action(overlays=[])
        for slot in self._slots:
            slot.consult(sight, -math.inf, inbox, False, total)
        return total


class VehicleApps:
    """The apps of one vehicle. They act before its protocols, and their command is applied after the protocols'."""

    def __init__(self, node: Node, route: Route, choices: Sequence[AppChoice]) -> None:
        self.slots = [_start(node, c, c.app.vehicle(node, c.settings, route)) for c in choices if c.app.vehicle]
        self._route = route
        self.wish: Command | None = None  # What the apps ask for, taken together.
        self.applied: Command | None = None  # The part of it that the protocols leave room for.
        self.state: str | None = None
        self._restarted = node.restarted  # If so, the car may still be keeping to a limit that the apps have forgotten.

    def act(self, sight: VehicleSight, inbox: Sequence[Received], alerted: bool, total: Action) -> bool:
        """Let the apps act, and note their limits in the sight. Returns whether those limits have changed."""
        before = _limits(self.wish)
        if any([slot.consult(sight, sight.odometer_m, inbox, alerted, total) for slot in self.slots]):  # noqa: C419
            commands = [slot.command for slot in self.slots if slot.command]
            self.wish = _together(commands) if commands else None
        self.state, total.state = total.state, None
        if wish := self.wish:
            speed_mps, route = wish.max_speed_mps, self._route
            sight.slowed_by_apps = (
                speed_mps < route.desired_speed_mps(sight.own.body.lane)
                or wish.accel_mps2 < route.kind.max_accel
                or wish.stop_at_m < math.inf
            )
            sight.planning_limit_mps = max(speed_mps, _SLOWEST_PLAN_MPS)
            sight.asking_distance_m = max(_ASKING_S * speed_mps, _NEAREST_ASKING_M)
            sight.app_stop_m = wish.stop_at_m if speed_mps > 0 else sight.odometer_m
        return _limits(wish) != before

    def apply(self, sight: VehicleSight, protocols: Sequence[Slot], near_junction: bool, total: Action) -> bool:
        """Work out `applied`, given the protocols' agents that have a command. Returns whether it has changed."""
        before, wish = self.applied, self.wish
        if not (wish or before or self._restarted):
            return False
        if _others_rely_on_motion(sight, protocols):
            self.applied = None
            # With no command of a protocol, the car is driving one from before a restart, which must stand.
            if wish and protocols:
                self.applied = _without_limits(wish, near_junction)
            total.wake_by(sight.now_s + _LOOK_AGAIN_S)
            return self.applied != before
        if wish and wish.stop_at_m < sight.odometer_m:  # It could not stop there, so it stops as soon as is easy.
            wish = replace(wish, stop_at_m=math.inf, max_speed_mps=0.0)
        if wish and near_junction:  # There the other lights are signals of the junction protocols.
            wish = replace(wish, lights=wish.lights & (Lights.BRAKE | Lights.HAZARD).value)
        self.applied, restarted, self._restarted = wish, self._restarted, False
        return restarted or wish != before


def _others_rely_on_motion(sight: VehicleSight, protocols: Sequence[Slot]) -> bool:
    """Whether the vehicle has a plan, a claim or leave to pass, or is in a junction."""
    at_m = sight.odometer_m
    for slot in protocols:
        command = slot.command
        assert command
        if command.trajectory or command.lights & Lights.FLASH:
            return True
        if getattr(slot.protocol, "safety_rests_on", None) == ():
            continue
        if any(opening.hold_m >= at_m and opening.until_s >= sight.now_s for opening in command.openings):
            return True
    if sight.own.committed or (sight.own.on_trajectory and not protocols):
        return True
    return any(crossing.hold_m < at_m < crossing.clear_m for crossing in sight.path.crossings)


def _limits(command: Command | None) -> tuple[float, float, float]:
    return (command.max_speed_mps, command.accel_mps2, command.stop_at_m) if command else _NO_LIMITS


def _without_limits(wish: Command, near_junction: bool) -> Command:
    """At a junction the hazard lights go too: they would tell others that the vehicle has left its plan."""
    lights = wish.lights & Lights.BRAKE.value if near_junction else wish.lights
    return replace(wish, max_speed_mps=math.inf, accel_mps2=math.inf, stop_at_m=math.inf, lights=lights, expires_s=None)


def _together(commands: Sequence[Command]) -> Command:
    total = commands[0]
    for command in commands[1:]:
        total = replace(
            total,
            max_speed_mps=min(total.max_speed_mps, command.max_speed_mps),
            accel_mps2=min(total.accel_mps2, command.accel_mps2),
            stop_at_m=min(total.stop_at_m, command.stop_at_m),
            lights=total.lights | command.lights,
            expires_s=min((c.expires_s for c in (total, command) if c.expires_s is not None), default=None),
        )
    return total

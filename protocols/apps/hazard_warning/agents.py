"""What a vehicle and a roadside unit do with warnings."""

import math
from collections.abc import Sequence

from roadtalk.protocols import Action, Command, Received, RoadsideApp, Sight, VehicleApp, VehicleSight
from roadtalk.protocols.apps.hazard_warning.detection import OwnHazard
from roadtalk.protocols.apps.hazard_warning.messages import HazardSettings, HazardWarning
from roadtalk.protocols.apps.hazard_warning.relay import Relay

_SLOWING_MPS2 = 1.5
_SLOW_FROM_M = 50.0  # Before the hazard.
_LOOK_S = 0.3


class OnBoard(VehicleApp[HazardSettings]):
    def start(self) -> None:
        self._own = OwnHazard(self.node, self.settings, self.route)
        self._relay = Relay(self.node, self.settings, is_roadside=False)

    def act(self, sight: VehicleSight, inbox: Sequence[Received]) -> Action:
        action, body = Action(), sight.own.body
        self._relay.act(sight.now_s, (body.x_m, body.y_m), inbox, action)
        if sight.fresh:
            self._own.act(sight, action)
        warnings = self._relay.warnings
        avoid = {name for warning in warnings for name in warning.roads} if self.settings.reroute else set()
        speed_mps = min((self._speed_for(warning, sight) for warning in warnings), default=math.inf)
        if speed_mps < math.inf:
            # However late the warning comes, the vehicle must not become a hazard to those behind it.
            speed_mps = max(speed_mps, sight.speed_mps - _SLOWING_MPS2 * _LOOK_S)
            action.wake_by(sight.now_s + _LOOK_S)
        action.command = Command(max_speed_mps=speed_mps, avoid=tuple(sorted(avoid)))
        return action

    def _speed_for(self, warning: HazardWarning, sight: VehicleSight) -> float:
        """The speed from which it slows gently for a hazard on any lane ahead. Infinite if none matters yet."""
        road, path = self.node.road, sight.path
        name = road.lanes[warning.lane].road
        beside = road.roads.get(name or "", (warning.lane,))
        for at in range(path.index_at(sight.odometer_m), len(path.lanes)):
            if (lane := path.lanes[at]) in beside:
                distance_m = path.starts_m[at] + road.abreast_m(warning.lane, warning.lane_m, lane) - sight.odometer_m
                if distance_m > 0:
                    passing_mps = self.settings.slow_to * self.route.desired_speed_mps(lane)
                    speed_mps = math.sqrt(passing_mps**2 + 2 * _SLOWING_MPS2 * max(distance_m - _SLOW_FROM_M, 0.0))
                    return speed_mps if speed_mps < self.route.desired_speed_mps(sight.own.body.lane) else math.inf
        return math.inf


class Roadside(RoadsideApp[HazardSettings]):
    def start(self) -> None:
        self._relay = Relay(self.node, self.settings, is_roadside=True)

    def act(self, sight: Sight, inbox: Sequence[Received]) -> Action:
        action = Action()
        if self.rsu.x_m is not None and self.rsu.y_m is not None:  # A server has no radio.
            self._relay.act(sight.now_s, (self.rsu.x_m, self.rsu.y_m), inbox, action)
        return action

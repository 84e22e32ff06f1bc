"""Gap acceptance: a vehicle claims a junction when it will not hold up anybody that it must give way to."""

import math
from collections.abc import Container
from typing import Annotated, TypeVar

from roadtalk.protocols import VehicleSight, quantity
from roadtalk.protocols.toolkit.junction.headlights import CLAIM_AT_REST_M, LOOK_S, HeadlightAgent, HeadlightSettings
from roadtalk.protocols.toolkit.junction.right_of_way import superiors
from roadtalk.protocols.toolkit.junction.rivals import Rival, queue_heads
from roadtalk.world.kinematics import soonest_arrival_s
from roadtalk.world.network.routes import Crossing

_USUAL_SHARE_OF_ACCEL = 0.8


class GiveWaySettings(HeadlightSettings, frozen=True, kw_only=True):
    gap: Annotated[float, quantity("s", 0, 20, "From leaving a critical point until the next with priority enters")] = (
        2.0
    )
    patience: Annotated[float, quantity("s", 0.5, 60, "How long a standing vehicle with priority is waited for")] = 1.0


GiveWaySettingsType = TypeVar("GiveWaySettingsType", bound=GiveWaySettings)


class GiveWayAgent(HeadlightAgent[GiveWaySettingsType]):
    def start(self) -> None:
        super().start()
        self._free_since_s = self._free_at_s = -math.inf

    def gives_way_to(self, sight: VehicleSight, crossing: Crossing) -> Container[int]:
        """Movements, by index."""
        return superiors(self.node.road, self.junction, crossing.movement)

    def is_owed_its_turn(self, sight: VehicleSight, waiting: Rival) -> bool:
        """Whether to stay patient with a standing vehicle that has priority, however long that takes."""
        return False

    def has_turn(self, sight: VehicleSight, crossing: Crossing, rivals: list[Rival]) -> bool:
        if any(rival.claiming for rival in rivals):
            self._free_at_s = -math.inf
            return False
        first, someone_waits = self.gives_way_to(sight, crossing), False
        heads = queue_heads(self.node.road, self.junction, sight.others) if rivals else {}
        for rival in rivals:
            ends_m = [way.conflict.end_m for way in rival.ways if way.movement.index in first]
            head = heads.get(rival.seen.lane)
            if not ends_m or (head and head.lane_m > rival.seen.lane_m):
                continue
            if rival.creeping:
                waits = rival.to_hold_m < CLAIM_AT_REST_M
                someone_waits |= waits
                hinders = waits and self.is_owed_its_turn(sight, rival)
            else:
                needed_s = self._time_s(sight, crossing, max(ends_m)) + self.settings.gap
                hinders = rival.to_hold_m / rival.seen.speed_mps < needed_s
            if hinders:
                self._free_at_s = -math.inf
                return False
        # One that has priority and does not use it is itself giving way, or has no room, or is dead.
        if sight.now_s - self._free_at_s > LOOK_S + 2 * self.node.step_s:
            self._free_since_s = sight.now_s
        self._free_at_s = sight.now_s
        return not someone_waits or sight.now_s - self._free_since_s >= self.settings.patience

    def _time_s(self, sight: VehicleSight, crossing: Crossing, to_m: float) -> float:
        """About how long the vehicle needs to reach a position on its movement."""
        lanes = crossing.movement.lanes
        curve_mps = math.sqrt(min(self.node.road.lanes[lane].curve_mps2.min() for lane in lanes[1:]))
        top_mps = min(curve_mps, self.route.desired_speed_mps(lanes[0]))
        accel_mps2 = self.route.kind.max_accel * _USUAL_SHARE_OF_ACCEL
        speed_mps = min(sight.speed_mps, (sight.speed_mps + top_mps) / 2)
        return soonest_arrival_s(crossing.origin_m + to_m - sight.odometer_m, speed_mps, accel_mps2, top_mps)

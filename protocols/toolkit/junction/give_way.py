"""Gap acceptance: a vehicle claims a junction when it will not hold up anybody that it must give way to."""

import math
from collections.abc import Container, Set
from typing import Annotated, TypeVar

from roadtalk.protocols import Crossing, VehicleSight, quantity
from roadtalk.protocols.toolkit.junction.all_way_stop import AllWayStop
from roadtalk.protocols.toolkit.junction.headlight_lock import LOOK_S
from roadtalk.protocols.toolkit.junction.headlights import CLAIM_AT_REST_M, HeadlightAgent, HeadlightSettings
from roadtalk.protocols.toolkit.junction.right_of_way import RightOfWay
from roadtalk.protocols.toolkit.junction.rivals import Rival, rivals_of
from roadtalk.world.kinematics import soonest_arrival_s
from roadtalk.world.vehicles import size_class

_USUAL_SHARE_OF_ACCEL = 0.8
_STOP_SIGNS = frozenset({"stop", "all-way-stop"})


class GiveWaySettings(HeadlightSettings, frozen=True, kw_only=True):
    """The settings that every `GiveWayAgent` needs. Subclass this to add a protocol's own."""

    gap: Annotated[float, quantity("s", 0, 20, "From leaving a critical point until the next with priority enters")] = (
        2.0
    )
    patience: Annotated[float, quantity("s", 0.5, 60, "How long a standing vehicle with priority is waited for")] = 1.0


GiveWaySettingsType = TypeVar("GiveWaySettingsType", bound=GiveWaySettings)


class GiveWayAgent(HeadlightAgent[GiveWaySettingsType]):
    """A `HeadlightAgent` that takes its turn by the rules of the road: right of way, stop signs and zipper merges."""

    def start(self) -> None:
        """Call this first from a subclass's own `start`."""
        super().start()
        self.right_of_way = RightOfWay.at(self.node.road, self.junction)
        """The rules at this junction."""
        self._order = AllWayStop()
        self._free_since_s = self._free_at_s = -math.inf

    def gives_way_to(self, sight: VehicleSight, crossing: Crossing) -> Container[int]:
        """The movements that have right of way, by index. By default they are those of `right_of_way`."""
        return self.right_of_way.superiors(crossing.movement)

    def signs(self, crossing: Crossing) -> Set[str]:
        """Which of "stop", "all-way-stop" and "zipper" hold for the vehicle. By default, those on the map."""
        return self.node.road.controls_on(crossing.movement)

    def is_owed_its_turn(self, sight: VehicleSight, waiting: Rival) -> bool:
        """Whether to stay patient with a standing vehicle that has right of way, however long that takes."""
        return False

    def rivals_of(self, sight: VehicleSight, rival: Rival) -> list[Rival]:
        """The vehicles that may cross a rival's way, without the own vehicle."""
        movement, at_m, _ = rival.ways[0]
        theirs = Crossing.of(self.junction, movement, size_class(rival.seen.length_m), leg=0, origin_m=0.0)
        others = (seen for seen in sight.others if seen is not rival.seen)
        return rivals_of(self.node.road, theirs, at_m, others, self.may_take)

    def has_turn(self, sight: VehicleSight, crossing: Crossing, rivals: list[Rival]) -> bool:
        """It has if nobody is claiming, and nobody that goes before it would be held up."""
        if signs := self.signs(crossing):
            self._order.watch(sight, crossing, rivals)
        must_stop = signs & _STOP_SIGNS and self._order.stopped_s is None
        hindered = None if must_stop or any(r.claiming for r in rivals) else self._hindered(sight, crossing, rivals)
        if hindered is None or any(not r.creeping or self.is_owed_its_turn(sight, r) for r in hindered):
            self._free_at_s = -math.inf
            return False
        # One that has right of way and does not use it is itself giving way, or has no room, or is dead.
        if sight.now_s - self._free_at_s > LOOK_S + 2 * self.node.step_s:
            self._free_since_s = sight.now_s
        self._free_at_s = sight.now_s
        return not hindered or sight.now_s - self._free_since_s >= self.settings.patience

    def _hindered(self, sight: VehicleSight, crossing: Crossing, rivals: list[Rival]) -> list[Rival]:
        """Those that go before the vehicle, and are waiting at their hold points or will be there too soon."""
        if not rivals:
            return []
        first, heads, found = self.gives_way_to(sight, crossing), self.queue_heads(sight.others), []
        equals = self.right_of_way.equals(crossing.movement) if self.signs(crossing) else ()
        for rival in rivals:
            in_turns = any(way.movement.index in equals for way in rival.ways)
            came_first = in_turns and self._came_first(sight, crossing, rival)
            ends_m = [way.conflict.end_m for way in rival.ways if came_first or way.movement.index in first]
            head = heads.get(rival.seen.lane)
            if not ends_m or (head and head.lane_m > rival.seen.lane_m):
                continue
            if rival.creeping:
                near_m = CLAIM_AT_REST_M
            else:
                near_m = rival.seen.speed_mps * (self._time_s(sight, crossing, max(ends_m)) + self.settings.gap)
            if rival.to_hold_m < near_m:
                found.append(rival)
        return found

    def _came_first(self, sight: VehicleSight, crossing: Crossing, rival: Rival) -> bool:
        """Among those that take turns: the one that stopped first, or before that, the nearer."""
        if self._order.stopped_s is not None:
            return rival.seen.track_id in self._order.earlier
        lead_m = round(crossing.hold_m - sight.odometer_m - rival.to_hold_m, 2)
        return lead_m > 0 if lead_m else rival.wins_tie(sight.own.body)

    def _time_s(self, sight: VehicleSight, crossing: Crossing, to_m: float) -> float:
        """About how long the vehicle needs to reach a position on its movement."""
        lanes = crossing.movement.lanes
        curve_mps = math.sqrt(min(self.node.road.lanes[lane].curve_mps2.min() for lane in lanes[1:]))
        top_mps = min(curve_mps, self.route.desired_speed_mps(lanes[0]))
        accel_mps2 = self.route.kind.max_accel * _USUAL_SHARE_OF_ACCEL
        speed_mps = min(sight.speed_mps, (sight.speed_mps + top_mps) / 2)
        return soonest_arrival_s(crossing.origin_m + to_m - sight.odometer_m, speed_mps, accel_mps2, top_mps)

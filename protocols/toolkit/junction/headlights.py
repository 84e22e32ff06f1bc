"""A vehicle that takes a junction by sight, with its headlights as the lock.

It flashes, looks again a step later, and opens its hold point only if no rival is claiming. Of two that flash, at
least one sees the other. Lights and opening are one command, so they stay together even if the node dies. A
protocol says whose turn it is, and can only make a vehicle wait longer: safety does not rest on it.
"""

import math
from collections.abc import Sequence
from enum import Enum, auto
from typing import Annotated, TypeVar

from roadtalk.protocols import Action, Command, JunctionAgent, Opening, Received, Seen, Settings, VehicleSight, quantity
from roadtalk.protocols.toolkit.junction.perception import AT_HOLD_M, has_room, standing_room_m, vehicle_in_front
from roadtalk.protocols.toolkit.junction.rivals import (
    CREEPING_MPS,
    FLASH,
    INDICATOR_FOR,
    Rival,
    approaches,
    as_indicated,
    rivals_of,
)
from roadtalk.world.kinematics import stopping_distance_m
from roadtalk.world.network.junctions import Movement
from roadtalk.world.network.routes import Crossing
from roadtalk.world.vehicles import EASY_DECEL_MPS2, STANDING_MPS

LOOK_S = 0.3  # Between looks, for a vehicle that waits for its turn.
CLAIM_AT_REST_M = 3.0

_CLAIM_EARLY_S = 1.0  # Before it would have to start braking.
_KEEP_CLAIM_M = 8.0
_RECHECK_S = 0.6
_WINDOW_S = 12.0
_BODIES_M = 15.0  # Sensor range is between the centres of bodies, which are behind their fronts.
_STAND_BACK_M = 3.0
_LONGEST_STAND_S = 20.0  # A vehicle that has flashed for this long without moving...
_DARK_S = 2.0  # ...leaves the junction to others for this long.


class HeadlightSettings(Settings, frozen=True, kw_only=True):
    max_wait: Annotated[float, quantity("s", 1, 3600, "At the hold point, before a vehicle claims out of turn")] = 20.0


HeadlightSettingsType = TypeVar("HeadlightSettingsType", bound=HeadlightSettings)


class Stage(Enum):
    DARK = auto()
    FLASHING = auto()
    OPEN = auto()


class HeadlightAgent(JunctionAgent[HeadlightSettingsType]):
    def start(self) -> None:
        self.stage = Stage.DARK
        self.followed: set[str] = set()  # Earlier claimants that the protocol keeps clear of by other means.
        self._crossing: Crossing | None = None
        self._waited_s = 0.0
        self._looked_s = self._moved_s = self._dark_until_s = -math.inf

    def listen(self, sight: VehicleSight, inbox: Sequence[Received]) -> None:
        """Take in messages. The sensor frame may be old."""

    def leave_until_s(self, crossing: Crossing) -> float:
        """Until when the vehicle may enter at all."""
        return math.inf

    def has_turn(self, sight: VehicleSight, crossing: Crossing, rivals: list[Rival]) -> bool:
        """Whether to claim now. It must be False if any rival is claiming that is not put in `followed`."""
        raise NotImplementedError

    def may_take(self, seen: Seen, movement: Movement) -> bool:
        """It must be True of the movement that a flashing vehicle does take."""
        return as_indicated(seen, movement)

    def share_of_sight(self, crossing: Crossing) -> float:
        """How much of the sensor range the vehicle may use up by claiming early. Two rivals' add up to 1 at most."""
        return 0.5

    def rivals(self, sight: VehicleSight, crossing: Crossing) -> list[Rival]:
        return rivals_of(self.node.road, crossing, sight.others, self.may_take)

    def act(self, sight: VehicleSight, inbox: Sequence[Received]) -> Action:
        self.listen(sight, inbox)
        if not sight.fresh:
            return Action(wake_s=sight.now_s)
        crossing = sight.crossing(self.leg)
        if crossing is not self._crossing:
            self._crossing, self.stage = crossing, Stage.DARK
        if crossing is None or sight.odometer_m >= crossing.clear_m:
            return Action(Command(), "")
        if sight.odometer_m > crossing.hold_m:
            return self._drive_through(sight, crossing)
        upcoming = sight.path.next_crossing(sight.odometer_m)
        if upcoming and upcoming is not crossing:
            return Action(Command(), "", wake_m=upcoming.hold_m)

        action = Action(wake_m=crossing.hold_m)
        if sight.own.committed and sight.speed_mps > STANDING_MPS:
            self.stage = Stage.OPEN  # A restarted node learns here what its former self had claimed.
        else:
            self._contend(sight, crossing, action)
        self._looked_s = sight.now_s
        lights = INDICATOR_FOR[crossing.movement.turn] | (0 if self.stage is Stage.DARK else FLASH)
        if self.stage is Stage.OPEN:
            until_s = max(min(self.leave_until_s(crossing), sight.now_s + _WINDOW_S), 0.0)
            action.command = Command(openings=(Opening(crossing.hold_m, 0.0, until_s),), lights=lights)
            action.state = "cleared"
            action.wake_by(sight.now_s + _RECHECK_S)
        else:
            action.command = Command(lights=lights)
            action.state = "waiting" if sight.speed_mps < CREEPING_MPS else "approaching"
        return action

    def _drive_through(self, sight: VehicleSight, crossing: Crossing) -> Action:
        """Where sensors do not reach across the junction, two may have entered unseen. The lower id then goes first."""
        if self._spare_sight_m >= 2 * AT_HOLD_M:
            return Action(Command(), "crossing", wake_m=crossing.clear_m)
        stop_m, own_stop_m = (
            math.inf,
            sight.odometer_m + stopping_distance_m(sight.speed_mps, self.route.kind.max_decel),
        )
        easy_stop_m = sight.odometer_m + stopping_distance_m(sight.speed_mps, EASY_DECEL_MPS2)
        for rival in self.rivals(sight, crossing):
            # Waiting only for those that move closes no circle; cruise control brakes for one that stands in the way.
            if rival.to_hold_m >= 0 or rival.seen.speed_mps <= STANDING_MPS:
                continue
            braking_m = stopping_distance_m(rival.seen.speed_mps) + rival.seen.speed_mps * LOOK_S
            for _, at_m, conflict in rival.ways:
                start_m = crossing.origin_m + conflict.start_m
                first = rival.seen.id < self.node.id or at_m + braking_m > conflict.other_start_m
                if first and own_stop_m <= start_m:
                    stop_m = min(stop_m, min(max(start_m - _STAND_BACK_M, easy_stop_m), start_m))
        look_s = LOOK_S if stop_m == math.inf and sight.speed_mps > CREEPING_MPS else 0.0
        return Action(Command(stop_at_m=stop_m), "crossing", sight.now_s + look_s, crossing.clear_m)

    @property
    def _spare_sight_m(self) -> float:
        """How much further the sensors reach than across the junction."""
        return self.node.sensor_range_m - 2 * self.junction.radius_m - _BODIES_M

    def _contend(self, sight: VehicleSight, crossing: Crossing, action: Action) -> None:
        """Move between the stages, while the vehicle can still stop."""
        now_s, to_hold_m = sight.now_s, crossing.hold_m - sight.odometer_m
        # A node that was frozen may have lost its claim with its command, or missed changes among those it follows.
        overdue = self.stage is Stage.FLASHING and now_s - self._looked_s > LOOK_S + 2 * self.node.step_s
        if overdue or not sight.own.body.lights & FLASH:
            self.stage = Stage.DARK
        early_m = to_hold_m - self._claim_from_m(crossing, sight.speed_mps)
        if early_m > (_KEEP_CLAIM_M if self.stage is Stage.OPEN else 0.0):
            # Cruise control moves a queue up, so the odometer is all the alarm clock that one in it needs.
            top_mps = max(self.route.desired_speed_mps(sight.own.body.lane), sight.speed_mps)
            sleep_m = max(to_hold_m - self._claim_from_m(crossing, top_mps), early_m / 2, 0.5)
            self.stage, action.wake_m = Stage.DARK, sight.odometer_m + sleep_m
            return

        action.wake_by(now_s + (_RECHECK_S if self.stage is Stage.OPEN else LOOK_S))
        if self.stage is Stage.DARK or sight.speed_mps > STANDING_MPS:
            self._moved_s = now_s
        elif now_s - self._moved_s > _LONGEST_STAND_S:
            self._dark_until_s = now_s + _DARK_S
        has_leave = now_s < self.leave_until_s(crossing)
        at_hold = to_hold_m < AT_HOLD_M and sight.speed_mps < STANDING_MPS
        if has_leave and at_hold:
            self._waited_s += min(now_s - self._looked_s, LOOK_S + self.node.step_s)
        if not has_leave or now_s < self._dark_until_s - 1e-6 or not self._is_ready(sight, crossing):
            self.stage = Stage.DARK
        elif self.stage is not Stage.OPEN:
            self._claim(sight, crossing, action, insisting=at_hold and self._waited_s > self.settings.max_wait)

    def _claim(self, sight: VehicleSight, crossing: Crossing, action: Action, insisting: bool) -> None:
        rivals = self.rivals(sight, crossing)
        if self.stage is Stage.DARK:
            self.followed = set()
            in_turn = self.has_turn(sight, crossing, rivals)
            if in_turn or (insisting and not any(map(_insists, rivals))):
                self.stage = Stage.FLASHING
                action.wake_by(sight.now_s)
                if not in_turn:
                    self.followed = set()
                    action.count("claims_out_of_turn")
            elif insisting and self._waited_s > 2 * self.settings.max_wait:
                action.wake_by(sight.now_s)  # So that it is the next to claim out of turn.
            return
        blocking = [rival for rival in rivals if rival.claiming and rival.seen.id not in self.followed]
        if not blocking:
            self.stage = Stage.OPEN
        elif not insisting or any(_insists(rival) and rival.seen.id < self.node.id for rival in blocking):
            # Of those that flashed at once, the lowest id tries again first.
            self.stage = Stage.DARK
            if all(self.node.id < rival.seen.id for rival in blocking):
                action.wake_by(sight.now_s)
            else:
                self._dark_until_s = sight.now_s + 2 * self.node.step_s

    def _claim_from_m(self, crossing: Crossing, speed_mps: float) -> float:
        """How far from its hold point the vehicle claims: no sooner than it needs to, and within sight of rivals."""
        needed_m = stopping_distance_m(speed_mps, EASY_DECEL_MPS2) + speed_mps * _CLAIM_EARLY_S + CLAIM_AT_REST_M
        return min(needed_m, max(self._spare_sight_m * self.share_of_sight(crossing), AT_HOLD_M))

    def _is_ready(self, sight: VehicleSight, crossing: Crossing) -> bool:
        """Whether others can read its lights, and nothing but they would keep it from driving through."""
        body = sight.own.body
        places = approaches(self.node.road, self.junction).get(body.lane, ())
        if body.leaving_lane >= 0 or not any(movement is crossing.movement for movement, _ in places):
            return False
        if sight.path.next_halt_m(sight.odometer_m) < crossing.hold_m - AT_HOLD_M:
            return False
        in_front = vehicle_in_front(sight, crossing)
        if in_front and not (in_front.lights & FLASH and in_front.speed_mps > STANDING_MPS):
            return False
        return self.finds_room(sight, crossing, {})

    def finds_room(self, sight: VehicleSight, crossing: Crossing, merging: dict[str, float]) -> bool:
        """Whether it could leave the junction after those ahead of it, and others of these lengths."""
        expected = merging | {
            seen.id: seen.length_m
            for front_m, seen in sight.ahead
            if front_m <= crossing.hold_m and as_indicated(seen, crossing.movement)
        }
        room_m = standing_room_m(sight, crossing, self.node.road, self.route.kind.min_gap, expected)
        return has_room(sight, crossing, room_m)


def _insists(rival: Rival) -> bool:
    """Whether it stands flashing at its hold point, waiting for all other claims to end."""
    return rival.claiming and rival.creeping and rival.to_hold_m >= 0

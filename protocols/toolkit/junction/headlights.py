"""A vehicle that takes a junction by sight, under the headlight lock."""

import math
from collections.abc import Iterable, Sequence
from typing import Annotated, TypeVar

from roadtalk.protocols import (
    Action,
    Command,
    Crossing,
    Junction,
    JunctionAgent,
    Movement,
    Node,
    Opening,
    Received,
    Seen,
    Settings,
    VehicleSight,
    quantity,
)
from roadtalk.protocols.toolkit.junction.all_way_stop import AllWayStop
from roadtalk.protocols.toolkit.junction.headlight_lock import LOOK_S, HeadlightLock
from roadtalk.protocols.toolkit.junction.perception import (
    AT_HOLD_M,
    INDICATOR_FOR,
    Sighting,
    is_in_earlier_junction,
    sightings,
    standing_room_m,
    vehicle_in_front,
)
from roadtalk.protocols.toolkit.junction.rivals import CLAIM_LIGHTS, CREEPING_MPS, GIVE_WAY, Rival
from roadtalk.world.kinematics import stopping_distance_m
from roadtalk.world.vehicles import EASY_DECEL_MPS2, STANDING_MPS

CLAIM_AT_REST_M = 3.0

_CLAIM_EARLY_S = 1.0  # Before it would have to start braking.
_KEEP_CLAIM_M = 8.0
_RECHECK_S = 0.6
_WINDOW_S = 12.0
_LONGEST_STAND_S = 20.0  # A vehicle that has flashed for this long without moving...
_DARK_S = 2.0  # ...leaves the junction to others for this long.


class HeadlightSettings(Settings, frozen=True, kw_only=True):
    """The settings that every `HeadlightAgent` needs. Subclass this to add a protocol's own."""

    max_wait: Annotated[float, quantity("s", 1, 3600, "At the hold point, before a vehicle claims out of turn")] = 20.0


HeadlightSettingsType = TypeVar("HeadlightSettingsType", bound=HeadlightSettings)


class HeadlightAgent(JunctionAgent[HeadlightSettingsType]):
    """The base of a vehicle that drives up, takes the `HeadlightLock` in its turn, and drives through.

    Override `has_turn` to say whose turn it is. A wrong answer only makes somebody wait: the lock keeps vehicles apart.
    """

    @classmethod
    def warning(cls, node: Node, junction: Junction) -> str | None:
        """It warns where the sensors do not cover the junction."""
        return HeadlightLock.warning(node, junction)

    def start(self) -> None:
        """Call this first from a subclass's own `start`."""
        self.lock = HeadlightLock(self.node, self.route, self.junction)
        """The hold point is open while it is held."""
        self.followed: set[str] = set()
        """The track ids of earlier claimants that the protocol keeps clear of by other means."""
        self._crossing: Crossing | None = None
        self._waited_s = 0.0
        self._looked_s = self._moved_s = -math.inf

    def listen(self, sight: VehicleSight, inbox: Sequence[Received]) -> None:
        """Override this to take in messages. The sensor frame may be old."""

    def leave_until_s(self, crossing: Crossing, now_s: float) -> float:
        """Until when the vehicle may enter at all, as under a green light. By default, the lock's `slot_until_s`."""
        return self.lock.slot_until_s(crossing, now_s)

    def has_turn(self, sight: VehicleSight, crossing: Crossing, rivals: list[Rival]) -> bool:
        """Override this to say whether to claim now. A rival that is claiming blocks unless it is put in `followed`."""
        raise NotImplementedError

    def may_take(self, other: Sighting, movement: Movement) -> bool:
        """Whether another vehicle may take a movement. It must be True of the one that it does take."""
        # The indicator goes out at the hold point, and noise may show one that has just passed it as still before it.
        just_entered = other.seen.lights & CLAIM_LIGHTS and 0 <= other.to_hold_m < 2 * other.seen.error_m
        return bool(just_entered) or other.indicates(movement)

    def share_of_sight(self, crossing: Crossing) -> float:
        """How much of the sensor range the vehicle may use up by claiming early. Two rivals' add up to 1 at most."""
        return 0.5

    def rivals(self, sight: VehicleSight, crossing: Crossing) -> list[Rival]:
        """The vehicles that may cross its way, nearest to their hold points first."""
        return self.lock.rivals(sight, crossing, self.may_take)

    def queue_heads(self, bodies: Iterable[Seen]) -> dict[int, Seen]:
        """By lane: the foremost of these bodies that waits for the junction without flashing."""
        waiting = [seen for seen in bodies if seen.speed_mps < CREEPING_MPS and not seen.lights & CLAIM_LIGHTS]
        heads: dict[int, Seen] = {}
        for seen, places in sightings(self.junction, waiting, self.node.road):
            foremost = seen.lane not in heads or heads[seen.lane].lane_m < seen.lane_m
            if foremost and any(at_m - seen.error_m <= movement.hold_m for movement, at_m in places):
                heads[seen.lane] = seen
        return heads

    def finds_room(self, sight: VehicleSight, crossing: Crossing, merging: Iterable[Seen] = ()) -> bool:
        """Whether the vehicle could leave the junction after those ahead of it and these that merge in before it."""
        before_hold = [seen for front_m, seen in sight.ahead if front_m <= crossing.hold_m]
        same_way = [
            o.seen for o in sightings(self.junction, before_hold, self.node.road) if o.indicates(crossing.movement)
        ]
        expected = {seen.id: seen.length_m for seen in (*merging, *same_way)}
        return standing_room_m(sight, crossing, self.route, expected) is not None

    def act(self, sight: VehicleSight, inbox: Sequence[Received]) -> Action:
        """A subclass may add to the action that this returns, but may only make its command more careful."""
        self.listen(sight, inbox)
        if not sight.fresh:
            return Action(wake_s=sight.now_s)
        crossing = sight.crossing(self.leg)
        if crossing is not self._crossing:
            # After a detour, it waits until every rival must have sensed its new indicator.
            turned = crossing and self._crossing and crossing.movement.entry == self._crossing.movement.entry
            self._crossing = crossing
            unseen_s = (self.node.sensors.frames_to_detect + 1) * self.node.step_s
            self.lock.release(sight.now_s + unseen_s if turned else -math.inf)
        if crossing is None or sight.odometer_m >= crossing.clear_m:
            return Action(Command(), "")
        if sight.odometer_m > crossing.hold_m:
            action = Action(state="crossing", wake_m=crossing.clear_m)
            lights = self.lock.lights(sight, crossing, action)
            action.command = Command(stop_at_m=self._stop_inside_m(sight, crossing, action), lights=lights)
            return action
        upcoming = sight.path.next_crossing(sight.odometer_m)
        if upcoming and upcoming is not crossing:
            return Action(Command(), "", wake_m=upcoming.hold_m)
        return self._drive_up(sight, crossing)

    def _drive_up(self, sight: VehicleSight, crossing: Crossing) -> Action:
        action = Action(wake_m=crossing.hold_m)
        if sight.own.committed and sight.speed_mps > STANDING_MPS:
            self.lock.take()  # A restarted node learns here what its former self had claimed.
        else:
            self._contend(sight, crossing, action)
        self._looked_s = sight.now_s
        lights = INDICATOR_FOR[crossing.movement.turn] | self.lock.lights(sight, crossing, action)
        if self.lock.held:
            until_s = max(min(self.leave_until_s(crossing, sight.now_s), sight.now_s + _WINDOW_S), 0.0)
            stop_m = self._stop_inside_m(sight, crossing, action)
            action.command = Command(
                openings=(Opening(crossing.hold_m, 0.0, until_s),), stop_at_m=stop_m, lights=lights
            )
            action.state = "cleared"
            action.wake_by(sight.now_s + _RECHECK_S)
        else:
            action.command = Command(lights=lights)
            action.state = "waiting" if sight.speed_mps < CREEPING_MPS else "approaching"
        return action

    def _stop_inside_m(self, sight: VehicleSight, crossing: Crossing, action: Action) -> float:
        if not self.lock.line_of_sight.blind:
            return math.inf
        rivals = self.rivals(sight, crossing)
        action.wake_by(sight.now_s + (0.0 if any(rival.claiming for rival in rivals) else LOOK_S))
        return self.lock.stop_inside_m(sight, crossing, rivals)

    def _contend(self, sight: VehicleSight, crossing: Crossing, action: Action) -> None:
        """Take the lock or give it up, while the vehicle can still stop."""
        lock, now_s, to_hold_m = self.lock, sight.now_s, crossing.hold_m - sight.odometer_m
        lock.check(sight)
        early_m = to_hold_m - self._claim_from_m(crossing, sight.speed_mps)
        if early_m > (_KEEP_CLAIM_M if lock.held else 0.0):
            # Cruise control moves a queue up, so the odometer is all the alarm clock that one in it needs.
            top_mps = max(self.route.desired_speed_mps(sight.own.body.lane), sight.speed_mps)
            action.wake_m = sight.odometer_m + max(to_hold_m - self._claim_from_m(crossing, top_mps), early_m / 2, 0.5)
            lock.release()
            return

        action.wake_by(now_s + (_RECHECK_S if lock.held else LOOK_S))
        has_leave, at_hold = now_s < self.leave_until_s(crossing, now_s), AllWayStop.is_at_hold(sight, crossing)
        if has_leave and at_hold:
            self._waited_s += min(now_s - self._looked_s, LOOK_S + self.node.step_s)
        if lock.dark or sight.speed_mps > STANDING_MPS:
            self._moved_s = now_s
        if now_s - self._moved_s > _LONGEST_STAND_S:
            lock.release(now_s + _DARK_S)
        elif not has_leave or not self._is_ready(sight, crossing):
            lock.release()
        elif not lock.held:
            self._claim(sight, crossing, action, insisting=at_hold and self._waited_s > self.settings.max_wait)

    def _claim(self, sight: VehicleSight, crossing: Crossing, action: Action, insisting: bool) -> None:
        lock, rivals = self.lock, self.rivals(sight, crossing)
        if not lock.dark:
            if any(rival.claiming and not rival.creeping for rival in rivals):
                self._moved_s = sight.now_s  # It is worth waiting for them, however long their way is.
            # One that has given up its claim may claim again, and then it is the later one.
            self.followed &= {rival.seen.track_id for rival in rivals if rival.claiming}
            lock.claim(sight, rivals, action, True, insisting, self.followed)
            return
        self.followed = set()
        in_turn = self.has_turn(sight, crossing, rivals)
        lock.claim(sight, rivals, action, in_turn, insisting)
        if not in_turn and not lock.dark:
            self.followed = set()
            action.count("claims_out_of_turn")
        elif lock.dark and insisting and self._waited_s > 2 * self.settings.max_wait:
            action.wake_by(sight.now_s)  # So that it is the next to claim out of turn.

    def _claim_from_m(self, crossing: Crossing, speed_mps: float) -> float:
        """How far from its hold point the vehicle claims: no sooner than it needs to, and within sight of rivals."""
        needed_m = stopping_distance_m(speed_mps, EASY_DECEL_MPS2) + speed_mps * _CLAIM_EARLY_S + CLAIM_AT_REST_M
        return min(needed_m, self.lock.line_of_sight.mutual_m(self.share_of_sight(crossing)))

    def _is_ready(self, sight: VehicleSight, crossing: Crossing) -> bool:
        """Whether others can read its lights, and nothing but they would keep it from driving through."""
        body = sight.own.body
        as_seen = sightings(self.junction, [body], self.node.road)
        if body.leaving_lane >= 0 or not any(way is crossing.movement for _, places in as_seen for way, _ in places):
            return False
        if sight.path.next_halt_m(sight.odometer_m) < crossing.hold_m - AT_HOLD_M:
            return False
        if sight.app_stop_m <= crossing.hold_m and self.lock.dark:
            return False
        if body.lights & GIVE_WAY and is_in_earlier_junction(sight, crossing):
            return False
        in_front = vehicle_in_front(sight, crossing)
        if in_front and not (in_front.lights & CLAIM_LIGHTS and in_front.speed_mps > STANDING_MPS):
            return False
        return self.finds_room(sight, crossing)

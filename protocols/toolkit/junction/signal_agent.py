"""A vehicle that obeys the signal heads that it sees, and the rules of the road where it sees none."""

import math
from collections.abc import Container, Iterable, Sequence, Set

from msgspec.structs import replace

from roadtalk.protocols import Action, Aspect, Crossing, Lights, Received, Seen, VehicleSight
from roadtalk.protocols.toolkit.junction.earlier_claims import (
    FOLLOWING,
    EarlierClaims,
    may_follow,
    measured_at_the_zone,
)
from roadtalk.protocols.toolkit.junction.give_way import GiveWayAgent, GiveWaySettingsType
from roadtalk.protocols.toolkit.junction.headlight_lock import LOOK_S, HeadlightLock
from roadtalk.protocols.toolkit.junction.perception import Sighting, is_in_earlier_junction
from roadtalk.protocols.toolkit.junction.rivals import FLASH, GIVE_WAY, Rival
from roadtalk.protocols.toolkit.junction.turn_inside import ANY_GOING, GOING, as_indicated, indicate_until_m
from roadtalk.protocols.toolkit.junction.waiting_points import WaitingPoints
from roadtalk.world.vehicles import STANDING_MPS

_QUEUE_M = 15.0  # From the hold point, within which the second vehicle of a queue stands.


class SignalAgent(GiveWayAgent[GiveWaySettingsType]):
    """A `GiveWayAgent` that obeys signal heads. At a junction that has none it is a plain `GiveWayAgent`.

    Green is leave to contend for the junction, and the headlight lock still keeps vehicles apart. At amber the vehicle
    stops if it can do so comfortably. On a permissive green it drives up to the oncoming traffic and waits there for a
    gap. It enters behind vehicles that are still crossing, and stops short of their paths until they have passed.
    """

    def start(self) -> None:
        """Call this first from a subclass's own `start`."""
        super().start()
        self.aspects: Sequence[Aspect] = ()
        """What each movement is shown. Empty while no head is in sight."""
        self.sees_heads = False
        """Whether the junction's heads were in sight at the last wake."""
        self._points = WaitingPoints.at(self.node.road, self.junction)
        self._earlier = EarlierClaims()
        self._in_two_parts = False  # Its claim ends at its waiting point.
        self._second_lock: HeadlightLock | None = None  # For the way from there on.
        self._standing_since_s = math.inf
        self._has_looked = False

    def act(self, sight: VehicleSight, inbox: Sequence[Received]) -> Action:
        """A subclass may add to the action that this returns, but may only make its command more careful."""
        self.aspects = sight.aspects(self.junction) or ()
        self.sees_heads, crossing = bool(self.aspects), sight.crossing(self.leg)
        if not (sight.fresh and crossing and self._shares_the_junction() and sight.odometer_m < crossing.clear_m):
            self._has_looked |= sight.fresh
            return super().act(sight, inbox)
        entering = sight.odometer_m > crossing.hold_m or (
            sight.own.committed and sight.path.next_crossing(sight.odometer_m) is crossing
        )
        if entering and not self._has_looked:
            self._recall(sight, crossing)
        elif self.lock.dark and not entering:
            self._in_two_parts, self._second_lock = self._may_wait_inside(sight, crossing), None
        self._has_looked = True
        action = super().act(sight, inbox)
        if sight.odometer_m > crossing.hold_m or not self.lock.dark:
            self._stop_inside(sight, crossing, action)
        until_m = crossing.origin_m + indicate_until_m(self.junction, crossing.movement)
        if action.command and crossing.hold_m < sight.odometer_m < until_m:
            action.command = replace(action.command, lights=action.command.lights | GOING[crossing.movement.turn])
            action.wake_m = min(action.wake_m, until_m)
        return action

    def leave_until_s(self, crossing: Crossing, now_s: float) -> float:
        """For as long as its head is green. Lights replace time slots, since a slot might never fall in a green."""
        if not self._is_signalled():
            return super().leave_until_s(crossing, now_s)
        return math.inf if self.aspects[crossing.movement.index].lets_go else -math.inf

    def signs(self, crossing: Crossing) -> Set[str]:
        """The map's signs hold unless its head shows a full green."""
        aspect = self.aspects[crossing.movement.index] if self.aspects else Aspect.OFF
        if aspect is Aspect.STOP_FIRST:
            return {"stop"}
        return frozenset() if aspect is Aspect.GREEN else super().signs(crossing)

    def gives_way_to(self, sight: VehicleSight, crossing: Crossing) -> Container[int]:
        """Of the movements that may go, a full green goes first. Right of way decides between equals."""
        by_rule = super().gives_way_to(sight, crossing)
        if not self._is_signalled():
            return by_rule
        own = self.aspects[crossing.movement.index]
        if not own.lets_go:  # It has waited inside until its green ended, and must now clear the junction.
            return {index for index in self._points.oncoming(crossing.movement.index) if self.aspects[index].lets_go}
        protected = own is Aspect.GREEN
        return {
            index
            for index, aspect in enumerate(self.aspects)
            if aspect.lets_go and (index in by_rule if (aspect is Aspect.GREEN) == protected else not protected)
        }

    def rivals(self, sight: VehicleSight, crossing: Crossing) -> list[Rival]:
        """Those for the part of its way that it claims at the hold point."""
        rivals = self._all_rivals(sight, crossing)
        if (point_m := self._waiting_point_m(crossing)) is not None:
            return self._points.before(point_m, rivals)
        return list(map(self._points.as_seen, rivals)) if self._shares_the_junction() else rivals

    def has_turn(self, sight: VehicleSight, crossing: Crossing, rivals: list[Rival]) -> bool:
        """Under signal heads, a claimant that it can follow does not count, and the gap is the one after that."""
        if not self._shares_the_junction():
            return super().has_turn(sight, crossing, rivals)
        leaders = self._leaders(sight, crossing, rivals)
        self.followed = self._earlier.follow(leaders)
        others = [rival for rival in rivals if rival.seen.track_id not in self.followed]
        if not super().has_turn(sight, crossing, [measured_at_the_zone(sight, crossing, r, leaders) for r in others]):
            return False
        # A queue with priority that is moving off leaves no gap, however slow its next vehicle still is.
        first = self.gives_way_to(sight, crossing) if leaders else ()
        moving_off = {way.movement.entry for rival in leaders for way in rival.ways}
        near = (way.movement for rival in others if rival.to_hold_m < _QUEUE_M for way in rival.ways)
        return not any(movement.index in first and movement.entry in moving_off for movement in near)

    def finds_room(self, sight: VehicleSight, crossing: Crossing, merging: Iterable[Seen] = ()) -> bool:
        """Room is also kept for those that wait inside, since they block the junction until they have it."""
        if self.sees_heads and not self.junction.conflicts[crossing.sweep]:
            return True  # No path meets its own, as at a pedestrian crossing, so it may queue through the junction.
        if self._second_lock is None:
            bound_there = (
                o for o in self._waiting(sight) if any(w.exit == crossing.movement.exit for w, _ in o.places)
            )
            merging = [*merging, *(other.seen for other in bound_there)]
        return super().finds_room(sight, crossing, merging)

    def _all_rivals(self, sight: VehicleSight, crossing: Crossing) -> list[Rival]:
        rivals = super().rivals(sight, crossing)
        return list(filter(None, map(as_indicated, rivals))) if self.sees_heads else rivals

    def _is_signalled(self) -> bool:
        return any(aspect is not Aspect.OFF for aspect in self.aspects)

    def _shares_the_junction(self) -> bool:
        """Where there are heads, every vehicle is a `SignalAgent`. Each must also see all the others."""
        return self.sees_heads and not self.lock.line_of_sight.blind

    def _waiting(self, sight: VehicleSight) -> list[Sighting]:
        return self._points.waiting(sight.others) if self.sees_heads else []

    def _waiting_point_m(self, crossing: Crossing) -> float | None:
        return self._points.point_m(crossing.sweep) if self._in_two_parts else None

    def _may_wait_inside(self, sight: VehicleSight, crossing: Crossing) -> bool:
        """Its lights speak of one junction at a time, so it must have left the one before."""
        permissive = self.aspects[crossing.movement.index] is Aspect.PERMISSIVE
        out_of_the_way = permissive and self._points.is_out_of_the_way(crossing.sweep, self.aspects)
        return out_of_the_way and not is_in_earlier_junction(sight, crossing)

    def _is_held_up(self, sight: VehicleSight, crossing: Crossing) -> bool:
        at_m = sight.odometer_m - crossing.origin_m
        return any(self._points.is_held_up_by(other, crossing, at_m) for other in self._waiting(sight))

    def _is_ready(self, sight: VehicleSight, crossing: Crossing) -> bool:
        """Nobody claims its whole way behind one that waits, since that one's wait may depend on the claim's end."""
        if (
            self.sees_heads
            and sight.own.body.lights & (ANY_GOING | FOLLOWING)
            and is_in_earlier_junction(sight, crossing)
        ):
            return False  # Should its node die, it would enter with the lights of the junction before.
        return super()._is_ready(sight, crossing) and (self._in_two_parts or not self._is_held_up(sight, crossing))

    def _claim(self, sight: VehicleSight, crossing: Crossing, action: Action, insisting: bool) -> None:
        self._second_lock = None
        if self._shares_the_junction() and (insisting or not self.lock.dark):
            rivals = self.rivals(sight, crossing)
            # To insist against one that waits inside would keep that one from ever leaving.
            insisting &= not any(rival.claiming and self._points.is_waiting(rival.seen) for rival in rivals)
            self._update_followed(sight, crossing, rivals, insisting)
        super()._claim(sight, crossing, action, insisting)

    def _leaders(self, sight: VehicleSight, crossing: Crossing, rivals: list[Rival]) -> list[Rival]:
        """The claimants that it may follow. It follows none on the way to a waiting point, nor one behind such."""
        if self._in_two_parts and self._second_lock is None:
            return []
        leaders = [rival for rival in rivals if may_follow(sight, crossing, rival)]
        if not leaders or is_in_earlier_junction(sight, crossing):
            return []
        queues = {way.entry for other in self._waiting(sight) for way, _ in other.places}
        leaders = [rival for rival in leaders if not any(way.movement.entry in queues for way in rival.ways)]
        merging = [rival.seen for rival in leaders if any(way.conflict.merging for way in rival.ways)]
        return leaders if not merging or self.finds_room(sight, crossing, merging) else []

    def _update_followed(
        self, sight: VehicleSight, crossing: Crossing, rivals: list[Rival], insisting: bool = False
    ) -> None:
        """One that insists takes its place behind whoever is claiming, so that it need not wait for them to end."""
        if insisting:
            self.followed = self._earlier.follow(self._leaders(sight, crossing, rivals))
        else:
            in_the_way = [r for r in rivals if not self._points.is_waiting(r.seen) or self._points.is_in_the_way(r)]
            self.followed = self._earlier.still_earlier(self.followed, in_the_way)

    def _recall(self, sight: VehicleSight, crossing: Crossing) -> None:
        """A restarted node reads off its lights and its position what its former self had claimed."""
        point_m = self._points.point_m(crossing.sweep)
        short_of_it = point_m is not None and sight.odometer_m <= crossing.origin_m + point_m
        # A breakdown puts out the other lights.
        lights = 0 if is_in_earlier_junction(sight, crossing) else sight.own.body.lights
        self._in_two_parts = short_of_it and bool(lights & (GIVE_WAY | Lights.HAZARD.value))
        if not self._in_two_parts and lights & (FOLLOWING | Lights.HAZARD.value):
            self.followed = self._earlier.recall(sight, crossing, self.rivals(sight, crossing))

    def _stop_inside(self, sight: VehicleSight, crossing: Crossing, action: Action) -> None:
        """Add the stop to the command that opens the hold point, so that it holds even if the node then dies."""
        assert action.command
        lights, stop_m = action.command.lights, math.inf
        held = self.lock.held or sight.odometer_m > crossing.hold_m
        if (point_m := self._waiting_point_m(crossing)) is not None:
            lock = self._claim_second_part(sight, crossing, point_m, action) if held else None
            if lock and lock.held:
                self._in_two_parts, self._second_lock = False, None
            else:
                lights = lights & ~FLASH | GIVE_WAY | (FLASH if lock and not lock.dark else 0)
                stop_m = crossing.origin_m + point_m
        if self.followed and not self._in_two_parts:
            rivals = self.rivals(sight, crossing)
            self._update_followed(sight, crossing, rivals)
            if leaders := [rival for rival in rivals if rival.seen.track_id in self.followed]:
                lights, stop_m = lights | FOLLOWING, self._earlier.stop_m(crossing, leaders)
        if held and stop_m < math.inf:
            action.wake_by(sight.now_s + LOOK_S)
            if sight.odometer_m > crossing.hold_m and sight.speed_mps < STANDING_MPS:
                action.state = "yielding"
        action.command = replace(action.command, lights=lights, stop_at_m=min(stop_m, action.command.stop_at_m))

    def _claim_second_part(
        self, sight: VehicleSight, crossing: Crossing, point_m: float, action: Action
    ) -> HeadlightLock:
        """Flash, then look, as at a hold point."""
        lock = self._second_lock = self._second_lock or HeadlightLock(self.node, self.route, self.junction)
        lock.check(sight)
        if not sight.own.body.lights & FLASH:
            lock.release()
        standing = sight.speed_mps < STANDING_MPS
        self._standing_since_s = min(self._standing_since_s, sight.now_s) if standing else math.inf
        if crossing.origin_m + point_m - sight.odometer_m > self._claim_from_m(crossing, sight.speed_mps):
            lock.release()
            return lock
        rivals = self._points.beyond(point_m, self._all_rivals(sight, crossing))
        blocked = any(map(self._points.is_in_the_way, rivals)) or self._is_held_up(sight, crossing)
        if blocked or not self.finds_room(sight, crossing):
            lock.release()
            return lock
        must_clear = not self.aspects[crossing.movement.index].lets_go and not self.gives_way_to(sight, crossing)
        overdue = sight.now_s - self._standing_since_s > self.settings.max_wait
        insisting = sight.odometer_m > crossing.hold_m and (must_clear or overdue)
        if not lock.dark:
            self._update_followed(sight, crossing, rivals, insisting)
        # From far off, it cannot yet see the gap behind an oncoming vehicle.
        far = crossing.origin_m + point_m - sight.odometer_m > _QUEUE_M
        too_soon = far and any(rival.claiming and rival.to_hold_m > 0 for rival in rivals)
        in_turn = not lock.dark or (not too_soon and self.has_turn(sight, crossing, rivals))
        lock.claim(sight, rivals, action, in_turn, insisting, self.followed)
        return lock

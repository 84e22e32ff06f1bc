"""One vehicle, which drives alone, leads or follows."""

import math
from collections.abc import Sequence

from roadtalk.protocols import Action, Lights, Received, VehicleSight
from roadtalk.protocols.mobil import Vehicle as MobilVehicle
from roadtalk.protocols.platoon.cruise import (
    CONTROL_PERIOD_S,
    Cruise,
    close_gap_m,
    cruising_mps2,
    merging_gap_m,
    radar_gap_m,
    ramp,
)
from roadtalk.protocols.platoon.inbox import Inbox
from roadtalk.protocols.platoon.membership import Membership, Request
from roadtalk.protocols.platoon.messages import Beacon
from roadtalk.protocols.platoon.places import UNDER_WAY, Place, body_to_follow, find_place
from roadtalk.protocols.platoon.roster import Roster
from roadtalk.protocols.platoon.settings import PlatoonSettings
from roadtalk.protocols.platoon.states import IN_PLATOON, JOINING, LEAVING, State
from roadtalk.protocols.platoon.trials import Pacemaker, WaveGauge, is_cue
from roadtalk.protocols.toolkit.lanes import LaneDecision, MandatoryChange, RoadView, SpeedBound

_LONE_PERIOD_S = 0.5
_LISTEN_S = 1.0
_COMMAND_S = 0.5  # The car of a node that has died drives by itself after this long.
_BREAK_UP_S = 10.0  # For the gaps to open, before a junction is near or the lane has to be left.
_EASED_MPS2 = 1.5  # Out of a platoon, the car takes over once it would brake no harder than this.
_NEARLY_M = 1.0
_OVERTAKING_S = 15.0


class Vehicle(MobilVehicle):
    settings: PlatoonSettings

    def start(self) -> None:
        super().start()
        self._inbox = Inbox(self.node, self.settings.patience)
        self._roster = Roster(self.node.id, self.settings, self._inbox)
        self._member = Membership(self.node, self.settings, self._inbox)
        self._cruise = Cruise(self.settings, self.node.step_s)
        self._pacemaker = Pacemaker(self.settings, self.node.step_s)
        self._gauge = WaveGauge(self.settings)
        self._pace_mps = 0.0  # At which it would lead; 0 where it cannot.
        self._beacon_s = self._involved_s = -math.inf
        self._cooperative = False
        self._keeps_lane_until_s = self.node.started_s + _LISTEN_S  # It looks for a platoon before it overtakes.
        self._close = self.node.incarnation > 0  # It may be nearer to the vehicle ahead than its car would choose.

    def listen(self, inbox: Sequence[Received]) -> None:
        self._inbox.hear(inbox)

    def act(self, sight: VehicleSight, inbox: Sequence[Received]) -> Action:
        action = super().act(sight, inbox)
        if action.command:
            # Sent last, since making room for another may have lowered the acceleration.
            self._send_beacon(sight, action.command.accel_mps2 if action.command.expires_s else None, action)
        return action

    def decide(self, view: RoadView, action: Action) -> LaneDecision:
        member, roster = self._member, self._roster
        change = self.mandatory_change(view, _BREAK_UP_S)
        self._negotiate(view, change, action)
        self._gauge.sample(view, member.leader or (self.node.id if roster.followers else None), action)
        if beacon := member.leader_beacon:
            self._gauge.report(self.node.id, beacon, action)

        request = member.request
        if member.state in IN_PLATOON:
            self._close, self._keeps_lane_until_s = True, view.sight.now_s + self.settings.patience
            if request and member.state in LEAVING:
                return self._leave(view, request, change, action)
            return self._follow(view, action, LaneDecision())
        self._cooperative = False
        if place := self._place_beside:
            return self._join_from_the_side(view, place, action)
        if roster.followers or self._pacemaker.stopping:
            return self._lead(view, action)
        waiting = member.state in JOINING or view.sight.now_s < self._keeps_lane_until_s
        return self._ease_off(view, LaneDecision() if waiting and self._pace_mps else super().decide(view, action))

    @property
    def _place_beside(self) -> Place | None:
        """The place in another lane that it has asked for."""
        request = self._member.request if self._member.state in JOINING else None
        return request.place if request and request.place and request.place.side else None

    def _negotiate(self, view: RoadView, change: MandatoryChange | None, action: Action) -> None:
        member, roster, settings, now_s = self._member, self._roster, self.settings, view.sight.now_s
        steps = self._inbox.read(now_s)
        unfit = view.own.seen.lights & Lights.HAZARD or view.two_way
        unfit = unfit or not self.far_from_junctions(view, _BREAK_UP_S)
        if unfit or self._pacemaker.stopping or (change and not member.leader):
            member.drop_out(action)
        elif change:
            member.ask_to_leave(view)
        elif is_cue(settings.leave_at, now_s) and member.place_in_line == settings.leave_place:
            member.ask_to_leave(view)
            member.rests_until_s = math.inf
        available = not (unfit or change) and now_s >= member.rests_until_s

        size = 1 + len(roster.followers)
        if available and member.state is State.INDEPENDENT and not (view.changing or self._pacemaker.stopping):
            beside = {} if roster.busy else self.options(view)
            if place := find_place(view, beside, self._inbox, settings, size):
                member.ask_to_join(place, view)
        member.update(view, steps, size, action)

        moving_over = view.changing or self._place_beside
        self._pace_mps = settings.pace * view.desired_mps if available and not (member.leader or moving_over) else 0.0
        if self._pace_mps:
            roster.update(steps, action)
        else:
            roster.disband()

    def _lead(self, view: RoadView, action: Action) -> LaneDecision:
        action.state, ahead = "leading", view.here.leader
        accel_mps2 = self._pacemaker.accel_mps2(view, action)
        if self._pacemaker.stopping:
            action.state = "emergency stop"
        elif ahead and view.own.speed_mps < UNDER_WAY * self._pace_mps and super().decide(view, action).side:
            # A platoon does not change lanes, so it breaks up to pass what holds it up.
            self._member.rests_until_s = view.sight.now_s + _OVERTAKING_S
        decision = self._ease_off(view, LaneDecision())
        return self._bounded(
            view, decision, accel_mps2 if decision.trajectory else min(accel_mps2, cruising_mps2(view, ahead))
        )

    def _follow(self, view: RoadView, action: Action, decision: LaneDecision) -> LaneDecision:
        member, settings, ahead = self._member, self.settings, view.here.leader
        if ahead is None:
            return decision
        told = self._recent(ahead.seen.id) if member.is_member(ahead.seen.id) else None
        leader = self._recent(member.leader)
        cooperative = told is not None and (leader is not None or settings.controller == "ploeg")
        if self._cooperative and not cooperative:
            action.count("platoon_fallbacks")
        self._cooperative = cooperative

        state, gap_m = "following", close_gap_m(view, settings, self.node.step_s)
        if not cooperative:
            state, gap_m = "radar only", max(gap_m, radar_gap_m(view, settings))
        if member.state is State.LEAVE_AGREED:
            state, gap_m = "leaving", max(gap_m, radar_gap_m(view, settings))
        if member.space and member.space.joiner != ahead.seen.id:
            space_m = member.space.space_m + merging_gap_m(view, settings)
            state, gap_m = "making space", max(gap_m, space_m)
            if ahead.tail_m - view.own.front_m >= space_m - _NEARLY_M:
                member.report_space(action)
        action.state = action.state or state
        return self._driven(view, decision, self._cruise.follow(view, ahead, gap_m, told, leader))

    def _join_from_the_side(self, view: RoadView, place: Place, action: Action) -> LaneDecision:
        """Keep station beside the place, and move in once that is agreed and the sensors show the gap."""
        action.state, body = "joining", body_to_follow(place, view)
        assert body
        gap_m = merging_gap_m(view, self.settings)
        accel_mps2 = self._cruise.follow(view, body, gap_m, self._recent(place.after))
        lane_view = view.beside(place.side)
        lined_up = self._member.state is State.JOIN_AGREED and lane_view is not None and lane_view.leader is body
        members = frozenset((place.leader, *self._inbox.beacons[place.leader].followers))
        decision = LaneDecision(place.side, agreed=members) if lined_up else LaneDecision()
        return self._bounded(view, decision, min(accel_mps2, cruising_mps2(view, view.here.leader)))

    def _leave(self, view: RoadView, request: Request, change: MandatoryChange | None, action: Action) -> LaneDecision:
        if view.changing:
            return self._ease_off(view, LaneDecision())
        ahead = view.here.leader
        apart = not ahead or ahead.tail_m - view.own.front_m >= radar_gap_m(view, self.settings) - _NEARLY_M
        overdue = self._inbox.has_waited(request.since_s, 2 * self.settings.patience)
        free = overdue or (apart and self._member.state is State.LEAVE_AGREED)
        decision = LaneDecision()
        if change and (free or change.pressing):
            decision = self.merge(change, view, action)
        elif free and (sides := self.options(view)):
            decision = LaneDecision(-view.kerb if -view.kerb in sides else view.kerb, self.settings.safe_braking)
        return self._follow(view, action, decision)

    def _ease_off(self, view: RoadView, decision: LaneDecision) -> LaneDecision:
        """Open a platoon's short gap gently, where the car by itself would brake hard."""
        if not self._close:
            return decision
        ahead = min(view.leaders, key=lambda body: body.tail_m, default=None)
        self._close = cruising_mps2(view, ahead) < -_EASED_MPS2 and self.far_from_junctions(view)
        if ahead is None or not self._close or view.two_way:
            return decision
        return self._driven(view, decision, self._cruise.follow(view, ahead, math.inf, self._recent(ahead.seen.id)))

    def _driven(self, view: RoadView, decision: LaneDecision, accel_mps2: float) -> LaneDecision:
        return self._bounded(view, decision._replace(trajectory=ramp(view, accel_mps2)), accel_mps2)

    @staticmethod
    def _bounded(view: RoadView, decision: LaneDecision, accel_mps2: float) -> LaneDecision:
        bound, expires_s = SpeedBound(accel_mps2), view.sight.now_s + _COMMAND_S
        return decision._replace(bound=decision.bound & bound, bound_on_change=bound, expires_s=expires_s)

    def _recent(self, sender: str | None) -> Beacon | None:
        beacon = self._inbox.beacons.get(sender or "")
        return beacon if beacon and self._inbox.now_s - beacon.sent_s <= self.settings.timeout + 1e-6 else None

    def _send_beacon(self, sight: VehicleSight, commanded_mps2: float | None, action: Action) -> None:
        member, roster, inbox = self._member, self._roster, self._inbox
        involved = member.state is not State.INDEPENDENT or roster.busy
        if involved or commanded_mps2 is not None:
            action.wake_by(sight.now_s + min(CONTROL_PERIOD_S, self.settings.period))
        # One that has just left goes on until its leader must have heard.
        elif not (self._pace_mps and sight.others) and inbox.has_waited(self._involved_s, self.settings.patience):
            return
        if involved:
            self._involved_s = sight.now_s
        period_s = self.settings.period if involved else max(self.settings.period, _LONE_PERIOD_S)
        if inbox.has_waited(self._beacon_s, period_s):
            self._beacon_s = sight.now_s
            beacon = Beacon(
                *inbox.stamp(),
                leader=member.leader or self.node.id,
                request=member.request.id if member.request else 0,
                speed_mps=sight.speed_mps,
                accel_mps2=sight.own.accel_mps2 if commanded_mps2 is None else commanded_mps2,
                pace_mps=self._pace_mps,
                followers=tuple(roster.followers),
                swing_mps=self._gauge.swing_to_tell_mps(self.node.id, sight.now_s),
            )
            action.broadcast(beacon)
        action.wake_by(min(self._beacon_s, sight.now_s) + period_s)

"""A `claim-ack` vehicle. The argument for its safety is in docs/protocols/claim-ack.md."""

import math
from collections.abc import Sequence

from roadtalk.protocols import Action, Crossing, Junction, Lights, Movement, Node, Received, VehicleSight
from roadtalk.protocols.claim_ack.fallback import Fallback, Silence
from roadtalk.protocols.claim_ack.messages import Ack, Cancel, Claim, ClaimAckSettings
from roadtalk.protocols.claim_ack.peers import Peer, Peers
from roadtalk.protocols.claim_ack.states import TRANSITIONS, Event, State
from roadtalk.protocols.toolkit import STANDING_MPS, RestartWait, Retry, StateMachine
from roadtalk.protocols.toolkit.junction import (
    INDICATOR_FOR,
    AllWayStop,
    HeadlightLock,
    Negotiator,
    Passage,
    Rival,
    Sighting,
    SpeedPlanner,
    clash,
    hazard_in_the_way,
    vehicle_in_front,
)

_LEAST_RUN_UP_M = 0.5
_REPLAN_S = 0.4
_OPEN_EARLY_S = 0.2  # It stays open to argument until this long, and one step, before it is past stopping.
_USUAL_CONSENT_S = 1.6  # On top of the round trip, the most that one slow answer makes it expect of the next.
_LAG_MPS = 0.2
_CANCELS = 5
_LEVEL_M = 1.0  # A rival that is no further behind than this counts as level with it.
_HEARTBEAT_S = 0.4
_SLOWEST_ROUND_TRIP_S = 1.3  # Over a slower radio, agreeing takes longer than going by sight.
_LISTENS_FROM_M = 150.0  # A vehicle that is this near to its hold point has an agent for the junction.
_LONGEST_WAIT_S = Passage.HORIZON_S + 5  # At the hold point. No agreed passage keeps a vehicle there for so long.
# How many times `patience` a silence may last. Changing its mind costs more once others plan round its claim.
_PATIENCES = {State.BY_SIGHT: 1, State.LURKING: 2, State.SEEKING: 4, State.CLAIMING: 4}
_MESSAGES = Claim, Cancel, Ack


class Vehicle(Negotiator[ClaimAckSettings]):
    @classmethod
    def warning(cls, node: Node, junction: Junction) -> str | None:
        return HeadlightLock.warning(node, junction)

    def start(self) -> None:
        super().start()
        self.follows_detours = not self.node.sensors.dropout  # Else a rival might go by an indicator that is stale.
        self.retry = Retry(self.settings.period)
        self._peers = Peers(self.node.id, self.junction)
        self._fallback = Fallback(self.node, self.route, self.junction, self.leg)
        self._lock = self._fallback.lock
        self._restart = RestartWait(self.node, Passage.HORIZON_S)
        self._states = StateMachine(TRANSITIONS, State.RECOVERING if self.node.restarted else State.LURKING)
        self._replan = Retry(_REPLAN_S)
        self._since_s = math.inf  # When it first sought a passage here.
        # Within this distance of their hold points, two rivals sense each other.
        self._in_view_m = self._lock.line_of_sight.mutual_m()
        # Of the present claim.
        self._acknowledged: set[str] = set()
        self._missing: tuple[str, ...] = ()
        self._blocking: set[str] = set()  # Of the missing, those that are ahead of it.
        self._commit_s = 0.0
        # Of the last claim that it withdrew.
        self._cancel, self._cancels_left = Cancel(self.junction.id, 0), 0
        # Of falling back.
        # Peers that are set to speak seldom must not pass for silent.
        self._patience_s = max(self.settings.patience, 2 * self.settings.period, 2 * self.settings.quiet_period)
        self._silence = Silence(self._patience_s)
        self._heartbeats, self._roll_calls = Retry(_HEARTBEAT_S), Retry(_HEARTBEAT_S)
        self._stopped_s = math.inf  # When it came to rest at its hold point.
        self._given_up = False  # It stays with the fallback, whomever it hears.
        self._has_looked = False

    def act(self, sight: VehicleSight, inbox: Sequence[Received]) -> Action:
        """The `Negotiator` drives, unless the vehicle goes by sight."""
        if sight.fresh and not self._has_looked:
            self._has_looked = True
            if self._states.state is State.RECOVERING and self._was_entering_by_sight(sight):
                self._states.fire(Event.FALL_BACK)
        if self._states.state is State.BY_SIGHT:
            return self._drive_by_sight(sight, inbox)
        return super().act(sight, inbox)

    def listen(self, sight: VehicleSight, inbox: Sequence[Received], action: Action) -> None:
        for sender, message, arrived_s in inbox:
            self._silence.hear(sender, arrived_s)
            if not isinstance(message, _MESSAGES) or message.junction != self.junction.id:
                continue
            if isinstance(message, Claim):
                self._peers.hear_claim(sender, message, arrived_s)
            elif isinstance(message, Cancel):
                self._peers.hear_cancel(sender, message, arrived_s)
            else:
                self._hear_ack(sender, message, arrived_s, sight.now_s)
        self._peers.forget_expired(sight.now_s)
        if self._states.state is State.RECOVERING and self._restart.is_over(sight.now_s):
            self._states.fire(Event.PROMISES_EXPIRED)

    def negotiate(self, sight: VehicleSight, crossing: Crossing, action: Action) -> None:
        states = self._states
        if states.state is State.LURKING:
            self._lurk(sight, crossing, action)
        has_slot = sight.now_s < self._lock.slot_until_s(crossing, sight.now_s)
        if states.state is State.CLAIMING and (not has_slot or self._is_dominated(sight, crossing)):
            self.drop_plan()
        if states.state is State.SEEKING and has_slot and self._replan.due(sight.now_s):
            self._claim(sight, crossing)
        if states.state is State.CLAIMING:
            self._await_consent(sight, crossing, action)
        self.lights = self._lights(sight, crossing, action)
        self.stand_by(sight, action)

    def stand_by(self, sight: VehicleSight, action: Action) -> None:
        if self._states.state is State.RECOVERING:
            action.wake_by(self._restart.until_s)
            return
        crossing = sight.crossing(self.leg)
        if crossing and not self.cleared and self._must_fall_back(sight, crossing):
            self.drop_plan()
            self._states.fire(Event.FALL_BACK)
            action.wake_by(sight.now_s)
        self._talk(sight, crossing, action)
        # It looks into its inbox often while it is negotiating, and else now and then.
        busy = self._missing or (self._cancels_left and not self.plan)
        action.wake_by(sight.now_s + (self.retry.interval_s if busy else self.settings.quiet_period))

    def on_the_way(self, sight: VehicleSight, crossing: Crossing, action: Action) -> None:
        self.lights = self._lights(sight, crossing, action)
        if sight.odometer_m >= crossing.clear_m:
            return
        if self._lock.line_of_sight.blind:
            action.wake_by(sight.now_s)
        if self.plan and sight.own.on_trajectory:
            self._talk(sight, crossing, action)
            action.wake_by(self.retry.next_s)

    def give_way_at_m(self, sight: VehicleSight, crossing: Crossing) -> float:
        """Where two can enter unseen, it drives on sight among all but those that have acknowledged its plan."""
        if not self._lock.line_of_sight.blind:
            return super().give_way_at_m(sight, crossing)
        agreed: set[str] = set()
        # After the horizon, one that acknowledged the plan may have restarted and be under way again.
        if self.plan and sight.own.on_trajectory and sight.now_s < self.plan.motion.start_s + Passage.HORIZON_S:
            agreed = self._acknowledged
        strangers = [seen for seen in sight.others if seen.id not in agreed or seen.lights & Lights.HAZARD]
        return self._lock.stop_inside_m(sight, crossing, self._lock.rivals(sight, crossing, among=strangers))

    def drop_plan(self) -> None:
        super().drop_plan()
        if self.plan is None and self._states.allows(Event.WITHDRAW):
            self._lock.release()
            self.lights &= ~int(Lights.FLASH)
            self._states.fire(Event.WITHDRAW)
            self._cancel, self._cancels_left = Cancel(self.junction.id, self.node.next_version()), _CANCELS
            self._acknowledged, self._missing = set(), ()
            self._replan.restart()
            self.retry.restart()

    def _lights(self, sight: VehicleSight, crossing: Crossing, action: Action) -> int:
        """Those that go by sight read its turn from its indicator."""
        indicator = INDICATOR_FOR[crossing.movement.turn] if sight.odometer_m <= crossing.hold_m else 0
        return indicator | self._lock.lights(sight, crossing, action)

    # Getting a claim acknowledged

    def _lurk(self, sight: VehicleSight, crossing: Crossing, action: Action) -> None:
        lurk_s = self.settings.lurk_time + self.retry.round_trip_s
        claim_from_m = crossing.hold_m - max(self.settings.lurk_distance, lurk_s * sight.speed_mps)
        if sight.odometer_m >= claim_from_m:
            self._states.fire(Event.NEAR)
            self._since_s = min(self._since_s, sight.now_s)
        else:
            action.state, action.wake_m = "lurking", claim_from_m

    def _claim(self, sight: VehicleSight, crossing: Crossing) -> None:
        if self._follows_a_silent_vehicle(sight, crossing):
            return
        margin_m = sight.speed_mps * (self.node.step_s + self.settings.period)
        held_until_m = crossing.movement.hold_m - max(self._in_view_m - margin_m, _LEAST_RUN_UP_M)
        planner = SpeedPlanner(self.route, sight, crossing, sight.now_s + self.lead_s, held_until_m)
        others = self._peers.to_plan_around(sight.now_s)
        if passage := planner.earliest(self.node.next_version(), others, self.settings.security_factor):
            self._adopt(passage)
            self._states.fire(Event.CLAIM)
            self._commit_s = self.commit_s(crossing)

    def _adopt(self, passage: Passage) -> None:
        self.propose(passage)
        self._acknowledged, self._missing = set(), ()
        for peer in self._peers.standing.values():
            peer.fits = None

    def _hear_ack(self, sender: str, ack: Ack, arrived_s: float, now_s: float) -> None:
        if ack.sent_s is not None:  # A round trip is taken to be twice this one way.
            self.retry.answered(2 * ack.sent_s - arrived_s, arrived_s)
        if ack.passing:
            self._silence.answered(sender)
        if self.plan and ack.claims.get(self.node.id) == self.plan.version:
            if not self._acknowledged:
                took_s = min(now_s - self.plan.motion.start_s + 0.3, self.retry.round_trip_s + _USUAL_CONSENT_S)
                self.expect_consent_in(max(self.lead_s, took_s))
            self._acknowledged.add(sender)
            self._silence.answered(sender)

    def _await_consent(self, sight: VehicleSight, crossing: Crossing, action: Action) -> None:
        assert self.plan
        rivals, before = self._unanswering_rivals(sight, crossing), self._missing
        in_front, level_m = vehicle_in_front(sight, crossing), crossing.hold_m - sight.odometer_m + _LEVEL_M
        self._blocking = {r.seen.id for r in rivals if r.claiming or r.to_hold_m - r.seen.error_m < level_m}
        if in_front and in_front.id not in self._acknowledged:
            self._blocking.add(in_front.id)
        self._missing = tuple(sorted(self._blocking.union(rival.seen.id for rival in rivals)))
        passed = set(before).difference(self._missing, self._acknowledged)
        if passed and any(seen.id in passed for _, seen in sight.ahead):
            self.drop_plan()  # One that the plan knows nothing of has merged in ahead.
        elif self._blocking:
            self._lock.release()
        else:
            self._open_when_due(sight, crossing, rivals, action)

    def _open_when_due(self, sight: VehicleSight, crossing: Crossing, rivals: list[Rival], action: Action) -> None:
        """Rivals that are further off need not have answered. It flashes and looks, and they see that it goes first."""
        assert self.plan
        lock, now_s, open_s = self._lock, sight.now_s, self._commit_s - _OPEN_EARLY_S - self.node.step_s
        in_view = crossing.hold_m - sight.odometer_m <= self._in_view_m
        # Once the closed hold point has slowed the car, it would stray from its plan inside the junction.
        too_late = now_s > self._commit_s and self.plan.motion.at(now_s)[1] > sight.speed_mps + _LAG_MPS
        due = in_view and now_s >= open_s and not too_late and not hazard_in_the_way(sight, crossing)
        lock.check(sight)
        if not rivals and due:
            lock.take()
        elif rivals and (due or (lock.dark and now_s >= open_s - self.node.step_s)):
            lock.claim(sight, rivals, action, in_turn=True)
        action.wake_by(open_s - self.node.step_s * bool(rivals))
        if lock.held:
            self.accept()
            self._states.fire(Event.ACKNOWLEDGED)
            self._missing = ()
            if rivals:
                action.count("all_way_stops")

    def _unanswering_rivals(self, sight: VehicleSight, crossing: Crossing) -> list[Rival]:
        """Of those that have not acknowledged the plan, each that flashes or could enter before it ends."""
        assert self.plan
        road, left_s = self.node.road, self.plan.motion.end_s - sight.now_s

        def in_time(other: Sighting, _: Movement) -> bool:
            return bool(other.seen.lights & Lights.FLASH) or other.soonest_entry_s(road) < left_s

        silent = (seen for seen in sight.others if seen.id not in self._acknowledged)
        return self._lock.rivals(sight, crossing, in_time, silent)

    def _follows_a_silent_vehicle(self, sight: VehicleSight, crossing: Crossing) -> bool:
        in_front = vehicle_in_front(sight, crossing)
        return in_front is not None and in_front.id not in self._peers.standing

    def _is_dominated(self, sight: VehicleSight, crossing: Crossing) -> bool:
        now_s = sight.now_s
        return self._follows_a_silent_vehicle(sight, crossing) or any(
            not self._fits(peer, now_s) and self._outranks(peer.claim, now_s) for peer in self._peers.standing.values()
        )

    def _outranks(self, claim: Claim, now_s: float) -> bool:
        """Priority for claims that clash: the one in front on the same lane, then a firm one, then the earlier."""
        assert self.plan
        movements, other = self.junction.movements, claim.passage
        if movements[other.movement].entry == movements[self.plan.movement].entry:
            return other.is_ahead_of(self.plan, now_s)
        return claim.firm or (claim.since_s, other.vehicle) < (self._since_s, self.node.id)

    def _fits(self, peer: Peer, now_s: float) -> bool:
        if not self.plan:
            return True
        if peer.fits is None:
            peer.fits = not clash(self.junction, self.plan, peer.claim.passage, now_s, self.settings.security_factor)
        return peer.fits

    # Going without the radio

    def _must_fall_back(self, sight: VehicleSight, crossing: Crossing) -> bool:
        now_s = sight.now_s
        if self._stopped_s == math.inf and AllWayStop.is_at_hold(sight, crossing):
            self._stopped_s = now_s
        if self.plan:
            owed_s = self._silence.longest_owed_s(self._blocking, now_s)
            overdue = owed_s > 2 * self._patience_s + self.retry.round_trip_s
            self._given_up = overdue and now_s >= self._commit_s
        if self._missing or not self.plan:
            self._given_up |= now_s > self._stopped_s + _LONGEST_WAIT_S
        return self._given_up or (self._roll_calls.due(now_s) and not self._radio_will_do(sight, crossing))

    def _radio_will_do(self, sight: VehicleSight, crossing: Crossing) -> bool:
        """It will if it is quick enough, and every rival and the vehicle in front have been heard lately."""
        if self.retry.round_trip_s > _SLOWEST_ROUND_TRIP_S:
            return False
        silent = self._silence.unheard(sight, self._patience_s * _PATIENCES[self._states.state])
        if not (unheard := [seen for seen in silent if seen.id not in self._acknowledged]):
            return True
        rivals = self._lock.rivals(sight, crossing, among=unheard)
        return vehicle_in_front(sight, crossing) not in unheard and all(r.to_hold_m > _LISTENS_FROM_M for r in rivals)

    def _was_entering_by_sight(self, sight: VehicleSight) -> bool:
        """Whether a restarted node finds its car on the way in or inside, with no plan and none lost."""
        own, crossing = sight.own, sight.crossing(self.leg)
        if not crossing or own.on_trajectory or own.body.lights & Lights.HAZARD:
            return False
        committed = own.committed and sight.path.next_crossing(sight.odometer_m) is crossing
        return committed or sight.odometer_m > crossing.hold_m

    def _drive_by_sight(self, sight: VehicleSight, inbox: Sequence[Received]) -> Action:
        now_s, crossing, lock = sight.now_s, sight.crossing(self.leg), self._lock
        self.listen(sight, inbox, Action())
        # The last junction's trajectory may still be running, and the car would lose an opening along with that.
        barred = not self._restart.is_over(now_s) or (sight.own.on_trajectory and lock.dark)
        bound = crossing is not None and self._peers.binds(crossing.sweep, now_s, lock.line_of_sight.blind)
        self._fallback.barred = barred or bound
        was_held, action = lock.held, self._fallback.act(sight, ())
        if lock.held and not was_held:
            action.count("all_way_stops")
        if not sight.fresh or (crossing and sight.odometer_m >= crossing.clear_m):
            return action
        if not self._restart.is_over(now_s):
            action.wake_by(self._restart.until_s)
            return action
        self._talk(sight, crossing, action)
        action.wake_by(now_s + _HEARTBEAT_S)
        may_return = not self._given_up and self._roll_calls.due(now_s)
        if may_return and crossing and self._is_free(sight, crossing) and self._radio_will_do(sight, crossing):
            self._states.fire(Event.ALL_HEARD)
            self._silence.longest_owed_s((), now_s)
            action.wake_by(now_s)
        return action

    def _is_free(self, sight: VehicleSight, crossing: Crossing) -> bool:
        """Whether a vehicle that goes by sight has not begun to take the junction."""
        return self._lock.dark and sight.odometer_m <= crossing.hold_m and not sight.own.committed

    # Talking

    def _talk(self, sight: VehicleSight, crossing: Crossing | None, action: Action) -> None:
        now_s, answers, objecting = sight.now_s, {}, False
        for vehicle, peer in self._peers.standing.items():
            objecting |= not self._fits(peer, now_s)
            if peer.asking and (peer.promised or self._may_acknowledge(peer, sight, crossing)):
                peer.promised, peer.asking, answers[vehicle] = True, False, peer.claim.passage.version
        if answers or (not self.plan and self._heartbeats.due(now_s)):
            passing = self._states.state is State.BY_SIGHT and sight.speed_mps > STANDING_MPS
            action.broadcast(Ack(self.junction.id, answers, now_s, passing))
            self._heartbeats.postpone(now_s + _HEARTBEAT_S)
        if not (self.plan or self._cancels_left) or not self.retry.due(now_s):
            return
        if self._cancels_left:  # A new claim withdraws the old one too, so then once is enough.
            action.broadcast(self._cancel)
            self._cancels_left = 0 if self.plan else self._cancels_left - 1
        if self.plan:
            action.broadcast(Claim(self.junction.id, self.plan, self._since_s, self.cleared, self._missing))
            if not (self._missing or objecting):
                self.retry.postpone(now_s + self.settings.quiet_period)

    def _may_acknowledge(self, peer: Peer, sight: VehicleSight, crossing: Crossing | None) -> bool:
        now_s, passage = sight.now_s, peer.claim.passage
        way = self.junction.movements[passage.movement]
        # An answer that arrives after the claimant should have entered would bind this vehicle for nothing.
        if now_s + self.retry.round_trip_s / 2 >= passage.entry_s(self.junction) or not self._fits(peer, now_s):
            return False
        if crossing and way.entry == crossing.movement.entry:
            return self.plan is not None and not self._blocking  # Nobody is let in ahead of the vehicle in front.
        if crossing and self._states.state is State.BY_SIGHT:
            if passage.sweep not in self.junction.conflicts[crossing.sweep]:
                return True
            ahead = way.hold_m - passage.motion.at(now_s)[0] < crossing.hold_m - sight.odometer_m
            if not (ahead and self._is_free(sight, crossing)):
                return False
        # One that is kept waiting makes no new promises to those that came later, or it might wait for ever.
        kept_waiting = now_s >= self._stopped_s + self.settings.patience and (not self.plan or bool(self._missing))
        return not kept_waiting or peer.claim.since_s < self._since_s

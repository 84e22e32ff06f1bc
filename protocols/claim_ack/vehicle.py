"""A `claim-ack` vehicle. The argument for its safety is in docs/protocols/claim-ack.md."""

import math
from collections.abc import Sequence

from roadtalk.protocols import Action, Crossing, Junction, Lights, Node, Received, VehicleSight
from roadtalk.protocols.claim_ack.messages import Ack, Cancel, Claim, ClaimAckSettings
from roadtalk.protocols.claim_ack.peers import Peer, Peers
from roadtalk.protocols.claim_ack.states import TRANSITIONS, Event, State
from roadtalk.protocols.toolkit import RestartWait, Retry, StateMachine
from roadtalk.protocols.toolkit.junction import (
    AllWayStop,
    HeadlightLock,
    Negotiator,
    Passage,
    SpeedPlanner,
    clash,
    hazard_in_the_way,
    vehicle_in_front,
)

_LEAST_RUN_UP_M = 0.5
_REPLAN_S = 0.4
_OPEN_EARLY_S = 0.2  # It stays open to argument until this long, and one step, before it is past stopping.
_USUAL_CONSENT_S = 1.6  # On top of the round trip, the most that one slow answer makes it expect of the next.
_QUEUE_MPS = 2.0
_LAG_MPS = 0.2
_CANCELS = 5
_TURN_S = 1.5  # At the all-way stop, how long each earlier vehicle gets to go. Its node may be dead, or its exit full.
_LOOK_S = 0.2
_INSIST_AFTER_S = 20.0
_MESSAGES = Claim, Cancel, Ack


class Vehicle(Negotiator[ClaimAckSettings]):
    follows_detours = True

    @classmethod
    def warning(cls, node: Node, junction: Junction) -> str | None:
        return HeadlightLock.warning(node, junction)

    def start(self) -> None:
        super().start()
        self.retry = Retry(self.settings.period)
        self._peers = Peers(self.node.id, self.junction)
        self._lock = HeadlightLock(self.node, self.route, self.junction)
        self._restart = RestartWait(self.node, Passage.HORIZON_S)
        self._states = StateMachine(TRANSITIONS, State.RECOVERING if self.node.restarted else State.LURKING)
        self._replan = Retry(_REPLAN_S)
        self._since_s = math.inf  # When it first sought a passage here.
        # Within this distance of their hold points, two rivals sense each other.
        self._in_view_m = self._lock.line_of_sight.mutual_m()
        # Of the present claim.
        self._acknowledged: set[str] = set()
        self._missing: tuple[str, ...] = ()
        self._commit_s = 0.0
        # Of the last claim that it withdrew.
        self._cancel, self._cancels_left = Cancel(self.junction.id, 0), 0
        # Of the all-way stop.
        self._order = AllWayStop()
        self._free_since_s = math.inf

    def listen(self, sight: VehicleSight, inbox: Sequence[Received], action: Action) -> None:
        for sender, message, arrived_s in inbox:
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
        if states.allows(Event.ALL_WAY_STOP_WON) and (self._order.stopped_s or AllWayStop.is_at_hold(sight, crossing)):
            self._try_all_way_stop(sight, crossing, action, has_slot)
        self.lights = self._lock.lights(sight, crossing, action)
        self.stand_by(sight, action)

    def stand_by(self, sight: VehicleSight, action: Action) -> None:
        if self._states.state is State.RECOVERING:
            action.wake_by(self._restart.until_s)
            return
        self._talk(sight, sight.crossing(self.leg), action)
        # It looks into its inbox often while it is negotiating, and else now and then.
        busy = self._missing or (self._cancels_left and not self.plan)
        action.wake_by(sight.now_s + (self.retry.interval_s if busy else self.settings.quiet_period))

    def on_the_way(self, sight: VehicleSight, crossing: Crossing, action: Action) -> None:
        self.lights = self._lock.lights(sight, crossing, action)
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
            if self._states.state is not State.CLAIMING:
                self._lock.release()
                self.lights = 0
            self._states.fire(Event.WITHDRAW)
            self._cancel, self._cancels_left = Cancel(self.junction.id, self.node.next_version()), _CANCELS
            self._missing = ()
            self._replan.restart()
            self.retry.restart()

    # Getting a claim acknowledged

    def _lurk(self, sight: VehicleSight, crossing: Crossing, action: Action) -> None:
        lurk_s = self.settings.lurk_time + self.retry.round_trip_s
        claim_from_m = crossing.hold_m - max(self.settings.lurk_distance, lurk_s * sight.speed_mps)
        if sight.odometer_m >= claim_from_m:
            self._states.fire(Event.NEAR)
            self._since_s = sight.now_s
        else:
            action.state, action.wake_m = "lurking", claim_from_m

    def _claim(self, sight: VehicleSight, crossing: Crossing) -> None:
        if self._follows_a_silent_vehicle(sight, crossing):
            return
        margin_m = sight.speed_mps * (self.node.step_s + self.settings.period)
        held_until_m = crossing.movement.hold_m - max(self._in_view_m - margin_m, _LEAST_RUN_UP_M)
        planner = SpeedPlanner(
            self.route, sight, crossing, sight.now_s + self._consent_s(sight, crossing), held_until_m
        )
        others = self._peers.to_plan_around(sight.now_s)
        if passage := planner.earliest(self.node.next_version(), others, self.settings.security_factor):
            self._adopt(passage)
            self._states.fire(Event.CLAIM)
            self._commit_s = self.commit_s(crossing)

    def _consent_s(self, sight: VehicleSight, crossing: Crossing) -> float:
        """How long to stay able to stop. It is not worth slowing for answers that the all-way stop would beat."""
        to_rest_s = 2 * (crossing.hold_m - sight.odometer_m) / max(sight.speed_mps, _QUEUE_MPS)
        if self.retry.round_trip_s > min(to_rest_s, self.settings.lurk_time) + self.settings.patience:
            return self.settings.period
        return self.lead_s

    def _adopt(self, passage: Passage) -> None:
        self.propose(passage)
        self._acknowledged, self._missing = set(), ()
        for peer in self._peers.standing.values():
            peer.fits = None

    def _hear_ack(self, sender: str, ack: Ack, arrived_s: float, now_s: float) -> None:
        if ack.sent_s is not None:  # A round trip is taken to be twice this one way.
            self.retry.answered(2 * ack.sent_s - arrived_s, arrived_s)
        if self.plan and ack.claims.get(self.node.id) == self.plan.version:
            if not self._acknowledged:
                took_s = min(now_s - self.plan.motion.start_s + 0.3, self.retry.round_trip_s + _USUAL_CONSENT_S)
                self.expect_consent_in(max(self.lead_s, took_s))
            self._acknowledged.add(sender)

    def _await_consent(self, sight: VehicleSight, crossing: Crossing, action: Action) -> None:
        assert self.plan
        self._missing = self._yet_to_acknowledge(sight, crossing)
        if self._missing:
            return
        now_s, open_s = sight.now_s, self._commit_s - _OPEN_EARLY_S - self.node.step_s
        action.wake_by(open_s)
        in_view = crossing.hold_m - sight.odometer_m <= self._in_view_m
        # Once the closed hold point has slowed the car, it would stray from its plan inside the junction.
        too_late = now_s > self._commit_s and self.plan.motion.at(now_s)[1] > sight.speed_mps + _LAG_MPS
        if in_view and now_s >= open_s and not too_late and not hazard_in_the_way(sight, crossing):
            self.accept()
            self._lock.take()
            self._states.fire(Event.ACKNOWLEDGED)

    def _yet_to_acknowledge(self, sight: VehicleSight, crossing: Crossing) -> tuple[str, ...]:
        """The vehicle in front, and every sensed rival that could get to the junction before the plan ends."""
        assert self.plan
        road, left_s = self.node.road, self.plan.motion.end_s - sight.now_s
        silent = (seen for seen in sight.others if seen.id not in self._acknowledged)
        rivals = self._lock.rivals(sight, crossing, lambda other, _: other.soonest_entry_s(road) < left_s, silent)
        needed = {rival.seen.id for rival in rivals}
        if in_front := vehicle_in_front(sight, crossing):
            needed.add(in_front.id)
        return tuple(sorted(needed - self._acknowledged))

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

    def _has_waited(self, now_s: float, for_s: float) -> bool:
        return self._order.stopped_s is not None and now_s >= self._order.stopped_s + for_s

    def _try_all_way_stop(self, sight: VehicleSight, crossing: Crossing, action: Action, has_slot: bool) -> None:
        lock, now_s = self._lock, sight.now_s
        rivals = lock.rivals(sight, crossing)
        self._order.watch(sight, crossing, rivals)
        lock.check(sight)
        if not (
            has_slot and self._has_waited(now_s, self.settings.patience) and AllWayStop.is_at_hold(sight, crossing)
        ):
            lock.release()
            return
        claiming = [rival for rival in rivals if rival.claiming]
        # One that flashes and then stays, for want of room, does not start the count again.
        free = all(rival.stands_at_hold for rival in claiming)
        self._free_since_s = min(self._free_since_s, now_s) if free else math.inf
        in_turn = not claiming and now_s >= self._free_since_s + len(self._order.earlier) * _TURN_S
        lock.claim(sight, rivals, action, in_turn, insisting=self._has_waited(now_s, _INSIST_AFTER_S))
        action.wake_by(now_s + _LOOK_S)
        if not lock.held:
            return
        # It goes at once or not at all, so that it does not keep the lock while it waits for a slot.
        security = self.settings.security_factor
        passage = SpeedPlanner(self.route, sight, crossing, now_s).earliest(self.node.next_version(), [], security)
        if passage is None or any(clash(self.junction, passage, p, now_s, security) for p in self._peers.promised()):
            lock.release(now_s + _REPLAN_S)
            return
        self._adopt(passage)
        self.accept()
        self._states.fire(Event.ALL_WAY_STOP_WON)
        action.count("all_way_stops")

    # Talking

    def _talk(self, sight: VehicleSight, crossing: Crossing | None, action: Action) -> None:
        now_s, answers, objecting = sight.now_s, {}, False
        for vehicle, peer in self._peers.standing.items():
            objecting |= not self._fits(peer, now_s)
            if peer.asking and (peer.promised or self._may_acknowledge(peer, now_s, crossing)):
                peer.promised, peer.asking, answers[vehicle] = True, False, peer.claim.passage.version
        if answers:
            action.broadcast(Ack(self.junction.id, answers, now_s))
        if not (self.plan or self._cancels_left) or not self.retry.due(now_s):
            return
        if self._cancels_left:  # A new claim withdraws the old one too, so then once is enough.
            action.broadcast(self._cancel)
            self._cancels_left = 0 if self.plan else self._cancels_left - 1
        if self.plan:
            action.broadcast(Claim(self.junction.id, self.plan, self._since_s, self.cleared, self._missing))
            if not (self._missing or objecting):
                self.retry.postpone(now_s + self.settings.quiet_period)

    def _may_acknowledge(self, peer: Peer, now_s: float, crossing: Crossing | None) -> bool:
        # An answer that arrives after the claimant should have entered would bind this vehicle for nothing.
        in_time = now_s + self.retry.round_trip_s / 2 < peer.claim.passage.entry_s(self.junction)
        if not in_time or not self._fits(peer, now_s):
            return False
        if crossing and self.junction.movements[peer.claim.passage.movement].entry == crossing.movement.entry:
            return self.plan is not None and not self._missing  # Nobody is let in ahead of the vehicle in front.
        # One that is kept waiting makes no new promises to those that came later, or it might wait for ever.
        kept_waiting = self._has_waited(now_s, self.settings.patience) and (not self.plan or bool(self._missing))
        return not kept_waiting or peer.claim.since_s < self._since_s

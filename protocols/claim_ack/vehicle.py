"""A `claim-ack` vehicle. The argument for its safety is in docs/protocols/claim-ack.md."""

import math
from collections.abc import Sequence

from msgspec.structs import replace

from roadtalk.protocols import Action, Crossing, Lights, Received, VehicleSight
from roadtalk.protocols.claim_ack.messages import Ack, Cancel, Claim, ClaimAckSettings
from roadtalk.protocols.claim_ack.peers import Peers
from roadtalk.protocols.toolkit import RestartWait
from roadtalk.protocols.toolkit.junction import (
    AllWayStop,
    Negotiator,
    Passage,
    SpeedPlanner,
    clash,
    hazard_in_the_way,
    sightings,
    vehicle_in_front,
)

_RETRY_S = 0.4
_STALE_S = 2.0  # A claim that is neither firm nor acknowledged stops counting after this much silence.
_OPEN_EARLY_S = 0.3  # Shorter than `patience`, so that nobody is let in unseen by one that stands at its hold point.
_CANCELS = 5
_MESSAGES = Claim, Cancel, Ack


class Vehicle(Negotiator[ClaimAckSettings]):
    def start(self) -> None:
        super().start()
        self._peers = Peers(self.node.id, self.junction)
        self._all_way_stop = AllWayStop(self.node.id)
        self._acknowledged: set[str] = set()
        self._compatible: dict[tuple[str, int], bool] = {}  # With the present plan.
        self._missing: tuple[str, ...] = ()
        self._since_s = math.inf
        self._claimed_s = self._open_s = self._plan_s = self._broadcast_s = 0.0
        self._cancel, self._cancels_left = Cancel(self.junction.id, 0), 0
        self._by_sensors = False
        # A restarted node cannot know what it promised, so it waits until that must have run out.
        self._bound_until_s = RestartWait(self.node, Passage.HORIZON_S).until_s
        # Two vehicles that are both this near to their hold points sense each other.
        self._sure_m = max(self.node.sensor_range_m / 2 - self.junction.radius_m, 0.0)

    def listen(self, sight: VehicleSight, inbox: Sequence[Received], action: Action) -> None:
        junction = self.junction.id
        for sender, message, arrived_s in inbox:
            if not isinstance(message, _MESSAGES) or message.junction != junction:
                continue
            if isinstance(message, Claim):
                self._peers.hear_claim(sender, message, arrived_s)
            elif isinstance(message, Cancel):
                self._peers.hear_cancel(sender, message, arrived_s)
            elif self.plan and message.claims.get(self.node.id) == self.plan.version:
                if not self._acknowledged:
                    self.expect_consent_in(max(self.lead_s, min(sight.now_s - self._claimed_s + 0.3, 1.6)))
                self._acknowledged.add(sender)

    def drop_plan(self) -> None:
        if self.plan:
            self._cancel, self._cancels_left = Cancel(self.junction.id, self.node.next_version()), _CANCELS
            self._plan_s = self._broadcast_s = 0.0
        super().drop_plan()
        self._acknowledged, self._compatible, self._missing = set(), {}, ()
        if self._by_sensors:
            self._by_sensors = False
            self._all_way_stop.stand_down()

    def negotiate(self, sight: VehicleSight, crossing: Crossing, action: Action) -> None:
        if sight.now_s >= self._bound_until_s:
            lurk_m = max(self.settings.lurk_distance, self.settings.lurk_time * sight.speed_mps)
            if self._since_s < math.inf or sight.odometer_m >= crossing.hold_m - lurk_m:
                self._since_s = min(self._since_s, sight.now_s)
                self._contend(sight, crossing, action)
                if self._all_way_stop.stopped_since_s:
                    action.wake_by(sight.now_s)
            else:
                action.state, action.wake_m = "lurking", crossing.hold_m - lurk_m
        self.stand_by(sight, action)

    def stand_by(self, sight: VehicleSight, action: Action) -> None:
        self._talk(sight, sight.crossing(self.leg), action)
        # It looks into its inbox often while it is negotiating, and else now and then.
        busy = self._missing or (self._cancels_left and not self.plan)
        action.wake_by(sight.now_s + (self.settings.period if busy else self.settings.quiet_period))

    def on_the_way(self, sight: VehicleSight, crossing: Crossing, action: Action) -> None:
        if sight.odometer_m > crossing.hold_m:
            self.lights = 0
        if self._sure_m == 0 and sight.odometer_m < crossing.clear_m:
            # Across a junction wider than sensors reach, two vehicles can enter unseen by each other.
            inside = {other.seen.id for other in sightings(self.junction, sight.others) if other.inside}
            self.strangers = inside - self._acknowledged - {p.vehicle for p in self._peers.promised(sight.now_s)}
            action.wake_by(sight.now_s)
        if sight.odometer_m < crossing.clear_m and self.plan and sight.own.on_trajectory:
            self._talk(sight, crossing, action)
            action.wake_by(self._broadcast_s)

    def _contend(self, sight: VehicleSight, crossing: Crossing, action: Action) -> None:
        claims = self._peers.standing(sight.now_s)
        self._all_way_stop.watch(sight, crossing)
        if self.plan and not self.cleared and self._is_dominated(sight, crossing, claims):
            self.drop_plan()
        if not self.plan and sight.now_s >= self._plan_s:
            self._plan_s = sight.now_s + _RETRY_S
            self._claim(sight, crossing, claims)
            if self.plan:
                self._open_s = self.commit_s(crossing) - _OPEN_EARLY_S
        if self.plan and not self.cleared:
            self._missing = self._yet_to_acknowledge(sight, crossing)
            near = crossing.hold_m - sight.odometer_m <= self._sure_m + 1
            ready = not self._missing and near and sight.now_s >= self._open_s
            if ready and not hazard_in_the_way(sight, crossing):
                self.accept()
                self._all_way_stop.stand_down()
            action.wake_by(self._open_s)
        if not self.cleared:
            self._try_all_way_stop(sight, crossing, action)
        self.lights = Lights.FLASH if self._all_way_stop.flashing else 0

    def _is_dominated(self, sight: VehicleSight, crossing: Crossing, claims: dict[str, Claim]) -> bool:
        in_front = vehicle_in_front(sight, crossing)
        if in_front and in_front.id not in claims:
            return True
        return any(
            not self._fits(claim, sight.now_s) and self._outranks(claim, sight.now_s) for claim in claims.values()
        )

    def _outranks(self, claim: Claim, now_s: float) -> bool:
        """Priority for claims that clash: the one in front on the same lane, then a firm one, then the earlier."""
        assert self.plan
        movements, other = self.junction.movements, claim.passage
        if movements[other.movement].entry == movements[self.plan.movement].entry:
            return other.is_ahead_of(self.plan, now_s)
        return claim.firm or (claim.since_s, other.vehicle) < (self._since_s, self.node.id)

    def _fits(self, claim: Claim, now_s: float) -> bool:
        if not self.plan:
            return True
        key = claim.passage.vehicle, claim.passage.version
        if (fits := self._compatible.get(key)) is None:
            fits = self._compatible[key] = not self._clash(self.plan, claim.passage, now_s)
        return fits

    def _clash(self, a: Passage, b: Passage, now_s: float) -> bool:
        return clash(self.junction, a, b, now_s, self.settings.security_factor)

    def _claim(self, sight: VehicleSight, crossing: Crossing, claims: dict[str, Claim]) -> None:
        in_front = vehicle_in_front(sight, crossing)
        if in_front and in_front.id not in claims:
            return
        others = []
        for vehicle, claim in claims.items():
            peer = self._peers.by_id[vehicle]
            if claim.firm or peer.promised or sight.now_s - peer.heard_s < _STALE_S:
                others.append(claim.passage)
        margin_m = sight.speed_mps * (self.node.step_s + self.settings.period)
        held_until_m = crossing.movement.hold_m - max(self._sure_m - margin_m, 0.5)
        passage = self._earliest(
            SpeedPlanner(self.route, sight, crossing, sight.now_s + self.lead_s, held_until_m), others
        )
        if passage:
            self.propose(passage)
            self._claimed_s = self._broadcast_s = sight.now_s

    def _earliest(self, planner: SpeedPlanner, others: list[Passage]) -> Passage | None:
        return planner.earliest(self.node.next_version(), others, self.settings.security_factor)

    def _yet_to_acknowledge(self, sight: VehicleSight, crossing: Crossing) -> tuple[str, ...]:
        """The vehicle in front, and every sensed one that may share a critical point and could get there in time."""
        assert self.plan
        time_left_s = self.plan.motion.end_s - sight.now_s
        needed = {
            other.seen.id
            for other in sightings(self.junction, (seen for seen in sight.others if seen.id not in self._acknowledged))
            if other.may_conflict(self.junction, crossing.sweep) and other.soonest_entry_s(self.node.road) < time_left_s
        }
        if in_front := vehicle_in_front(sight, crossing):
            needed.add(in_front.id)
        return tuple(sorted(needed - self._acknowledged))

    def _is_impatient(self, now_s: float) -> bool:
        since_s = self._all_way_stop.stopped_since_s
        return since_s is not None and now_s >= since_s + self.settings.patience

    def _try_all_way_stop(self, sight: VehicleSight, crossing: Crossing, action: Action) -> None:
        if not self._is_impatient(sight.now_s):
            self._all_way_stop.stand_down()
        elif self._all_way_stop.may_go(sight, crossing):
            # It goes at once or not at all, so that nobody can be let in while it waits for a slot.
            passage = self._earliest(SpeedPlanner(self.route, sight, crossing, sight.now_s), [])
            promised = self._peers.promised(sight.now_s)
            if passage is None or any(self._clash(passage, other, sight.now_s) for other in promised):
                self._all_way_stop.stand_down()
                return
            self.drop_plan()
            self.propose(replace(passage, version=self.node.next_version()))
            self.accept()
            self._by_sensors = True
            action.count("all_way_stops")

    def _talk(self, sight: VehicleSight, crossing: Crossing | None, action: Action) -> None:
        now_s, answers, objecting = sight.now_s, {}, False
        for vehicle, claim in self._peers.standing(now_s).items():
            peer = self._peers.by_id[vehicle]
            objecting |= not self._fits(claim, now_s)
            if peer.asking and self._may_acknowledge(claim, sight, crossing):
                peer.promised, peer.asking, answers[vehicle] = True, False, peer.version
        if answers:
            action.broadcast(Ack(self.junction.id, answers))
        if now_s < self._broadcast_s - 1e-6:
            return
        if self._cancels_left:  # A new claim withdraws the old one too, so then once is enough.
            action.broadcast(self._cancel)
            self._cancels_left, self._broadcast_s = (
                0 if self.plan else self._cancels_left - 1,
                now_s + self.settings.period,
            )
        if self.plan:
            action.broadcast(Claim(self.junction.id, self.plan, self._since_s, self.cleared, self._missing))
            self._broadcast_s = now_s + (
                self.settings.period if self._missing or objecting else self.settings.quiet_period
            )

    def _may_acknowledge(self, claim: Claim, sight: VehicleSight, crossing: Crossing | None) -> bool:
        now_s = sight.now_s
        if self._peers.by_id[claim.passage.vehicle].promised:
            return True
        if now_s < self._bound_until_s or not self._fits(claim, now_s):
            return False
        if crossing and self.junction.movements[claim.passage.movement].entry == crossing.movement.entry:
            return self.plan is not None and not self._missing  # Nobody is let in ahead of the vehicle in front.
        # One that is kept waiting makes no new promises to those that came later, or it might wait for ever.
        kept_waiting = self._is_impatient(now_s) and (not self.plan or bool(self._missing))
        return not kept_waiting or claim.since_s < self._since_s

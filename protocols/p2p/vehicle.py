"""A `p2p` vehicle. It always drives a plan that asks nothing of anybody, or one that a peer has agreed to."""

import math
import random
from collections.abc import Sequence

from roadtalk.protocols import Action, Received
from roadtalk.protocols.p2p.known_plans import KnownPlans
from roadtalk.protocols.p2p.messages import Candidate, Choice, Confirm, Intent, Offer, P2pSettings
from roadtalk.protocols.p2p.negotiation import Exchange, Negotiation
from roadtalk.protocols.p2p.options import WORTH_S, PlanOptions
from roadtalk.protocols.p2p.reception import Reception
from roadtalk.protocols.p2p.states import MODES, Mode, Phase, RadioEvent
from roadtalk.protocols.toolkit import StateMachine
from roadtalk.protocols.toolkit.lanes import (
    MANOEUVRE_S,
    CostedPlan,
    Forecast,
    LaneDecision,
    ManoeuvrePlan,
    PlanningDriver,
    RoadView,
)

_TIME_TO_TALK_S = 1.2  # At least, before the plans on offer part.
_TIME_TO_ACT_S = 0.2
_ASK_AGAIN_S = 9.0
_SETTLED_S = 0.7  # This close to a lane change, only a conflict changes the plan.
_GIVE_UP_SHARE = 0.6  # Of the loss that `least_delivery` allows. Above it, a vehicle has all around it fall back.
_HYSTERESIS = 0.3  # To begin to plan, it needs this share fewer losses than would make it stop.
_LEAST_MERGING_SHARE = 0.6  # Of its desired speed.
_SOON = 4  # A conflict that is this many manoeuvres away can wait for the next review.


class Vehicle(PlanningDriver[P2pSettings]):
    def start(self) -> None:
        super().start()
        self._mode = StateMachine(MODES, Mode.SENSORS_ONLY)
        self._negotiation = Negotiation(self.node.id)
        self._known_plans = KnownPlans(self.settings.stale_after)
        self._reception = Reception()
        self._sequence = 0
        self._stranded = False
        self._mail: list[Received] = []
        self._draws = random.Random(self.node.seed)
        self._review_s = -math.inf
        self._asked_s: dict[str, float] = {}
        self._allows_for: dict[str, int] = {}
        self._planned: frozenset[str] = frozenset()
        self._announced: tuple[tuple[float, int] | None, int] = None, 0  # The next change, and its first version.

    def announcement(self, now_s: float) -> Intent:
        self._sequence += 1
        return self._intent(now_s)

    def listen(self, inbox: Sequence[Received]) -> None:
        for received in inbox:
            sender, message, arrived_s = received
            if isinstance(message, Intent):
                self._known_plans.hear(sender, message, arrived_s)
                self._reception.hear(sender, message, arrived_s)
                self._negotiation.hear_intent(sender, message)
                continue
            if isinstance(message, Confirm):
                self._known_plans.hear(sender, message.intent, arrived_s)
            self._mail.append(received)

    def revise(self, view: RoadView, action: Action) -> None:
        now_s, negotiation = view.sight.now_s, self._negotiation
        self._judge_radio(view, action)
        if self._mode.state is Mode.SENSORS_ONLY:
            if self.plan:
                self.drop_plan(action)
            return
        negotiation.expire(now_s, self.version)
        mail, self._mail = self._mail, []
        for sender, message, _ in mail:
            if agreed := negotiation.take(sender, message):
                self._drive_half(view, agreed, action)
        if self._stranded and now_s < self._review_s:
            return
        forecast = Forecast(view, self.settings.depth)
        predictions = self._known_plans.predictions(forecast)
        options = PlanOptions(forecast, predictions, self.settings, action, self._reception.loss)
        clear = self.plan and not options.has_conflict(self.plan.steps, _SOON)
        if not clear or (now_s >= self._review_s and not negotiation.exchange and not self._about_to_change(now_s)):
            own = self._review(view, options, action)
            clear = self.plan and not options.has_conflict(self.plan.steps, _SOON)
            negotiation.expire(now_s, self.version)
            if own and self.settings.negotiate and not negotiation.exchange:
                self._ask(view, options, own, action)
        for sender, message, _ in mail:
            if isinstance(message, Offer) and negotiation.wants_answer(sender, message, now_s, action):
                negotiation.answer(sender, message, self._choose(view, options, sender, message), self.version, action)
        self._planned = frozenset(name for name in forecast.sensed if options.predictions[name].planned)
        self._allows_for = {name: self._known_plans.version_of(name) for name in sorted(self._planned) if clear}

    def finish(self, view: RoadView, decision: LaneDecision, action: Action) -> LaneDecision:
        self._mail = []
        self._negotiation.expire(view.sight.now_s, self.version)
        self._negotiation.repeat(view.sight.now_s, action)
        if not self.plan:
            return decision
        action.state = action.state or ("asking" if self._negotiation.exchange else "")
        if (planned := self.plan.next_change()) != self._announced[0]:
            self._announced = planned, self.version
        if not decision.side and (change := self.mandatory_change(view)) and change.urgency:
            decision = decision._replace(side=change.side, indicate=True, ready=False)  # For those that do not hear it.
        return decision._replace(planned=self._planned, agreed=self._agreed(view))

    def _intent(self, now_s: float) -> Intent:
        return Intent(
            self.version,
            now_s,
            self.plan,
            self._allows_for if self.plan else {},
            self._sequence,
            self._reception.poor_s,
        )

    def _judge_radio(self, view: RoadView, action: Action) -> None:
        """Among neighbours whose plans it misses, a long plan is guesswork, and a late lane change often fails."""
        others = {body.seen.id for lane in view.lanes for body in view.on(lane).bodies if not body.obstructs}
        self._reception.watch(others)
        delivery, least, event = self._reception.delivery, self.settings.least_delivery, None
        if self._reception.is_poor(view.sight.now_s, _GIVE_UP_SHARE * (1 - least)):
            event = RadioEvent.TOO_MUCH_LOST  # Planners among vehicles that go by their sensors jam a busy merge.
        elif len(others) <= 1:
            event = RadioEvent.ROAD_NEARLY_EMPTY
        elif not any(self._known_plans.in_touch(name, view.sight.now_s) for name in others):
            event = RadioEvent.NOBODY_HEARD
        elif delivery < least:
            event = RadioEvent.TOO_MUCH_LOST
        elif delivery >= least + _HYSTERESIS * (1 - least):
            event = RadioEvent.NEIGHBOURS_HEARD
        if event and self._mode.allows(event):
            self._mode.fire(event)
            if self._mode.state is Mode.SENSORS_ONLY:
                action.count("radio_fallbacks")

    def _review(self, view: RoadView, options: PlanOptions, action: Action) -> CostedPlan | None:
        """Carry the plan on to the full depth, or take a better one."""
        # Out of step with the others, so that two seldom plan for one gap at once.
        self._review_s = view.sight.now_s + MANOEUVRE_S * self._draws.uniform(0.6, 1.2)
        kept = options.alone(self.plan.steps) if self.plan else None
        best = options.alone() if not kept else options.improvement() if kept.total_s >= WORTH_S else None
        own = kept if kept and (not best or best.total_s > kept.total_s - WORTH_S) else best
        found = own or options.safe_manoeuvre()
        self._stranded = found is not None and self._strands(view, found)
        if not found or self._stranded:
            if self.plan:
                self.drop_plan(action)
            return None
        if not self.plan or found.steps != self.plan.steps:
            self.adopt(view, found.steps, action)
        return own

    def _strands(self, view: RoadView, found: CostedPlan) -> bool:
        """Whether it is time to ask for room, and a plan would leave the lane only after slowing right down, or never.

        Those who know a plan take it at its word. Without one it indicates, and they make room for it.
        """
        change = self.mandatory_change(view)
        if not (change and change.pressing) or view.changing:
            return False
        speed_mps = next((speed_mps for side, speed_mps in found.steps if side == change.side), 0.0)
        return speed_mps < _LEAST_MERGING_SHARE * view.desired_mps

    def _ask(self, view: RoadView, options: PlanOptions, own: CostedPlan, action: Action) -> None:
        now_s = view.sight.now_s
        self._asked_s = {peer: asked_s for peer, asked_s in self._asked_s.items() if now_s < asked_s + _ASK_AGAIN_S}
        if len(view.lanes) == 1 or not (peer := options.soonest_conflict(own, but=self._asked_s)):
            return
        self._asked_s[peer] = now_s
        parting = ManoeuvrePlan.beat_at(now_s + _TIME_TO_TALK_S) + 1
        found = options.candidates(own, peer, fixed=parting - ManoeuvrePlan.beat_at(now_s))
        if len(found) > 1:
            candidates = [Candidate(self.plan_of(view, each.steps), round(each.total_s, 2)) for each in found]
            offer = Offer(self.node.next_version(), parting * MANOEUVRE_S - _TIME_TO_ACT_S, candidates)
            self._negotiation.offer(peer, offer, self.version)
            action.count("negotiations")

    def _choose(self, view: RoadView, options: PlanOptions, peer: str, offer: Offer) -> Choice | None:
        own = options.alone(self.plan.steps) if self.plan else None
        fixed = ManoeuvrePlan.beat_at(offer.until_s) + 1 - ManoeuvrePlan.beat_at(view.sight.now_s)
        pair = options.best_pair(own, peer, offer.candidates, fixed) if own else None
        if not pair:
            return None
        return Choice(offer.talk, pair.candidate, self.node.next_version(), self.plan_of(view, pair.own.steps))

    def _drive_half(self, view: RoadView, exchange: Exchange, action: Action) -> None:
        choice, offer = exchange.choice, exchange.offer
        assert choice
        if self._negotiation.phase is Phase.CONFIRMING:
            self._switch_to(view, offer.candidates[choice.index].plan, None, action)
            self._known_plans.expect(exchange.peer, choice.version, choice.plan, offer.until_s + _TIME_TO_ACT_S)
            self._negotiation.confirm(self._intent(view.sight.now_s))
        else:
            self._switch_to(view, choice.plan, choice.version, action)
            action.count("agreements")
        self._review_s = offer.until_s + MANOEUVRE_S * self._draws.uniform(0.1, 0.7)

    def _switch_to(self, view: RoadView, plan: ManoeuvrePlan, version: int | None, action: Action) -> None:
        if left := plan.remainder(view.sight.now_s, view.own.seen):
            self.adopt(view, left.steps, action, version)

    def _agreed(self, view: RoadView) -> frozenset[str]:
        """Those that it may change close to: ahead on a known plan, or behind and allowing for the change."""
        ahead = {
            body.seen.id for lane in view.lanes for body in view.on(lane).bodies if body.front_m > view.own.front_m
        }
        return frozenset(
            name
            for name in self._planned
            if name in ahead or self._known_plans.has_acknowledged(name, self.node.id, self._announced[1])
        )

    def _about_to_change(self, now_s: float) -> bool:
        change = self.plan.next_change() if self.plan else None
        return change is not None and change[0] < now_s + _SETTLED_S

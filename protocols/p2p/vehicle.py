"""A `p2p` vehicle. It always drives a plan that asks nothing of anybody, or one that a peer has agreed to."""

import math
import random
from collections.abc import Sequence

from roadtalk.protocols import Action, Received
from roadtalk.protocols.p2p.choices import WORTH_S, Choices
from roadtalk.protocols.p2p.messages import Candidate, Choice, Confirm, Intent, Offer, P2pSettings
from roadtalk.protocols.p2p.peers import Peers
from roadtalk.protocols.p2p.talks import Agreed, Talks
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
_SOON = 4  # A conflict that is this many manoeuvres away can wait for the next review.


class Vehicle(PlanningDriver[P2pSettings]):
    def start(self) -> None:
        super().start()
        self.peers = Peers(self.settings.stale_after)
        self.talks = Talks(self.node.id)
        self._mail: list[Received] = []
        self._draws = random.Random(self.node.seed)
        self._review_s = -math.inf
        self._asked_s: dict[str, float] = {}
        self._allows_for: dict[str, int] = {}
        self._planned: frozenset[str] = frozenset()
        self._announced: tuple[tuple[float, int] | None, int] = None, 0  # The next change, and its first version.

    def announcement(self, now_s: float) -> Intent:
        return Intent(self.version, now_s, self.plan, self._allows_for if self.plan else {})

    def listen(self, inbox: Sequence[Received]) -> None:
        for received in inbox:
            sender, message, arrived_s = received
            if isinstance(message, Intent):
                self.peers.hear(sender, message, arrived_s)
                continue
            if isinstance(message, Confirm):
                self.peers.hear(sender, message.intent, arrived_s)
            self._mail.append(received)

    def revise(self, view: RoadView, action: Action) -> None:
        now_s = view.sight.now_s
        if self._is_cut_off(view):
            if self.plan:
                self.drop_plan(action)
            return
        self.talks.expire(now_s, self.version)
        mail, self._mail = self._mail, []
        for sender, message, _ in mail:
            if agreed := self.talks.take(sender, message):
                self._take_effect(view, agreed, action)
        forecast = Forecast(view, self.settings.depth)
        choices = Choices(forecast, self.peers.predictions(forecast), self.settings, action)
        clear = self.plan and not choices.has_conflict(self.plan.steps, _SOON)
        if not clear or (now_s >= self._review_s and not self.talks.current and not self._about_to_change(now_s)):
            own = self._review(view, choices, action)
            clear = self.plan and not choices.has_conflict(self.plan.steps, _SOON)
            self.talks.expire(now_s, self.version)
            if own and self.settings.negotiate and not self.talks.current:
                self._ask(view, choices, own, action)
        for sender, message, _ in mail:
            if isinstance(message, Offer) and self.talks.wants_answer(sender, message, now_s, action):
                self.talks.answer(sender, message, self._choose(view, choices, sender, message), self.version, action)
        self._planned = frozenset(name for name in forecast.sensed if choices.predictions[name].planned)
        self._allows_for = {name: self.peers.version_of(name) for name in sorted(self._planned) if clear}

    def finish(self, view: RoadView, decision: LaneDecision, action: Action) -> LaneDecision:
        now_s, talk = view.sight.now_s, self.talks.current
        self._mail = []
        if (
            talk
            and talk.choice
            and isinstance(talk.saying, Confirm)
            and self.peers.drives(talk.peer, talk.choice.version)
        ):
            self.talks.current = None
        self.talks.expire(now_s, self.version)
        self.talks.speak(now_s, action)
        if not self.plan:
            return decision
        action.state = action.state or ("asking" if self.talks.current else "")
        if (planned := self.plan.next_change()) != self._announced[0]:
            self._announced = planned, self.version
        if not decision.side and (change := self.mandatory_change(view)) and change.urgency:
            decision = decision._replace(side=change.side, indicate=True, ready=False)  # For those that do not hear it.
        return decision._replace(planned=self._planned, agreed=self._agreed(view))

    def _is_cut_off(self, view: RoadView) -> bool:
        """Among several vehicles of which it hears none, a long plan would be guesswork. It goes by its sensors."""
        others = {body.seen.id for lane in view.lanes for body in view.on(lane).bodies if not body.obstructs}
        return len(others) > 1 and not any(self.peers.in_touch(name, view.sight.now_s) for name in others)

    def _review(self, view: RoadView, choices: Choices, action: Action) -> CostedPlan | None:
        """Carry the plan on to the full depth, or take a better one."""
        # Out of step with the others, so that two seldom plan for one gap at once.
        self._review_s = view.sight.now_s + MANOEUVRE_S * self._draws.uniform(0.6, 1.2)
        kept = choices.alone(self.plan.steps) if self.plan else None
        best = choices.improvement() if kept else choices.alone()
        own = kept if kept and (not best or best.total_s > kept.total_s - WORTH_S) else best
        if not (found := own or choices.safe_manoeuvre()):
            if self.plan:
                self.drop_plan(action)
        elif not self.plan or found.steps != self.plan.steps:
            self.adopt(view, found.steps, action)
        return own

    def _ask(self, view: RoadView, choices: Choices, own: CostedPlan, action: Action) -> None:
        now_s = view.sight.now_s
        self._asked_s = {peer: asked_s for peer, asked_s in self._asked_s.items() if now_s < asked_s + _ASK_AGAIN_S}
        if len(view.lanes) == 1 or not (peer := choices.soonest_conflict(own, but=self._asked_s)):
            return
        self._asked_s[peer] = now_s
        parting = ManoeuvrePlan.beat_at(now_s + _TIME_TO_TALK_S) + 1
        found = choices.candidates(own, peer, fixed=parting - ManoeuvrePlan.beat_at(now_s))
        if len(found) > 1:
            candidates = [Candidate(self.plan_of(view, each.steps), round(each.total_s, 2)) for each in found]
            offer = Offer(self.node.next_version(), parting * MANOEUVRE_S - _TIME_TO_ACT_S, candidates)
            self.talks.open(peer, offer, self.version)
            action.count("negotiations")

    def _choose(self, view: RoadView, choices: Choices, peer: str, offer: Offer) -> Choice | None:
        own = choices.alone(self.plan.steps) if self.plan else None
        fixed = ManoeuvrePlan.beat_at(offer.until_s) + 1 - ManoeuvrePlan.beat_at(view.sight.now_s)
        pair = choices.best_pair(own, peer, offer.candidates, fixed) if own else None
        if not pair:
            return None
        return Choice(offer.talk, pair.candidate, self.node.next_version(), self.plan_of(view, pair.own.steps))

    def _take_effect(self, view: RoadView, agreed: Agreed, action: Action) -> None:
        (talk, choice), now_s = agreed, view.sight.now_s
        if isinstance(talk.saying, Choice):
            self._switch_to(view, choice.plan, choice.version, action)
            action.count("agreements")
        else:
            self._switch_to(view, talk.offer.candidates[choice.index].plan, None, action)
            self.peers.expect(talk.peer, choice.version, choice.plan, talk.offer.until_s + _TIME_TO_ACT_S)
            self.talks.confirm(Confirm(choice.talk, self.announcement(now_s)), self.version)
        self._review_s = talk.offer.until_s + MANOEUVRE_S * self._draws.uniform(0.1, 0.7)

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
            if name in ahead or self.peers.has_acknowledged(name, self.node.id, self._announced[1])
        )

    def _about_to_change(self, now_s: float) -> bool:
        change = self.plan.next_change() if self.plan else None
        return change is not None and change[0] < now_s + _SETTLED_S

"""The exchange of one vehicle with one peer at a time. It knows nothing of roads.

Offer and Confirm are repeated until answered, and a repeated Offer gets the same answer. Every exchange ends when the
plans on offer part, so silence leaves both vehicles on the plans that they had.
"""

from dataclasses import dataclass

from roadtalk.protocols import Action, Message
from roadtalk.protocols.p2p.messages import Choice, Confirm, Decline, Intent, Offer
from roadtalk.protocols.p2p.states import PHASES, Event, Phase
from roadtalk.protocols.toolkit import Retry, StateMachine, VersionFilter

_RETRY_S = 0.3
_LONGEST_S = 10.0


@dataclass(slots=True)
class Exchange:
    peer: str
    offer: Offer
    own_version: int  # Of the plan that this vehicle's candidates branch from.
    choice: Choice | None = None
    confirm: Confirm | None = None


class Negotiation:
    def __init__(self, own_id: str) -> None:
        self._id = own_id
        self._machine = StateMachine(PHASES, Phase.IDLE)
        self._retry = Retry(_RETRY_S)
        self._offers = VersionFilter(memory_s=_LONGEST_S)
        self.exchange: Exchange | None = None  # None exactly when it is idle.

    @property
    def phase(self) -> Phase:
        return self._machine.state

    def offer(self, peer: str, offer: Offer, own_version: int) -> None:
        self._fire(Event.SEND_OFFER, Exchange(peer, offer, own_version))

    def wants_answer(self, sender: str, offer: Offer, now_s: float, action: Action) -> bool:
        """Deals with an offer that is late, repeated or unwelcome. For any other, call `answer`."""
        repeated = offer.talk == self._offers.newest(sender)
        if not (now_s < offer.until_s < now_s + _LONGEST_S and self._offers.accept(sender, offer.talk, now_s)):
            return False
        current = self.exchange if self.exchange and self.exchange.peer == sender else None
        if repeated:
            bound = current and self.phase is Phase.BOUND and current.offer == offer
            action.send(sender, current.choice if bound and current and current.choice else Decline(offer.talk))
            return False
        # A newer offer replaces the peer's older one. Of two offers that cross, that of the lower id stands.
        if current and (self.phase is Phase.BOUND or (self.phase is Phase.OFFERING and sender < self._id)):
            self._fire(Event.SUPERSEDED)
        if self.exchange:
            action.send(sender, Decline(offer.talk))
        return not self.exchange

    def answer(self, sender: str, offer: Offer, choice: Choice | None, own_version: int, action: Action) -> None:
        action.send(sender, choice or Decline(offer.talk))
        if choice:
            self._fire(Event.SEND_CHOICE, Exchange(sender, offer, own_version, choice))

    def take(self, sender: str, message: Message) -> Exchange | None:
        """Returns the exchange if it is now time to drive one half of its pair."""
        exchange = self.exchange
        if not (exchange and isinstance(message, Choice | Confirm | Decline)):
            return None
        if (sender, message.talk) != (exchange.peer, exchange.offer.talk):
            return None
        match self.phase, message:
            case Phase.OFFERING, Choice(index=index) as choice if index < len(exchange.offer.candidates):
                exchange.choice = choice
                self._fire(Event.CHOICE_RECEIVED, exchange)
                return exchange
            case Phase.OFFERING, Decline():
                self._fire(Event.DECLINE_RECEIVED)
            case Phase.BOUND, Confirm():
                self._fire(Event.CONFIRM_RECEIVED)
                return exchange
        return None

    def confirm(self, intent: Intent) -> None:
        """After a Choice: `intent` shows the half of the pair that this vehicle now drives."""
        assert self.exchange
        self.exchange.confirm, self.exchange.own_version = Confirm(self.exchange.offer.talk, intent), intent.version

    def hear_intent(self, sender: str, intent: Intent) -> None:
        choice = self.exchange.choice if self.exchange and self.exchange.peer == sender else None
        if self.phase is Phase.CONFIRMING and choice and intent.version >= choice.version:
            self._fire(Event.INTENT_RECEIVED)

    def expire(self, now_s: float, own_version: int) -> None:
        if self.exchange and (now_s >= self.exchange.offer.until_s or own_version != self.exchange.own_version):
            self._fire(Event.EXPIRED)

    def repeat(self, now_s: float, action: Action) -> None:
        if self.exchange and self.phase is not Phase.BOUND and self._retry.due(now_s, action):
            action.send(self.exchange.peer, self.exchange.confirm or self.exchange.offer)

    def _fire(self, event: Event, exchange: Exchange | None = None) -> None:
        self._machine.fire(event)
        self.exchange = exchange
        self._retry.restart()

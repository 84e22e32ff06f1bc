"""The exchange of one vehicle with one peer at a time. It knows nothing of roads.

    asker:     idle --Offer--> asking --(Choice)--> confirming --(the peer's Intent)--> idle
    answerer:  idle --(Offer)--> bound, sends Choice --(Confirm)--> idle

Offer and Confirm are repeated until answered, and a repeated Offer gets the same answer. Every talk ends at its
`until_s`, when the plans on offer part, so silence leaves both on the plans that they had.
"""

from dataclasses import dataclass
from typing import NamedTuple

from roadtalk.protocols import Action, Message
from roadtalk.protocols.p2p.messages import Choice, Confirm, Decline, Offer

RETRY_S = 0.3
_LONGEST_TALK_S = 10.0


@dataclass(slots=True)
class Talk:
    peer: str
    offer: Offer
    own_version: int  # Of the plan that this vehicle's candidates branch from. The talk is void once that has gone.
    saying: Offer | Choice | Confirm
    choice: Choice | None = None
    repeat_s: float = 0.0


class Agreed(NamedTuple):
    """It is time to drive one half of a pair."""

    talk: Talk
    choice: Choice


class Talks:
    def __init__(self, own_id: str) -> None:
        self._id = own_id
        self.current: Talk | None = None
        self._answered: dict[str, Offer] = {}  # The last from each peer.

    def open(self, peer: str, offer: Offer, own_version: int) -> None:
        self.current = Talk(peer, offer, own_version, offer)

    def wants_answer(self, sender: str, offer: Offer, now_s: float, action: Action) -> bool:
        """Deals with an offer that is late, repeated or unwelcome. For any other, call `answer`."""
        talk, last = self.current, self._answered.get(sender)
        if not now_s < offer.until_s < now_s + _LONGEST_TALK_S or (last and offer.talk < last.talk):
            return False
        if last and offer.talk == last.talk:
            bound = talk and talk.peer == sender and talk.offer == offer and isinstance(talk.saying, Choice)
            action.send(sender, talk.saying if talk and bound else Decline(offer.talk))
            return False
        self._answered[sender] = offer
        if talk and talk.peer == sender:
            # Of two offers that cross, that of the lower id stands. A newer offer replaces the peer's older one.
            crossed = isinstance(talk.saying, Offer)
            if isinstance(talk.saying, Choice) or (crossed and sender < self._id):
                self.current = None
        if self.current:
            action.send(sender, Decline(offer.talk))
        return not self.current

    def answer(self, sender: str, offer: Offer, choice: Choice | None, own_version: int, action: Action) -> None:
        action.send(sender, choice or Decline(offer.talk))
        if choice:
            self.current = Talk(sender, offer, own_version, choice, choice)

    def take(self, sender: str, message: Message) -> Agreed | None:
        talk = self.current
        if not (talk and isinstance(message, Choice | Confirm | Decline)):
            return None
        if (sender, message.talk) != (talk.peer, talk.offer.talk):
            return None
        if isinstance(talk.saying, Offer):
            if isinstance(message, Choice) and message.index < len(talk.offer.candidates):
                talk.choice = message
                return Agreed(talk, message)
            if isinstance(message, Decline):
                self.current = None
        elif isinstance(talk.saying, Choice) and isinstance(message, Confirm):
            self.current = None
            return Agreed(talk, talk.saying)
        return None

    def confirm(self, confirm: Confirm, own_version: int) -> None:
        assert self.current
        self.current.saying, self.current.own_version, self.current.repeat_s = confirm, own_version, 0.0

    def expire(self, now_s: float, own_version: int) -> None:
        if self.current and (now_s >= self.current.offer.until_s or own_version != self.current.own_version):
            self.current = None
        self._answered = {peer: offer for peer, offer in self._answered.items() if now_s < offer.until_s}

    def speak(self, now_s: float, action: Action) -> None:
        if (talk := self.current) and not isinstance(talk.saying, Choice):
            if now_s >= talk.repeat_s - 1e-6:
                action.send(talk.peer, talk.saying)
                talk.repeat_s = now_s + RETRY_S
            action.wake_by(talk.repeat_s)

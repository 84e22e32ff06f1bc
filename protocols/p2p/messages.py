"""What `p2p` says. A negotiation goes: Offer, Choice (or Decline), Confirm, and the Intent that acknowledges it."""

from typing import Annotated

from msgspec import Meta, Struct

from roadtalk.protocols import Message, quantity
from roadtalk.protocols.toolkit import Finite
from roadtalk.protocols.toolkit.lanes import ManoeuvrePlan, PlanningSettings


class Intent(Message, frozen=True):
    """Broadcast: what the sender is driving. Only the highest version counts."""

    version: int
    sent_s: Finite
    plan: ManoeuvrePlan | None  # None while it goes by its sensors alone.
    allows_for: dict[str, int]  # The acknowledgement: whose plans its own has no conflict with, and which versions.
    sequence: int = 0  # Counts its broadcasts, so that others can tell how many they miss.
    poor_radio_s: Finite | None = None  # When it, or anybody that it has heard of, last missed too many to plan.


class Candidate(Struct, frozen=True, array_like=True):
    plan: ManoeuvrePlan
    cost_s: Finite


class Offer(Message, frozen=True):
    """The plans that the sender could drive, the one that it is driving first. They part no sooner than `until_s`."""

    talk: int
    until_s: Finite
    candidates: Annotated[list[Candidate], Meta(min_length=1, max_length=5)]


class Choice(Message, frozen=True):
    """The best pair: which of the offered plans, and the one that the sender will drive once that is confirmed."""

    talk: int
    index: Annotated[int, Meta(ge=0)]
    version: int
    plan: ManoeuvrePlan


class Confirm(Message, frozen=True):
    """The sender is driving its half of the pair."""

    talk: int
    intent: Intent


class Decline(Message, frozen=True):
    """No pair is better than what the two are driving, or the sender is in another negotiation."""

    talk: int


class P2pSettings(PlanningSettings, frozen=True, kw_only=True):
    stale_after: Annotated[float, quantity("s", 0.5, 30, "A plan not heard for this long is unknown")] = 4.0
    least_delivery: Annotated[
        float, quantity("share", 0, 1, "A vehicle that hears less of its neighbours' broadcasts goes by its sensors")
    ] = 0.5
    negotiate: Annotated[bool, Meta(description="Off, vehicles only plan round one another's plans")] = True

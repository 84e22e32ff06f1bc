"""The messages and settings of `claim-ack`. All are broadcasts."""

from typing import Annotated

from roadtalk.protocols import Message, Settings, quantity
from roadtalk.protocols.toolkit.junction import Passage


class ClaimAckSettings(Settings, frozen=True, kw_only=True):
    period: Annotated[float, quantity("s", 0.01, 2, "Between broadcasts of a claim that lacks an answer")] = 0.1
    quiet_period: Annotated[float, quantity("s", 0.01, 2, "Between broadcasts, and looks at the inbox, otherwise")] = (
        0.2
    )
    lurk_distance: Annotated[float, quantity("m", 5, 160, "A vehicle only listens until it is this near...")] = 75.0
    lurk_time: Annotated[float, quantity("s", 0, 15, "...or this long away, whichever comes first")] = 8.0
    patience: Annotated[
        float, quantity("s", 0.5, 60, "The unit of the silences after which a vehicle goes by sight")
    ] = 1.0
    security_factor: Annotated[float, quantity("", 1, 10, "Each window is this times the time to pass")] = 1.2


class Claim(Message, frozen=True):
    junction: str
    passage: Passage
    since_s: float  # When the vehicle first claimed here. The earlier dominates, so there are no cycles.
    firm: bool  # The vehicle has leave to enter, and will not give way any more.
    missing: tuple[str, ...]  # Whose acknowledgement it still needs.


class Cancel(Message, frozen=True):
    junction: str
    version: int


class Ack(Message, frozen=True):
    """A promise: the sender will do nothing that clashes with these claims while they stand.

    A vehicle that has no claim to broadcast sends an empty one now and then, to show that its radio works.
    """

    junction: str
    claims: dict[str, int]  # The version, by vehicle.
    sent_s: float | None = None  # From which everybody who hears it learns the radio's delay.
    passing: bool = False  # The sender is on the move by sight, so the claims that it leaves out need only wait.

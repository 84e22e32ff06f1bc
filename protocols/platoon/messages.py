"""What the vehicles of a platoon say to one another."""

from typing import Annotated

from msgspec import Meta

from roadtalk.protocols import Message
from roadtalk.protocols.toolkit import Finite

Size = Annotated[float, Meta(ge=0, le=1000)]


class Stamped(Message, frozen=True):
    version: int  # Rises with each message of its sender, also across restarts.
    sent_s: Finite


class Beacon(Stamped, frozen=True):
    """The one broadcast. It states where its sender stands, so any later one makes up for those that were lost."""

    leader: str  # A vehicle that follows nobody names itself.
    request: int  # The manoeuvre that it is in, or 0.
    speed_mps: Size
    accel_mps2: Finite  # What it is about to do.
    pace_mps: Size  # At which it leads; 0 if it takes no followers.
    followers: tuple[str, ...] = ()  # From the front.
    swing_mps: Size | None = None  # Of its speed, in a wave that it has just led.


class ManoeuvreStep(Stamped, frozen=True):
    """A step of a manoeuvre."""

    request: int  # Names the manoeuvre: a version that its asker drew as it began.


class JoinRequest(ManoeuvreStep, frozen=True):
    after: str  # The member that it would follow.
    before: str | None  # The member that has to make space. None if it is in the platoon's lane already.
    space_m: Size  # Its length, and the gap that it needs ahead.
    size: Annotated[int, Meta(ge=1)]  # With its own followers, who will ask next.


class LeaveRequest(ManoeuvreStep, frozen=True):
    pass


class MakeSpace(ManoeuvreStep, frozen=True):
    joiner: str
    space_m: Size


class SpaceMade(ManoeuvreStep, frozen=True):
    joiner: str


class Agreement(ManoeuvreStep, frozen=True):
    pass


class Confirmation(ManoeuvreStep, frozen=True):
    pass


class CloseUp(ManoeuvreStep, frozen=True):
    joiner: str


MESSAGES = (Beacon, JoinRequest, LeaveRequest, MakeSpace, SpaceMade, Agreement, Confirmation, CloseUp)

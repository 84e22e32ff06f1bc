"""The states of a `claim-ack` vehicle at one junction. Once it cannot stop any more, it stays in the one it has."""

from enum import Enum, auto


class State(Enum):
    RECOVERING = auto()  # Its node has restarted, and waits out the promises that it has forgotten.
    LURKING = auto()  # It listens and acknowledges, but is too far away to claim.
    SEEKING = auto()  # It has no claim, and looks for a passage that fits those of the others.
    CLAIMING = auto()  # It broadcasts a claim, and drives it with its hold point closed.
    FIRM = auto()  # Every rival that is ahead of it has acknowledged the claim, and its hold point is open.
    BY_SIGHT = auto()  # It has no claim, and takes its turn by sensors and headlights.


class Event(Enum):
    PROMISES_EXPIRED = auto()
    NEAR = auto()
    CLAIM = auto()
    ACKNOWLEDGED = auto()
    WITHDRAW = auto()  # It is outranked, has strayed from its plan, or senses hazard lights in its way.
    FALL_BACK = auto()  # Somebody that it needs an answer from is silent, or does not give one.
    ALL_HEARD = auto()


TRANSITIONS = {
    State.RECOVERING: {Event.PROMISES_EXPIRED: State.LURKING, Event.FALL_BACK: State.BY_SIGHT},
    State.LURKING: {Event.NEAR: State.SEEKING, Event.FALL_BACK: State.BY_SIGHT},
    State.SEEKING: {Event.CLAIM: State.CLAIMING, Event.FALL_BACK: State.BY_SIGHT},
    State.CLAIMING: {Event.ACKNOWLEDGED: State.FIRM, Event.WITHDRAW: State.SEEKING},
    State.FIRM: {Event.WITHDRAW: State.SEEKING},
    State.BY_SIGHT: {Event.ALL_HEARD: State.LURKING},
}

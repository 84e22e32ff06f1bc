"""The states of a `claim-ack` vehicle at one junction. Once it cannot stop any more, it stays in the one it has."""

from enum import Enum, auto


class State(Enum):
    RECOVERING = auto()  # Its node has restarted, and waits out the promises that it has forgotten.
    LURKING = auto()  # It listens and acknowledges, but is too far away to claim.
    SEEKING = auto()  # It has no claim, and looks for a passage that fits those of the others.
    CLAIMING = auto()  # It broadcasts a claim, and drives it with its hold point closed.
    FIRM = auto()  # All that might be in its way have acknowledged the claim, and its hold point is open.
    BY_SIGHT = auto()  # It has won the all-way stop, and its hold point is open.


class Event(Enum):
    PROMISES_EXPIRED = auto()
    NEAR = auto()
    CLAIM = auto()
    ACKNOWLEDGED = auto()
    ALL_WAY_STOP_WON = auto()
    WITHDRAW = auto()  # It is outranked, has strayed from its plan, or senses hazard lights in its way.


TRANSITIONS = {
    State.RECOVERING: {Event.PROMISES_EXPIRED: State.LURKING},
    State.LURKING: {Event.NEAR: State.SEEKING},
    State.SEEKING: {Event.CLAIM: State.CLAIMING, Event.ALL_WAY_STOP_WON: State.BY_SIGHT},
    State.CLAIMING: {
        Event.ACKNOWLEDGED: State.FIRM,
        Event.ALL_WAY_STOP_WON: State.BY_SIGHT,
        Event.WITHDRAW: State.SEEKING,
    },
    State.FIRM: {Event.WITHDRAW: State.SEEKING},
    State.BY_SIGHT: {Event.WITHDRAW: State.SEEKING},
}

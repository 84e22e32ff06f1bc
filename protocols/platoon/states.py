"""Where a vehicle stands with the platoon that it follows, or wants to. Leading is apart from this: see `roster`."""

from enum import Enum, auto


class State(Enum):
    INDEPENDENT = auto()  # It follows nobody. It leads a platoon if others have joined it.
    JOIN_REQUESTED = auto()  # It repeats its JoinRequest.
    JOIN_AGREED = auto()  # It lines up with its place.
    MOVING_IN = auto()  # It follows a member, and is still changing lanes.
    CONFIRMING_JOIN = auto()  # It repeats its Confirmation until the leader's beacon lists it.
    FOLLOWING = auto()
    LEAVE_REQUESTED = auto()  # It repeats its LeaveRequest.
    LEAVE_AGREED = auto()  # It opens its gap, and then changes lanes.
    CONFIRMING_LEAVE = auto()  # It repeats its Confirmation until the leader's beacon no longer lists it.


class Event(Enum):
    ASK_TO_JOIN = auto()
    ASK_TO_LEAVE = auto()
    AGREEMENT = auto()
    BEHIND_MEMBER = auto()
    LANE_REACHED = auto()
    BEACON_CONFIRMS = auto()
    DROP_OUT = auto()  # This needs nobody's consent, so every state allows it.


_BESIDES_DROPPING_OUT = {
    State.INDEPENDENT: {Event.ASK_TO_JOIN: State.JOIN_REQUESTED},
    State.JOIN_REQUESTED: {Event.AGREEMENT: State.JOIN_AGREED},
    State.JOIN_AGREED: {Event.BEHIND_MEMBER: State.MOVING_IN},
    State.MOVING_IN: {Event.LANE_REACHED: State.CONFIRMING_JOIN, Event.ASK_TO_LEAVE: State.LEAVE_REQUESTED},
    State.CONFIRMING_JOIN: {Event.BEACON_CONFIRMS: State.FOLLOWING, Event.ASK_TO_LEAVE: State.LEAVE_REQUESTED},
    State.FOLLOWING: {Event.ASK_TO_LEAVE: State.LEAVE_REQUESTED},
    State.LEAVE_REQUESTED: {Event.AGREEMENT: State.LEAVE_AGREED, Event.LANE_REACHED: State.CONFIRMING_LEAVE},
    State.LEAVE_AGREED: {Event.LANE_REACHED: State.CONFIRMING_LEAVE},
    State.CONFIRMING_LEAVE: {Event.BEACON_CONFIRMS: State.INDEPENDENT},
}
TRANSITIONS = {
    state: moves if state is State.INDEPENDENT else moves | {Event.DROP_OUT: State.INDEPENDENT}
    for state, moves in _BESIDES_DROPPING_OUT.items()
}

JOINING = frozenset({State.JOIN_REQUESTED, State.JOIN_AGREED})
LEAVING = frozenset({State.LEAVE_REQUESTED, State.LEAVE_AGREED})
IN_PLATOON = frozenset({State.MOVING_IN, State.CONFIRMING_JOIN, State.FOLLOWING}) | LEAVING

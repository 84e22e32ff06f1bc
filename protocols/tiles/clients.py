"""What the supervisor of `tiles` keeps about each vehicle, and the states that a request goes through."""

import math
from enum import Enum, auto

from roadtalk.protocols.tiles.messages import Confirm, Request
from roadtalk.protocols.tiles.motion import Course
from roadtalk.protocols.toolkit import StateMachine


class State(Enum):
    PENDING = auto()  # The request is kept until it falls due.
    RESERVED = auto()  # Its trip is in the timetable, and holds its tiles.
    THROUGH = auto()  # Its tiles are free, but those behind it still follow its trip.
    CLOSED = auto()


class Event(Enum):
    CONFIRM = auto()
    REJECT = auto()
    DONE = auto()
    WITHDRAW = auto()  # By a Cancel, or by a newer Request.
    TRIP_OVER = auto()


TRANSITIONS = {
    State.PENDING: {Event.CONFIRM: State.RESERVED, Event.REJECT: State.CLOSED, Event.WITHDRAW: State.CLOSED},
    State.RESERVED: {Event.DONE: State.THROUGH, Event.WITHDRAW: State.CLOSED, Event.TRIP_OVER: State.CLOSED},
    State.THROUGH: {Event.WITHDRAW: State.CLOSED, Event.TRIP_OVER: State.CLOSED},
}


class Client(StateMachine[State, Event]):
    """One vehicle's newest request."""

    def __init__(self, vehicle: str, request: Request, course: Course) -> None:
        super().__init__(TRANSITIONS, State.PENDING)
        self.vehicle, self.request, self.course = vehicle, request, course
        self.due_s = math.inf  # When it is to be decided.
        self.confirm: Confirm | None = None
        self.repeat_until_s = -math.inf  # The confirmation is of use until the trip parts from the approach.

"""The states of a `p2p` vehicle: whether it relies on the radio, and where it stands in a negotiation."""

from enum import Enum, auto


class Mode(Enum):
    PLANNING = auto()  # It plans round the plans of its neighbours.
    SENSORS_ONLY = auto()  # It drives as if it had no radio, and goes on listening.


class RadioEvent(Enum):
    TOO_MUCH_LOST = auto()
    NOBODY_HEARD = auto()
    NEIGHBOURS_HEARD = auto()
    ROAD_NEARLY_EMPTY = auto()  # It senses one vehicle at most, and can plan round that by its sensors.


MODES = {
    Mode.PLANNING: {RadioEvent.TOO_MUCH_LOST: Mode.SENSORS_ONLY, RadioEvent.NOBODY_HEARD: Mode.SENSORS_ONLY},
    Mode.SENSORS_ONLY: {RadioEvent.NEIGHBOURS_HEARD: Mode.PLANNING, RadioEvent.ROAD_NEARLY_EMPTY: Mode.PLANNING},
}


class Phase(Enum):
    IDLE = auto()
    OFFERING = auto()  # It repeats its Offer.
    CONFIRMING = auto()  # It drives its half of the pair, and repeats its Confirm.
    BOUND = auto()  # It has sent a Choice, and will drive its half if that is confirmed.


class Event(Enum):
    SEND_OFFER = auto()
    SEND_CHOICE = auto()
    CHOICE_RECEIVED = auto()
    DECLINE_RECEIVED = auto()
    CONFIRM_RECEIVED = auto()
    INTENT_RECEIVED = auto()  # The peer's broadcast shows its half of the pair.
    SUPERSEDED = auto()  # By another Offer from the same peer.
    EXPIRED = auto()  # The plans on offer have parted, or the plan that they branch from has gone.


PHASES = {
    Phase.IDLE: {Event.SEND_OFFER: Phase.OFFERING, Event.SEND_CHOICE: Phase.BOUND},
    Phase.OFFERING: {
        Event.CHOICE_RECEIVED: Phase.CONFIRMING,
        Event.DECLINE_RECEIVED: Phase.IDLE,
        Event.SUPERSEDED: Phase.IDLE,
        Event.EXPIRED: Phase.IDLE,
    },
    Phase.CONFIRMING: {Event.INTENT_RECEIVED: Phase.IDLE, Event.EXPIRED: Phase.IDLE},
    Phase.BOUND: {Event.CONFIRM_RECEIVED: Phase.IDLE, Event.SUPERSEDED: Phase.IDLE, Event.EXPIRED: Phase.IDLE},
}

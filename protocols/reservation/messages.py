"""The messages and settings of `reservation`. All are unicasts between a vehicle and its junction's supervisor.

A vehicle numbers what it says by `version`. Each of its messages stands for its whole state, so the supervisor
heeds only the newest, and a duplicate changes nothing.
"""

from typing import Annotated, Literal, TypeAlias

from roadtalk.protocols import Conflict, Message, Settings, Sweep, quantity
from roadtalk.protocols.toolkit.junction import Passage

Reason: TypeAlias = Literal["taken", "in_front", "precedence", "obstructed", "restarting", "invalid"]


class ReservationSettings(Settings, frozen=True, kw_only=True):
    security_factor: Annotated[float, quantity("", 1, 10, "Each window is this times the time to pass")] = 1.2
    period: Annotated[float, quantity("s", 0.01, 2, "Between repeats of an unanswered message")] = 0.1
    improve_period: Annotated[float, quantity("s", 0.2, 60, "Between tries for an earlier slot")] = 2.0


class AskGeometry(Message, frozen=True):
    """Asks for the critical points and the timetable. Also gives back every grant but `keep`."""

    version: int
    sweep: Sweep
    keep: int | None
    in_front: str | None  # The vehicle between it and the junction.
    asked_s: float
    wanting_s: float | None  # Since when only others' reservations have stood in its way.
    has_points: bool = False  # It has the critical points on its own map, and wants only the timetable.


class Geometry(Message, frozen=True):
    """Also sent unasked, once the vehicle in front has its grant, or one that it may have waited for is given back."""

    version: int
    asked_s: float | None
    sent_s: float
    points: list[tuple[Sweep, Conflict]]  # On the vehicle's way, each with whom it is shared.
    timetable: list[Passage]


class Request(Message, frozen=True):
    """Asks for the windows of a passage, all or nothing. Also gives back every grant but `keep`."""

    passage: Passage
    keep: int | None
    in_front: str | None  # The vehicle between it and the junction.
    wanting_s: float
    asked_s: float | None = None  # When this copy was sent. The answer echoes it, which measures the round trip.
    informed: bool = True  # If not, the vehicle planned it without a timetable, as it sensed nobody else.


class Grant(Message, frozen=True):
    version: int
    asked_s: float | None = None


class Refuse(Message, frozen=True):
    """Also sent unasked, to take back a grant that a vehicle in front has made impossible to keep."""

    version: int
    reason: Reason
    timetable: list[Passage]
    asked_s: float | None = None


class Release(Message, frozen=True):
    """Gives back every grant but `keep`."""

    version: int
    keep: int | None


MESSAGES = (AskGeometry, Geometry, Request, Grant, Refuse, Release)

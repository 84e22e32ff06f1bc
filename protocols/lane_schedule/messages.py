"""The messages and settings of `lane-schedule`. All are unicasts between a vehicle and a supervisor.

Each is repeated for as long as it holds and runs out by itself, so none needs an answer, and the newest one counts.
"""

from typing import Annotated

from roadtalk.protocols import Message, Settings, quantity
from roadtalk.protocols.toolkit import Finite


class LaneScheduleSettings(Settings, frozen=True, kw_only=True):
    period: Annotated[float, quantity("s", 0.1, 2, "Between repeats of an intent, and between rounds of orders")] = 0.4
    lease: Annotated[float, quantity("s", 2, 20, "How long an intent or an order stands if it is not repeated")] = 2.5
    gap_braking: Annotated[float, quantity("m/s²", 0.5, 3.5, "How hard a vehicle brakes to open a gap")] = 1.5


class Intent(Message, frozen=True):
    """From the subject vehicle, which has to change lanes."""

    sent_s: Finite
    lane: int
    target_lane: int
    critical_m: Finite  # The place on `lane` at which it waits if it has not changed by then.


class Order(Message, frozen=True):
    """To the subject vehicle."""

    sent_s: Finite
    target_lane: int
    leader: str | None  # In the target lane: the vehicle to fall in behind.
    change: bool  # The gaps are sufficient.


class OpenGap(Message, frozen=True):
    """To the lag vehicle, in the target lane."""

    sent_s: Finite
    subject: str


class Blocked(Message, frozen=True):
    """To those that are heading for an obstruction, which the supervisor sees before they do."""

    sent_s: Finite
    lane: int
    tail_m: Finite
    free_lanes: tuple[int, ...]


MESSAGES = (Intent, Order, OpenGap, Blocked)

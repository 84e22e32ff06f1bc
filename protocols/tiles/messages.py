"""The messages and settings of `tiles`. All are unicasts between a vehicle and its junction's supervisor.

A vehicle numbers its requests by `version`. A newer one gives back whatever an older one was granted.
Positions are on the vehicle's movement.
"""

from typing import Annotated, Literal, TypeAlias

from msgspec import Meta, Struct

from roadtalk.protocols import Message, Settings, Trajectory, VehicleType, quantity
from roadtalk.protocols.toolkit import Finite, NotNan
from roadtalk.protocols.toolkit.junction import Passage

Reason: TypeAlias = Literal["early", "in_front", "full", "obstructed", "restarting", "invalid"]


class TilesSettings(Settings, frozen=True, kw_only=True):
    tile_size: Annotated[float, quantity("m", 0.25, 100, "The side of a tile")] = 1.0
    space_buffer: Annotated[float, quantity("m", 0.25, 2, "Added all round each body")] = 0.25
    time_buffer: Annotated[float, quantity("s", 0.12, 2, "A tile is held this long before and after use")] = (
        Passage.MARGIN_S
    )
    policy: Annotated[
        Literal["batch", "fcfs"], Meta(description="batch lets runs from one lane through when that lowers delay")
    ] = "batch"
    notice: Annotated[float, quantity("s", 2, 20, "A request is decided this long before its vehicle could arrive")] = (
        5.0
    )
    patience: Annotated[float, quantity("s", 0, 60, "The first in a lane is passed over for at most this long")] = 8.0
    period: Annotated[float, quantity("s", 0.01, 2, "Between repeats of an unanswered request")] = 0.1


class Way(Struct, frozen=True, array_like=True):
    """What the supervisor must know of a vehicle and its path to simulate its trip."""

    kind: VehicleType
    speed_factor: Annotated[float, Meta(ge=0.01, le=10)]
    movement: int
    lanes: Annotated[tuple[int, ...], Meta(min_length=1, max_length=100)]  # From where it is to past the junction.
    lanes_start_m: Finite
    arrival_m: NotNan  # Where its route ends.
    room_m: NotNan  # How far it gets if those that it sees ahead queue up at their next stop.


class Request(Message, frozen=True):
    version: int
    way: Way
    approach: Trajectory  # How it drives until it is confirmed. This never passes the hold point.
    lead_s: Annotated[float, Meta(ge=0, le=60)]  # How long it takes an answer to reach it.
    in_front: str | None  # The vehicle between it and the junction.


class Confirm(Message, frozen=True):
    version: int
    motion: Trajectory  # The trip whose tiles are reserved. It starts as the approach does.
    sent_s: Finite | None = None  # Tells the vehicle how long an answer takes to reach it.


class Reject(Message, frozen=True):
    """After "early" the request stands. "in_front" also takes back a reservation that can no longer be kept."""

    version: int
    reason: Reason
    retry_s: Finite
    sent_s: Finite | None = None


class Cancel(Message, frozen=True):
    version: int


class Done(Message, frozen=True):
    version: int


MESSAGES = (Request, Confirm, Reject, Cancel, Done)

"""The message and the settings of `hazard-warning`."""

from typing import Annotated, Literal, TypeAlias

from msgspec import Meta

from roadtalk.protocols import Message, Settings, quantity
from roadtalk.protocols.toolkit import Finite

Cause: TypeAlias = Literal["stationary-vehicle", "emergency-braking"]

_LONGEST_VALIDITY_S = 600


class HazardWarning(Message, frozen=True):
    """A warning of one hazard. Its origin updates it for as long as the hazard lasts, and others relay each update."""

    origin: str  # The id of the vehicle that is the hazard.
    sequence: int  # With `origin` it names the hazard, as a DENM's action id does.
    detected_s: Finite  # When the hazard began, on the origin's clock.
    reference_s: Finite  # When this update was made.
    cause: Cause  # What the hazard is.
    x_m: Finite  # Of the vehicle's centre, eastwards.
    y_m: Finite  # Of the vehicle's centre, northwards.
    heading_rad: Finite  # Anticlockwise from east.
    speed_mps: Finite  # Along its lane.
    roads: tuple[str, ...]  # Those to avoid: the vehicle's road, or all that lead into the junction that it blocks.
    lane: int  # An index into the map's lanes.
    lane_m: Finite  # How far along that lane its front bumper is.
    validity_s: Annotated[float, Meta(ge=0, le=_LONGEST_VALIDITY_S)]  # From `reference_s`.
    radius_m: Finite  # Further from the hazard, nobody heeds or relays it.
    cancelled: bool  # The hazard is over.
    hops: int  # How often this copy has been relayed.
    sender_x_m: Finite  # Of the node that sent this copy.
    sender_y_m: Finite  # Of the node that sent this copy.

    @property
    def expires_s(self) -> float:
        """When it is forgotten, unless an update has come."""
        return self.reference_s + self.validity_s


class HazardSettings(Settings, frozen=True, kw_only=True):
    stopped_for: Annotated[float, quantity("s", 0, 600, "A vehicle warns once it has stood for this long")] = 5.0
    hard_braking: Annotated[float, quantity("m/s²", 0.5, 50, "A vehicle warns while it brakes harder than this")] = 4.5
    period: Annotated[float, quantity("s", 0.1, 600, "Between updates of a stopped vehicle's warning")] = 2.0
    validity: Annotated[float, quantity("s", 0.1, _LONGEST_VALIDITY_S, "Of each such update")] = 30.0
    radius: Annotated[float, quantity("m", 0, 10**5, "Of the area around a stopped vehicle that is warned")] = 1500.0
    max_hops: Annotated[int, quantity("", 0, 255, "How often one copy may be relayed")] = 10
    relay_wait: Annotated[float, quantity("s", 0, 10, "The longest that a vehicle waits before it relays")] = 0.8
    relay_distance: Annotated[float, quantity("m", 1, 10**4, "One this far from the sender waits least")] = 300.0
    copies: Annotated[int, quantity("", 1, 1000, "A vehicle that has heard this many copies does not relay")] = 3
    slow_to: Annotated[float, quantity("share", 0.05, 1, "Of its desired speed, at which a vehicle passes")] = 0.5
    reroute: Annotated[bool, Meta(description="Warned vehicles avoid the road of a stopped one")] = True

    def __post_init__(self) -> None:
        if self.validity < self.period:
            raise ValueError("validity must be at least the period, or a warning would lapse between its updates")

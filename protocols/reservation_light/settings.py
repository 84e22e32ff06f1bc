"""The settings of `reservation-light`: those of `reservation`, and those of the lights."""

from typing import Annotated

from roadtalk.protocols import quantity
from roadtalk.protocols.reservation import ReservationSettings


class ReservationLightSettings(ReservationSettings, frozen=True, kw_only=True):
    min_green: Annotated[float, quantity("s", 1, 120, "Before a green ends on a vehicle that does not move")] = 4.0
    max_green: Annotated[float, quantity("s", 1, 600, "After which a green ends, if others are waiting")] = 20.0
    clearance: Annotated[float, quantity("s", 0, 20, "From the end of a green to one that conflicts with it")] = 3.0
    patience: Annotated[
        float, quantity("s", 0, 600, "Among human drivers, until a vehicle with no grant is given a green too")
    ] = 5.0

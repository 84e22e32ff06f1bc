"""Reservations among human drivers, after Dresner and Stone's FCFS-Light (2008).

Read `vehicle`, then `supervisor`, then `lights`. The messages are those of `reservation`.
"""

from roadtalk.protocols import Protocol
from roadtalk.protocols.reservation import Reservation
from roadtalk.protocols.reservation_light.settings import ReservationLightSettings
from roadtalk.protocols.reservation_light.supervisor import Supervisor
from roadtalk.protocols.reservation_light.vehicle import Vehicle


class ReservationLight(Protocol):
    """Lights for human drivers, and reservations for all that no green could touch (Dresner and Stone 2008)."""

    safety_rests_on = ("messages", "sensors")
    perception = "identified"
    vehicle = Vehicle
    supervisor = Supervisor
    messages = Reservation.messages
    settings = ReservationLightSettings
    safe = True
    serves_humans = True

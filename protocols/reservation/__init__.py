"""Reservations on critical points (Mehani 2007, 3.3). Read `messages`, then `vehicle`, then `supervisor`."""

from roadtalk.protocols import Protocol
from roadtalk.protocols.reservation.messages import MESSAGES, Reason, Release, Request, ReservationSettings
from roadtalk.protocols.reservation.supervisor import Supervisor
from roadtalk.protocols.reservation.vehicle import Vehicle

# What `reservation-light` builds on.
__all__ = ["Reason", "Release", "Request", "Reservation", "ReservationSettings", "Supervisor", "Vehicle"]


class Reservation(Protocol):
    """A supervisor grants windows of time on the points where paths meet (Mehani 2007)."""

    safety_rests_on = ("messages", "sensors")
    perception = "identified"
    vehicle = Vehicle
    supervisor = Supervisor
    messages = MESSAGES
    settings = ReservationSettings
    safe = True

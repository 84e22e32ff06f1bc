"""Tile reservations (Dresner and Stone 2008; Hewitt 2017, 4.2).

Read `messages`, `vehicle` and `supervisor`. The supervisor simulates a trip with `motion`, lays it on the `grid`,
fits it among the others in `timetable`, and asks `policy` who is to be served first. `clients` has the
states of a request.
"""

from roadtalk.protocols import Protocol
from roadtalk.protocols.tiles.messages import MESSAGES, TilesSettings
from roadtalk.protocols.tiles.supervisor import Supervisor
from roadtalk.protocols.tiles.vehicle import Vehicle


class Tiles(Protocol):
    """A supervisor simulates each trip and reserves the tiles that it covers (Dresner and Stone 2008)."""

    safety_rests_on = ("messages", "sensors")
    perception = "identified"
    vehicle = Vehicle
    supervisor = Supervisor
    messages = MESSAGES
    settings = TilesSettings
    safe = True

"""Copies of `reservation`, each with one bug for the hunt to find."""

from roadtalk.protocols import Received
from roadtalk.protocols.reservation import Reservation
from roadtalk.protocols.reservation.messages import Grant
from roadtalk.protocols.reservation.supervisor import Supervisor
from roadtalk.protocols.reservation.vehicle import Vehicle


class HastySupervisor(Supervisor):
    def start(self):
        self.node.restarted = False  # It takes itself for the first, so it does not wait out earlier grants.
        super().start()


class GrantsAtOnce(Reservation):
    supervisor = HastySupervisor


class CredulousVehicle(Vehicle):
    def listen(self, sight, inbox, action):
        """Takes any grant for the answer to its present request."""
        current = self._request and Grant(self._request.passage.version)
        inbox = [
            Received(sender, current if current and isinstance(message, Grant) else message, arrived_s)
            for sender, message, arrived_s in inbox
        ]
        super().listen(sight, inbox, action)


class AcceptsStaleGrants(Reservation):
    vehicle = CredulousVehicle

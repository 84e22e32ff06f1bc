"""Copies of the built-in protocols, each with one bug for a hunt or an exploration to find."""

from roadtalk.protocols import Received
from roadtalk.protocols.claim_ack import ClaimAck
from roadtalk.protocols.p2p import PeerToPeer
from roadtalk.protocols.p2p.messages import Intent
from roadtalk.protocols.reservation import Reservation
from roadtalk.protocols.reservation.messages import Grant
from roadtalk.protocols.reservation.supervisor import Supervisor
from roadtalk.protocols.reservation.vehicle import Vehicle
from roadtalk.protocols.tiles import Tiles
from roadtalk.protocols.tiles.messages import Cancel
from roadtalk.protocols.toolkit import VersionFilter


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


class ForgetfulSupervisor(Supervisor):
    def _note(self, vehicle, version, keep, sight):
        """Takes any message for a vehicle's newest, so an old question gives back the present grant."""
        self._versions = VersionFilter()
        if vehicle in self._clients:
            self._clients[vehicle].grants = [g for g in self._clients[vehicle].grants if g.version <= version]
        return super()._note(vehicle, version, keep, sight)


class HeedsStaleQuestions(Reservation):
    supervisor = ForgetfulSupervisor


class ImpatientVehicle(Vehicle):
    def negotiate(self, sight, crossing, action):
        """Takes its request for granted once it would have to brake, unless it has been refused."""
        if self.plan and not self.cleared and sight.now_s > self.commit_s(crossing) - 0.3:
            self._answers.setdefault(self.plan.version, Grant(self.plan.version))
        super().negotiate(sight, crossing, action)


class TakesSilenceForConsent(Reservation):
    vehicle = ImpatientVehicle


class TrustingPeer(ClaimAck.vehicle):
    def _unanswering_rivals(self, sight, crossing):
        """Waits only for those whose claims it has heard, and not for all that it senses."""
        return [each for each in super()._unanswering_rivals(sight, crossing) if each.seen.id in self._peers.standing]


class AsksOnlyThoseHeard(ClaimAck):
    vehicle = TrustingPeer


class HurriedPeer(ClaimAck.vehicle):
    def _unanswering_rivals(self, sight, crossing):
        """Stops waiting for acknowledgements once it would have to brake."""
        return [] if sight.now_s > self._commit_s - 0.5 else super()._unanswering_rivals(sight, crossing)


class GoesUnacknowledged(ClaimAck):
    vehicle = HurriedPeer


class HastyTileSupervisor(Tiles.supervisor):
    def start(self):
        self.node.restarted = False
        super().start()


class TilesGrantAtOnce(Tiles):
    supervisor = HastyTileSupervisor


class RestlessTileSupervisor(Tiles.supervisor):
    def _hear(self, vehicle, message, now_s, action):
        """Takes a repeat of a confirmed request to mean that the trip is not being driven, and frees its tiles."""
        client = self._clients.get(vehicle)
        if client and client.confirm and message == client.request:
            message = Cancel(message.version)
        super()._hear(vehicle, message, now_s, action)


class TilesFreedByARepeat(Tiles):
    supervisor = RestlessTileSupervisor


class DeafDriver(PeerToPeer.vehicle):
    def start(self):
        super().start()
        self.heard_s = {}

    def act(self, sight, inbox):
        """Takes a moving vehicle that has been silent for two seconds to have left."""
        self.heard_s |= {sender: arrived_s for sender, _, arrived_s in inbox}
        sight.others = [
            seen
            for seen in sight.others
            if not seen.speed_mps or sight.now_s < self.heard_s.get(seen.id, self.node.started_s) + 2
        ]
        return super().act(sight, inbox)


class ForgetsSilentNeighbours(PeerToPeer):
    vehicle = DeafDriver


class OrderlyDriver(PeerToPeer.vehicle):
    def start(self):
        super().start()
        self.intents = {}

    def listen(self, inbox):
        """Keeps a neighbour's broadcasts by their number, and counts on having the one before."""
        for sender, message, _ in inbox:
            if isinstance(message, Intent):
                known = self.intents.setdefault(sender, {message.sequence - 1: None})
                known[message.sequence] = known.pop(message.sequence - 1)
        super().listen(inbox)


class CountsOnEveryIntent(PeerToPeer):
    vehicle = OrderlyDriver

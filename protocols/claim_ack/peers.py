"""What a `claim-ack` vehicle has heard from the others, and what it has promised them."""

from dataclasses import dataclass

from roadtalk.protocols import Junction
from roadtalk.protocols.claim_ack.messages import Cancel, Claim
from roadtalk.protocols.toolkit.junction import Passage


@dataclass(slots=True)
class Peer:
    version: int
    claim: Claim | None
    heard_s: float
    until_s: float = 0.0  # When its claim runs out.
    promised: bool = False  # Its claim has been acknowledged, which binds until it runs out or is withdrawn.
    asking: bool = False  # It wants an acknowledgement, and has not had an answer to this copy of its claim.


class Peers:
    def __init__(self, own_id: str, junction: Junction) -> None:
        self._own_id = own_id
        self._junction = junction
        self.by_id: dict[str, Peer] = {}

    def hear_claim(self, sender: str, claim: Claim, arrived_s: float) -> None:
        """Only the newest version counts. It withdraws all earlier ones."""
        if not claim.passage.is_valid(self._junction, sender, arrived_s):
            return
        peer, version = self.by_id.get(sender), claim.passage.version
        if peer is None or version > peer.version:
            peer = self.by_id[sender] = Peer(version, claim, arrived_s)
        if version == peer.version and peer.claim:
            peer.claim, peer.heard_s, peer.asking = claim, arrived_s, self._own_id in claim.missing
            peer.until_s = claim.passage.expires_s

    def hear_cancel(self, sender: str, cancel: Cancel, arrived_s: float) -> None:
        peer = self.by_id.get(sender)
        if peer is None or cancel.version >= peer.version:
            self.by_id[sender] = Peer(cancel.version, None, arrived_s)

    def standing(self, now_s: float) -> dict[str, Claim]:
        claims = {}
        for vehicle, peer in self.by_id.items():
            if peer.until_s < now_s:
                peer.claim = None
            elif peer.claim:
                claims[vehicle] = peer.claim
        return claims

    def promised(self, now_s: float) -> list[Passage]:
        return [claim.passage for vehicle, claim in self.standing(now_s).items() if self.by_id[vehicle].promised]

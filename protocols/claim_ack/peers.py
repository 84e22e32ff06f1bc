"""What a `claim-ack` vehicle has heard from the others, and what it has promised them."""

from dataclasses import dataclass

from roadtalk.protocols.claim_ack.messages import Cancel, Claim
from roadtalk.protocols.common.passage import MARGIN_S, Passage, horizon_s
from roadtalk.world.junctions import Junction


@dataclass
class Peer:
    version: int
    claim: Claim | None
    heard_s: float
    promised: bool = False  # Its claim has been acknowledged, which binds until it runs out or is withdrawn.
    asking: bool = False  # It wants an acknowledgement, and has not had an answer to this copy of its claim.


class Peers:
    def __init__(self, own_id: str, junction: Junction) -> None:
        self._own_id = own_id
        self._junction = junction
        self.by_id: dict[str, Peer] = {}

    def hear(self, sender: str, message: Claim | Cancel, arrived_s: float) -> None:
        """Only the newest version counts. It withdraws all earlier ones."""
        claim = message if isinstance(message, Claim) else None
        version = message.passage.version if isinstance(message, Claim) else message.version
        if claim and not self._is_sound(sender, claim.passage, arrived_s):
            return
        peer = self.by_id.get(sender)
        if peer is None or version > peer.version:
            peer = self.by_id[sender] = Peer(version, claim, arrived_s)
        elif version == peer.version and peer.claim:
            peer.claim, peer.heard_s = claim, arrived_s
        if claim and peer.claim is claim:
            peer.asking = self._own_id in claim.missing

    def standing(self, now_s: float) -> dict[str, Claim]:
        for peer in self.by_id.values():
            if peer.claim and peer.claim.passage.motion.end_s + MARGIN_S < now_s:
                peer.claim = None
        return {vehicle: peer.claim for vehicle, peer in self.by_id.items() if peer.claim}

    def promised(self, now_s: float) -> list[Passage]:
        return [claim.passage for vehicle, claim in self.standing(now_s).items() if self.by_id[vehicle].promised]

    def _is_sound(self, sender: str, passage: Passage, now_s: float) -> bool:
        within_horizon = passage.motion.end_s <= now_s + horizon_s(self._junction)
        return passage.vehicle == sender and passage.sweep in self._junction.conflicts and within_horizon

"""What a `claim-ack` vehicle has heard from the others, and what it has promised them."""

from dataclasses import dataclass

from roadtalk.protocols import Junction, Sweep
from roadtalk.protocols.claim_ack.messages import Cancel, Claim
from roadtalk.protocols.toolkit import VersionFilter
from roadtalk.protocols.toolkit.junction import Passage

_STALE_S = 2.0  # A claim that is neither firm nor acknowledged stops counting after this much silence.


@dataclass(slots=True)
class Peer:
    """A vehicle whose claim stands."""

    claim: Claim
    heard_s: float
    until_s: float  # When its claim runs out.
    promised: bool = False  # Its claim has been acknowledged, which binds until it runs out or is withdrawn.
    asking: bool = False  # It wants an acknowledgement, and has not had an answer to this copy of its claim.
    fits: bool | None = None  # Whether its claim fits the own plan. None until that has been worked out.


class Peers:
    def __init__(self, own_id: str, junction: Junction) -> None:
        self._own_id = own_id
        self._junction = junction
        self._versions = VersionFilter()
        self.standing: dict[str, Peer] = {}

    def hear_claim(self, sender: str, claim: Claim, arrived_s: float) -> None:
        """Only the newest version counts. It withdraws all earlier ones."""
        passage, peer = claim.passage, self.standing.get(sender)
        if peer is None or passage.version != peer.claim.passage.version:
            valid = passage.is_valid(self._junction, sender, arrived_s)
            if not (valid and self._versions.accept(sender, passage.version, arrived_s, repeats=False)):
                return
            peer = self.standing[sender] = Peer(claim, arrived_s, passage.expires_s)
        if passage == peer.claim.passage:
            peer.claim, peer.heard_s, peer.asking = claim, arrived_s, self._own_id in claim.missing

    def hear_cancel(self, sender: str, cancel: Cancel, arrived_s: float) -> None:
        if self._versions.accept(sender, cancel.version, arrived_s):
            self.standing.pop(sender, None)

    def forget_expired(self, now_s: float) -> None:
        for vehicle in [vehicle for vehicle, peer in self.standing.items() if peer.until_s < now_s]:
            del self.standing[vehicle]

    def to_plan_around(self, now_s: float) -> list[Passage]:
        live = (p for p in self.standing.values() if p.claim.firm or p.promised or now_s - p.heard_s < _STALE_S)
        return [peer.claim.passage for peer in live]

    def binds(self, sweep: Sweep, now_s: float, blind: bool) -> bool:
        """Whether a promise keeps a vehicle on this sweep from entering by sight.

        Once a claimant is due to have entered, it is in sight as a rival or its claim is void. At a `blind` junction it
        may be neither, so there the promise holds for the whole passage.
        """
        conflicts = self._junction.conflicts[sweep]
        promised = (peer.claim.passage for peer in self.standing.values() if peer.promised)
        return any(
            passage.sweep in conflicts and (blind or now_s < passage.entry_s(self._junction) + Passage.MARGIN_S)
            for passage in promised
        )

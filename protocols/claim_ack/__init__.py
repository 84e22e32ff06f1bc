"""CLAIM/CANCEL made safe at any loss. Read `messages`, `states`, `peers`, `fallback` and then `vehicle`."""

from roadtalk.protocols import Protocol
from roadtalk.protocols.claim_ack.messages import Ack, Cancel, Claim, ClaimAckSettings
from roadtalk.protocols.claim_ack.vehicle import Vehicle


class ClaimAck(Protocol):
    """CLAIM/CANCEL with acknowledgements, and a virtual lane by sensors when they do not come."""

    safety_rests_on = ("messages", "sensors")
    perception = "identified"
    vehicle = Vehicle
    messages = (Claim, Cancel, Ack)
    settings = ClaimAckSettings
    safe = True
    serves_humans = True

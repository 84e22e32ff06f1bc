"""Peer-to-peer deconfliction (Janovský 2011, 4.4) over a lossy radio.

Read `messages` and `states`, then `negotiation` for the exchange, `options` for the plans in it, and `vehicle`.
"""

from roadtalk.protocols import Protocol
from roadtalk.protocols.p2p.messages import Choice, Confirm, Decline, Intent, Offer, P2pSettings
from roadtalk.protocols.p2p.vehicle import Vehicle


class PeerToPeer(Protocol):
    """Broadcast plans of manoeuvres, and settle each conflict in pairs."""

    safety_rests_on = ("sensors", "guard")
    perception = "identified"
    vehicle = Vehicle
    messages = (Intent, Offer, Choice, Confirm, Decline)
    settings = P2pSettings
    safe = True
    serves_humans = True

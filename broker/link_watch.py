"""Counts what gets through on the links that the master asks about: those of vehicles that have long been standing."""

from collections import defaultdict
from collections.abc import Collection, Iterable

from roadtalk.broker.ipc_frames import LinkTally, Send
from roadtalk.broker.node_state import Fate

_LATE_US = 5_000_000  # A message that takes longer than this has not got through.


class LinkWatch:
    def __init__(self) -> None:
        self.peers: dict[str, set[str]] = {}  # By sender. It is empty in most runs, which then pay nothing.
        self._tallies: dict[tuple[str, str, str], LinkTally] = {}

    def poll(self, links: Iterable[tuple[str, str]]) -> list[LinkTally]:
        """Return the tallies since the last poll, and from now on watch these links, in both directions."""
        tallies, self._tallies, self.peers = list(self._tallies.values()), {}, defaultdict(set)
        for one, other in links:
            self.peers[one].add(other)
            self.peers[other].add(one)
        return tallies

    def note(self, sender: str, receiver: str, message_type: str, fate: Fate) -> None:
        if receiver not in self.peers.get(sender, ()):
            return
        key = sender, receiver, message_type
        tally = self._tallies.get(key) or self._tallies.setdefault(key, LinkTally(*key))
        tally.tried += 1
        if fate == "loss":
            tally.lost += 1
        elif isinstance(fate, str) or min(fate) > _LATE_US:
            tally.blocked += 1

    def note_unreached(self, sender: str, send: Send, reached: Collection[str] = ()) -> None:
        """For receivers that get no reception: a broadcast does not reach them, or the sender has no radio."""
        for peer in self.peers.get(sender, ()):
            if send.to in (None, peer) and peer not in reached:
                self.note(sender, peer, send.type, "out_of_range")

"""What a vehicle has heard of the others. Duplicates and stale messages end here."""

from collections.abc import Sequence

from msgspec.structs import replace

from roadtalk.protocols import Node, Received
from roadtalk.protocols.platoon.messages import Beacon, ManoeuvreStep, Stamped
from roadtalk.protocols.toolkit import VersionFilter


class Inbox:
    def __init__(self, node: Node, patience_s: float) -> None:
        self._node = node
        self._patience_s = patience_s
        self.now_s = node.started_s
        self.beacons: dict[str, Beacon] = {}  # The newest of each vehicle that has not been given up.
        self._versions = VersionFilter(memory_s=patience_s)  # Of each type of message from each sender.
        self._unread: list[tuple[str, ManoeuvreStep]] = []

    def hear(self, received: Sequence[Received]) -> None:
        for sender, message, arrived_s in received:
            assert isinstance(message, Stamped)
            if not self._versions.accept((sender, type(message)), message.version, arrived_s, repeats=False):
                continue
            if isinstance(message, Beacon):
                # A clock that is ahead must not keep a beacon young.
                self.beacons[sender] = replace(message, sent_s=arrived_s) if message.sent_s > arrived_s else message
            elif isinstance(message, ManoeuvreStep):
                self._unread.append((sender, message))

    def read(self, now_s: float) -> list[tuple[str, ManoeuvreStep]]:
        """Move on to the present. Returns the steps that have come since the last call."""
        self.now_s, oldest_s = now_s, now_s - self._patience_s
        self.beacons = {sender: beacon for sender, beacon in self.beacons.items() if beacon.sent_s >= oldest_s}
        unread, self._unread = self._unread, []
        return [(sender, step) for sender, step in unread if step.sent_s >= oldest_s]

    def stamp(self) -> tuple[int, float]:
        """The first two fields of a message that is sent now."""
        return self._node.next_version(), self.now_s

    def is_over(self, asker: str, request: int) -> bool:
        """Whether the asker has said that it is no longer in this manoeuvre."""
        beacon = self.beacons.get(asker)
        return beacon is not None and beacon.version > request and beacon.request != request

    def has_waited(self, since_s: float, for_s: float) -> bool:
        """A clock that was set back does not prolong a wait."""
        return abs(self.now_s - since_s) >= for_s - 1e-3

"""Where the nodes of a fleet live."""

from dataclasses import dataclass

from roadtalk.broker.transport.listener import ListenConfig


@dataclass(frozen=True)
class PlacementConfig:
    hosts: int = 0  # With none, each node is a process on this machine.
    entry: ListenConfig | None = None  # How hosts come in from outside. With none, they are forked.
    wait_s: float = 0.0  # For those from outside.

"""Where the nodes of a fleet live."""

from dataclasses import dataclass

from roadtalk.broker.gate import Entry


@dataclass(frozen=True)
class Quarters:
    hosts: int = 0  # With none, each node is a process on this machine.
    entry: Entry | None = None  # How hosts come in from outside. With none, they are forked.
    wait_s: float = 0.0  # For those from outside.

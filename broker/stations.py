"""What the broker keeps for each node."""

from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from roadtalk.broker.frames import Send

Points: TypeAlias = NDArray[np.complex128]  # x + iy, by place on the roster.
Fate: TypeAlias = list[int] | str  # Of a reception: the delay of each copy that arrives, or the reason why none does.


class Mail(NamedTuple):
    """Sorts by arrival, then by sender, then by the sender's own order. Never by when a socket spoke."""

    arrived_us: int
    sender: str
    serial: int
    latency_us: int
    distance_cm: int
    send: Send


@dataclass(slots=True, eq=False)
class Station:
    name: str
    role: str
    has_radio: bool
    brief: bytes | None = None
    place: int = 0  # On the roster.
    inbox: list[Mail] = field(default_factory=list)
    wake_on: list[str] = field(default_factory=list)
    dead: bool = False
    frozen: bool = False
    # Since the master last asked whose radio works.
    tried: int = 0
    lost: int = 0
    jammed: bool = False

    @property
    def running(self) -> bool:
        return not (self.dead or self.frozen)

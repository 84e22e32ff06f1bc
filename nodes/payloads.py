"""What a node and the time master say to each other. The broker carries it unread."""

import math

from msgspec import Struct

from roadtalk.protocols import Rsu
from roadtalk.world.commands import Command, Finite, NotNan
from roadtalk.world.demand.trips import Trip
from roadtalk.world.network.routes import Detour
from roadtalk.world.network.stretches import Stretch
from roadtalk.world.overlays import Overlay
from roadtalk.world.signal_heads import SignalHead

LONGEST_SLEEP_S = 10.0  # Keeps inboxes short, and the journal's messages close to their order.


class NodeInit(Struct):
    """Master to node, once: which vehicle or roadside unit it is, or what it supervises."""

    incarnation: int
    trip: Trip | None = None
    junction: str | None = None
    stretch: Stretch | None = None
    entering: bool = False  # Its vehicle has only now come onto the road, or back into the focus.
    detour: Detour | None = None  # The last that its vehicle took.
    rsu: Rsu | None = None


class NodeOutput(Struct, array_like=True):
    """Node to master, after each wake."""

    command: Command | None = None
    wake_s: NotNan = math.inf
    wake_m: NotNan = math.inf
    wake_on_hazard: bool = False
    state: str | None = None  # Only when it changes.
    counts: dict[str, int] = {}
    overlays: list[Overlay] | None = None  # Only when they change.
    measures: list[tuple[str, Finite]] = []
    lines: list[str] = []  # Of its log.
    heads: list[SignalHead] | None = None
    detour: Detour | None = None  # Only when the route changes.

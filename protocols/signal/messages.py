"""The one message of the signal protocols, and the settings that all three have."""

from typing import Annotated

from msgspec import Struct

from roadtalk.protocols import Aspect, Message, quantity
from roadtalk.protocols.toolkit import Finite
from roadtalk.protocols.toolkit.junction import GiveWaySettings


class Green(Struct, frozen=True, array_like=True):
    movement: int
    until_s: Finite  # A promise: it is never cut short.
    gives_way: bool  # To every green that does not.
    stop_first: bool = False  # The vehicle must come to rest before it goes.

    @property
    def aspect(self) -> Aspect:
        return Aspect.STOP_FIRST if self.stop_first else Aspect.PERMISSIVE if self.gives_way else Aspect.GREEN


class NextGreen(Struct, frozen=True, array_like=True):
    """A forecast, which only a fixed-time program is sure to keep."""

    movement: int
    from_s: Finite
    until_s: Finite


class Phase(Message, frozen=True):
    """Broadcast by the supervisor. Every movement that it leaves out is red."""

    version: int
    greens: list[Green]
    upcoming: tuple[NextGreen, ...] = ()  # Each movement's next green that has not begun, where that is known.


class SignalSettings(GiveWaySettings, frozen=True, kw_only=True):
    max_wait: Annotated[float, quantity("s", 1, 3600, "At a green light, before a vehicle claims out of turn")] = 10.0
    period: Annotated[float, quantity("s", 0.05, 2, "Between broadcasts of the phase")] = 0.5

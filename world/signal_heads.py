"""What a junction's signal heads show. There is one head for each movement, at its hold point."""

from enum import StrEnum

from msgspec import Struct

from roadtalk.world.commands import NotNan

AMBER_S = 3.0  # What a head shows by itself after a green that has run out.
LONGEST_GREEN_S = 30.0  # A head keeps no green for longer than this without hearing from its controller.


class Aspect(StrEnum):
    """What a signal head shows. The values are SUMO's letters."""

    RED = "r"  # Wait at the hold point.
    AMBER = "y"  # Wait too, unless it is too late to stop.
    GREEN = "G"  # Go.
    PERMISSIVE = "g"  # Go, but give way to every movement that has GREEN.
    STOP_FIRST = "s"  # Come to rest, and then go as on PERMISSIVE.
    OFF = "o"  # The movement has no signal, so signs and right of way apply.

    @property
    def is_green(self) -> bool:
        """Whether it is one of the three greens."""
        return self in "Ggs"

    @property
    def lets_go(self) -> bool:
        """Whether a vehicle may enter: the head is green or off."""
        return self not in "ry"


class SignalHead(Struct, frozen=True, array_like=True):
    """What a supervisor tells one head to show.

    A green that runs out, or that the supervisor's next list leaves out, turns amber for 3 s and then red. A green
    runs out after 30 s at the latest. The heads of a dead or frozen supervisor therefore end at red.
    """

    movement: int  # An index into `Junction.movements`.
    aspect: Aspect  # What to show from the next step on.
    until_s: NotNan = float("inf")  # When it runs out.

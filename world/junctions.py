"""What is known about a junction once bodies have been swept through it.

Positions on a movement are those of the front bumper, in metres from the end of its entry lane.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

Sweep: TypeAlias = tuple[int, int]  # A movement's index and a size class: the ground that such a vehicle covers.


class Conflict(NamedTuple):
    """A critical point: bodies can touch only while each is within its own stretch."""

    start_m: float
    end_m: float
    other_start_m: float
    other_end_m: float
    merging: bool  # The stretches then end where the second vehicle can fall in behind the first.


@dataclass(frozen=True, slots=True, eq=False)
class Movement:
    """One way through a junction."""

    index: int
    lanes: tuple[int, ...]  # The entry lane, those inside, and the exit lane.
    starts_m: tuple[float, ...]
    turn: str
    links: tuple[int, ...]  # Indices into the map's links; several where close junctions are treated as one.
    hold_m: float  # A vehicle that waits here is in nobody's way. The same for all movements from one lane.
    clear_m: dict[int, float]  # By size class: from here on it is in nobody's way again.
    fork_m: dict[int, float]  # By size class: up to here it blocks those behind it, whichever way they go.

    @property
    def entry(self) -> int:
        return self.lanes[0]

    @property
    def exit(self) -> int:
        return self.lanes[-1]

    @property
    def exit_m(self) -> float:
        return self.starts_m[-1]


@dataclass(frozen=True, eq=False)
class Junction:
    id: str
    x_m: float
    y_m: float
    radius_m: float  # Takes in every hold point.
    movements: tuple[Movement, ...]
    conflicts: dict[Sweep, dict[Sweep, Conflict]]

    @cached_property
    def contested(self) -> bool:
        """Whether any paths cross or merge here. A plain fork needs no protocol."""
        return any(self.conflicts.values())

    @property
    def supervisor(self) -> str:
        """The node id of its supervisor, under a protocol that has one."""
        return f"supervisor-{self.id}"

    @cached_property
    def movements_over(self) -> dict[int, list[tuple[Movement, float]]]:
        """For each lane, the movements that use it and where on them it starts."""
        found: dict[int, list[tuple[Movement, float]]] = {}
        for movement in self.movements:
            for lane, start_m in zip(movement.lanes, movement.starts_m, strict=True):
                found.setdefault(lane, []).append((movement, start_m))
        return found

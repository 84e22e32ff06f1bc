"""What is known about a junction once bodies have been swept through it.

Positions on a movement are those of the front bumper, in metres from the end of its entry lane.
"""

import math
from dataclasses import dataclass, field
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
    # Of a merge: where the two come onto the same lane, and where they have parted again if they ever do.
    joined_m: float = 0.0
    other_joined_m: float = 0.0
    parted_m: float = math.inf
    other_parted_m: float = math.inf

    @property
    def shift_m(self) -> float:
        """Of a merge: add this to a position of the other vehicle to have it on this movement."""
        return self.joined_m - self.other_joined_m

    @property
    def other_past_m(self) -> float:
        """From here on the other vehicle is out of the way, or else in sight of cruise control."""
        return max(self.other_end_m, self.other_joined_m) if self.merging else self.other_end_m

    def mirrored(self) -> "Conflict":
        own, other = self[:2], self[2:4]
        return Conflict(
            *other, *own, self.merging, self.other_joined_m, self.joined_m, self.other_parted_m, self.parted_m
        )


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
    blocks_m: dict[int, tuple[float, ...]]  # By size class, for each lane but the last: up to here it blocks that lane.
    swept_m: tuple[float, float] = (0.0, 0.0)  # The junction's conflicts take in every contact on this stretch.
    entry: int = field(init=False)
    exit: int = field(init=False)
    exit_m: float = field(init=False)

    def __post_init__(self) -> None:
        for name, value in (("entry", self.lanes[0]), ("exit", self.lanes[-1]), ("exit_m", self.starts_m[-1])):
            object.__setattr__(self, name, value)

    def followed_until_m(self, size: int, follower: "Movement") -> float:
        """How far a vehicle of this size class gets before cruise control on the other movement stops following it."""
        if self.exit == follower.exit:
            return math.inf
        lane_ends = zip(self.lanes, self.blocks_m[size], strict=False)
        return max((end_m for lane, end_m in lane_ends if lane in follower.lanes), default=math.inf)

    @property
    def fork_m(self) -> dict[int, float]:
        """By size class: up to here it blocks those behind it on its entry lane, whichever way they go."""
        return {size: ends_m[0] for size, ends_m in self.blocks_m.items()}


@dataclass(frozen=True, eq=False)
class Junction:
    id: str
    x_m: float
    y_m: float
    radius_m: float  # Takes in every hold point.
    movements: tuple[Movement, ...]
    conflicts: dict[Sweep, dict[Sweep, Conflict]]
    slowest_passage_s: float  # Roughly, from a standstill at a hold point until clear, for the slowest of its users.
    # Lanes that lead to entry lanes with no hold point between: for each, where it starts as seen from each entry.
    approaches: dict[int, dict[int, float]] = field(default_factory=dict)
    signed_entries: frozenset[int] = frozenset()  # Entry lanes with a stop sign or a signal that the protocol obeys.

    @cached_property
    def contested_entries(self) -> frozenset[int]:
        """The entry lanes that have a hold point. From the others no path meets another, and no sign applies."""
        meeting = (self.movements[index].entry for (index, _), own in self.conflicts.items() if own)
        return self.signed_entries.union(meeting)

    @cached_property
    def contested(self) -> bool:
        """Whether any paths cross or merge here. A plain fork needs no protocol."""
        return bool(self.contested_entries)

    @cached_property
    def supervisor(self) -> str:
        """The node id of its supervisor, under a protocol that has one."""
        return f"supervisor-{self.id}"

    @cached_property
    def movements_over(self) -> dict[int, list[tuple[Movement, float]]]:
        """For each lane, the movements that it is part of or leads to, and where on them it starts."""
        found: dict[int, list[tuple[Movement, float]]] = {}
        for movement in (movement for movement in self.movements if movement.entry in self.contested_entries):
            before = [(lane, at[movement.entry]) for lane, at in self.approaches.items() if movement.entry in at]
            for lane, start_m in (*before, *zip(movement.lanes, movement.starts_m, strict=True)):
                found.setdefault(lane, []).append((movement, start_m))
        return found

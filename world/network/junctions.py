"""What is known about a junction once bodies have been swept through it.

Positions on a movement are those of the front bumper, in metres from the end of its entry lane.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, TypeAlias

Sweep: TypeAlias = tuple[int, int]  # A movement's index and a size class: the ground that such a vehicle covers.


class Conflict(NamedTuple):
    """A conflict zone of two sweeps: their bodies can touch only while each is within its own stretch.

    Mehani (2007) calls it a critical point. Two sweeps from one entry lane have one only where following is not
    enough, as in a truck's U-turn. Both stretches then start at the same position.
    """

    start_m: float
    """Where the own stretch starts."""
    end_m: float
    """Where it ends."""
    other_start_m: float
    """Where the other vehicle's stretch starts, on its movement."""
    other_end_m: float
    """Where that one ends."""
    merging: bool
    """Whether the two come onto the same lane. Each stretch then ends where following is enough for the second."""
    joined_m: float = 0.0
    """Of a merge: where the shared lanes start."""
    other_joined_m: float = 0.0
    """The same place on the other movement."""
    parted_m: float = math.inf
    """Of a merge: where the two have parted again, if they ever do."""
    other_parted_m: float = math.inf
    """The same on the other movement."""

    @property
    def shift_m(self) -> float:
        """Of a merge: add this to a position of the other vehicle to have it on this movement."""
        return self.joined_m - self.other_joined_m

    @property
    def other_past_m(self) -> float:
        """From here on the other vehicle is out of the way, or else in sight of cruise control."""
        return max(self.other_end_m, self.other_joined_m) if self.merging else self.other_end_m

    def mirrored(self) -> "Conflict":
        """The same zone as the other vehicle has it."""
        own, other = self[:2], self[2:4]
        return Conflict(
            *other, *own, self.merging, self.other_joined_m, self.joined_m, self.other_parted_m, self.parted_m
        )


@dataclass(frozen=True, slots=True, eq=False)
class Movement:
    """One way through a junction."""

    index: int
    """Its place in `Junction.movements`."""
    lanes: tuple[int, ...]
    """The entry lane, those inside, and the exit lane."""
    starts_m: tuple[float, ...]
    """Where each of these lanes starts."""
    turn: str
    """`straight`, `left`, `right` or `u-turn`."""
    links: tuple[int, ...]
    """Indices into the map's links. There are several where close junctions are joined."""
    hold_m: float
    """The hold point: a vehicle that waits here is in nobody's way. It is the same for all movements from a lane."""
    clear_m: dict[int, float]
    """By size class: from here on a vehicle is in nobody's way again."""
    blocks_m: dict[int, tuple[float, ...]]
    """By size class, for each lane but the last: up to here a vehicle blocks that lane."""
    swept_m: tuple[float, float] = (0.0, 0.0)
    """The stretch over which the junction's conflicts were looked for."""
    entry: int = field(init=False)
    """The entry lane."""
    exit: int = field(init=False)
    """The exit lane."""
    exit_m: float = field(init=False)
    """Where the exit lane starts."""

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
    """A place where lanes are linked, with the ways that the run's traffic takes through it."""

    id: str
    """The map's name for it. `j7+2` is `j7` joined with two more, and `main@120` lies 120 m along the road `main`."""
    x_m: float
    """The x of its centre."""
    y_m: float
    """The y of its centre."""
    radius_m: float
    """A circle of this radius takes in every hold point."""
    movements: tuple[Movement, ...]
    """The ways through it."""
    conflicts: dict[Sweep, dict[Sweep, Conflict]]
    """For each sweep, the sweeps that it could touch, with the conflict zone of each."""
    slowest_passage_s: float
    """Roughly how long the slowest vehicle type takes from a standstill at a hold point until it is clear."""
    approaches: dict[int, dict[int, float]] = field(default_factory=dict)
    """The lanes that lead to entry lanes with no hold point between, and where each starts as seen from each entry."""
    signed_entries: frozenset[int] = frozenset()
    """The entry lanes with a stop sign or a signal that the protocol obeys."""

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

"""How a published experiment is described."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from roadtalk.world.demand.schedules import Spawn

Schedules: TypeAlias = Mapping[str, Sequence[Spawn]]  # By entry.


@dataclass(frozen=True, eq=False)
class Setup:
    """What to run, once for each seed."""

    name: str  # For its files.
    base: str
    values: Mapping[str, object]
    schedules: Callable[[int], Schedules] | None = None  # From the seed. They are then the only traffic.


class Measure(NamedTuple):
    title: str
    path: str  # In a run's summary.
    decimals: int = 1
    factor: float = 1.0
    absent: float | None = None  # What it is in a run that lacks it.


COLLISIONS = Measure("Collisions", "collisions")
RUNS_THAT_COLLIDED = Measure("Runs that collided", "collisions")  # Shown as a share, with its interval.


class Line(NamedTuple):
    case: str
    setup: Setup
    measure: Measure
    published: float | str


class Comparison(NamedTuple):
    title: str
    lines: Sequence[Line]


class Study(NamedTuple):
    source: str
    seeds: int
    size: str  # Of each run, against the paper's.
    assumed: Sequence[str]  # What the paper leaves open, and what we chose.
    comparisons: Sequence[Comparison]

"""Runs one episode, and reads from its journal what came of each decision."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise, zip_longest
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from roadtalk.launch.experiments.training.exploring import Note
from roadtalk.launch.runner import run
from roadtalk.launch.scenario.model import Scenario
from roadtalk.protocols.learned.table import LearnedManoeuvre
from roadtalk.results.journal.records import Chunk, Event
from roadtalk.results.journal.stream import Journal
from roadtalk.world.vehicles import COMFORTABLE_DECEL_MPS2

# Rewards are in seconds, lost against driving at the speed that the vehicle wants.
HORIZON_S = 20.0  # A loss this far ahead counts 1/e. So standing for ever is worth -HORIZON_S.
CRASH_S = -300.0
_EMERGENCY_S = -30.0  # For a change that forces an emergency stop. Crashes are too rare to learn from alone.
_EMERGENCY_MPS2 = COMFORTABLE_DECEL_MPS2 + 0.01  # The journal's speeds are rounded.
_AT_ONCE_S = 0.5  # Braking that comes later has another cause.
_CHANGE_S = -0.2  # Else a vehicle would weave wherever two lanes are equally good.
_RECOVERY_S = 5.0  # About what it loses in getting up to speed, for each share of its speed that it lacks.
_AFTERMATH_S = 6.0  # A crash is put down to a lane change that began this recently.

STEP = np.dtype([("situation", "i8"), ("choice", "i8"), ("reward", "f8"), ("discount", "f8"), ("next", "i8")])


class Experience(NamedTuple):
    steps: NDArray[np.void]  # Of STEP.
    collisions: int


def take_episode(values: Mapping[str, Any]) -> Experience:
    """`values` are a scenario's, with exploring drivers on the road."""
    with TemporaryDirectory(prefix="roadtalk-") as folder:
        summary = run(Scenario.from_dict(values), placement="inline", out=folder).summary
        chunks = list(Journal(Path(folder)).chunks(heard=False))
    events = (event for chunk in chunks for event in chunk.events)
    return Experience(steps_in(events, _emergencies(chunks)), summary["collisions"])


def _emergencies(chunks: Sequence[Chunk]) -> dict[str, list[float]]:
    """By vehicle, the times at which it braked harder than is comfortable."""
    names = {body.serial: body.vehicle for chunk in chunks for body in chunk.bodies}
    found = defaultdict(list)
    for before, after in pairwise(states for chunk in chunks for states in chunk.states):
        serials, old, new = np.intersect1d(before.table["serial"], after.table["serial"], True, return_indices=True)
        lost_mps = before.table["speed_mps"][old] - after.table["speed_mps"][new]
        for serial in serials[lost_mps > _EMERGENCY_MPS2 * (after.time_us - before.time_us) / 1e6].tolist():
            found[names[serial]].append(after.time_us / 1e6)
    return found


def steps_in(events: Iterable[Event], emergencies_s: Mapping[str, Sequence[float]]) -> NDArray[np.void]:
    notes: dict[str, list[Note]] = defaultdict(list)
    blamed: set[tuple[str, int]] = set()
    for event in events:
        if event.kind == "state" and event.detail.startswith("["):
            notes[event.node].append(msgspec.json.decode(event.detail, type=Note))
        elif event.kind == "collision":
            blamed.update(_to_blame({name: notes[name] for name in (event.node, event.other)}, event.time_us / 1e6))
    steps = []
    for name, own in notes.items():
        for note, then in zip_longest(own, own[1:]):
            if (name, note.number) in blamed:
                steps.append((note.situation, note.choice, CRASH_S, 0.0, note.situation))
            elif then and then.number == note.number + 1:
                reward_s, discount = _reward_and_discount(note, then)
                if note.choice == LearnedManoeuvre.CHANGE:
                    braked_s = (*emergencies_s.get(name, ()), *emergencies_s.get(note.behind or "", ()))
                    forced = any(note.time_s < at_s <= note.time_s + _AT_ONCE_S for at_s in braked_s)
                    reward_s += _EMERGENCY_S if forced else _CHANGE_S
                steps.append((note.situation, note.choice, reward_s, discount, then.situation))
    return np.array(steps, dtype=STEP)


def _to_blame(pair: Mapping[str, Sequence[Note]], time_s: float) -> Iterator[tuple[str, int]]:
    """The lane change that began last, if there was one. Else what each of the two was doing."""
    recent = [(name, note) for name, own in pair.items() for note in own if note.time_s > time_s - _AFTERMATH_S]
    if changes := [(name, note) for name, note in recent if note.choice == LearnedManoeuvre.CHANGE]:
        last_s = max(note.time_s for _, note in changes)
        yield from ((name, note.number) for name, note in changes if note.time_s == last_s)
    else:
        yield from {name: note.number for name, note in recent}.items()


def _reward_and_discount(note: Note, then: Note) -> tuple[float, float]:
    elapsed_s = then.time_s - note.time_s
    discount = math.exp(-elapsed_s / HORIZON_S)
    lacking = 1 - (then.odometer_m - note.odometer_m) / elapsed_s / note.desired_mps
    # Speed gained is credited at once, though no feature may show it yet. Such shaping leaves the best policy as it is.
    shaping_s = discount * _potential_s(then) - _potential_s(note)
    return shaping_s - lacking * HORIZON_S * (1 - discount), discount


def _potential_s(note: Note) -> float:
    return -_RECOVERY_S * (1 - note.speed_mps / note.desired_mps)

"""Rounds of episodes. After each round the table is fitted anew, and the next round drives by it."""

import random
from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np
from msgspec import to_builtins

from roadtalk.launch.batch.pool import CallFailed, call_all
from roadtalk.launch.batch.progress import counting_runs
from roadtalk.launch.experiments.training.experience import Experience, take_episode
from roadtalk.launch.experiments.training.exploring import EXPLORING
from roadtalk.launch.experiments.training.fitting import fit
from roadtalk.launch.result import RunFailed
from roadtalk.launch.scenario.build import prepare
from roadtalk.launch.scenario.model import Scenario
from roadtalk.protocols.learned.table import ValueTable
from roadtalk.world.inputs.errors import InputError

_LIMITS = {"seed": (0, 2**63 - 1), "rounds": (1, 1_000), "jobs": (1, 1_024)}
_LEAST_EXPLORATION = 0.1
_SEEDS = range(2**32, 2**62)  # Of the episodes. Far from any that somebody would test a table on.
# The thesis's three roads. Its traffic is so light that vehicles seldom meet, so most episodes have more.
_USUAL_EPISODES = (
    ("highway", 4.0),
    ("narrowing-3-2", 2.5),
    ("narrowing-2-1", 2.5),
    ("narrowing-2-1", 5.0),
)


class Trained(NamedTuple):
    table: ValueTable
    decisions: int
    collisions: int


def usual_episodes() -> list[Scenario]:
    size = {"duration": 90, "drain": 30, "step": 0.2}
    return [Scenario.load(name, {**size, "traffic.interval": interval_s}) for name, interval_s in _USUAL_EPISODES]


def train(episodes: Sequence[Scenario], seed: int, rounds: int, jobs: int | None = None) -> Trained:
    """The table does not depend on `jobs`."""
    for name, number in (("seed", seed), ("rounds", rounds), ("jobs", 1 if jobs is None else jobs)):
        least, most = _LIMITS[name]
        if not least <= number <= most:
            raise InputError(f"{name}: {number} is outside the limits of {least} to {most:,}")
    for episode in episodes:
        if not prepare(episode, "inline").nodes.lane_shares:  # Also refuses bad input before any worker meets it.
            raise InputError(f"{episode.name}: lane protocols have nothing to do on this road; it needs several lanes")
    table, draws = ValueTable.of([]), random.Random(f"{seed}/training")
    gathered: list[Experience] = []
    with counting_runs("train", rounds * len(episodes)) as on_run:
        for number in range(rounds):
            exploration = max(1 / (number + 1), _LEAST_EXPLORATION)
            keys = {
                "protocol": EXPLORING,
                "settings.Exploring": {"table": to_builtins(table), "exploration": exploration},
            }
            runs = [episode.replace(keys, seed=draws.choice(_SEEDS)).to_dict() for episode in episodes]
            gathered += _take_all(runs, jobs, on_run)
            steps = np.concatenate([experience.steps for experience in gathered])
            if not len(steps):
                raise InputError("no vehicle made a decision; the scenarios need more traffic or a longer duration")
            table = ValueTable.of(fit(steps))
    return Trained(table, len(steps), sum(experience.collisions for experience in gathered))


def _take_all(runs: list[dict[str, Any]], jobs: int | None, on_run: Callable[[str], None]) -> list[Experience]:
    """In the order of the runs, whichever ends first."""
    found = {}
    with closing(call_all(take_episode, runs, jobs)) as answers:
        for values, answer in answers:
            if isinstance(answer, CallFailed):
                raise RunFailed(f"a lesson on {values['name']} failed: {answer}")
            found[id(values)] = answer
            on_run("")
    return [found[id(values)] for values in runs]
